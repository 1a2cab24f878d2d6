"""A search's hits as a kwslist that NIST's KWSEval takes."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from kws_plugin.scoring.names import distinct_names
from kws_plugin.scoring.nist import Detection, format_kwslist
from kws_plugin.terms.queries import Query

_MARGIN = 1e-6


def hits_as_kwslist(
    hits: Iterable[Any],
    queries: Sequence[Query],
    language: str,
    recordings: Iterable[str],
    seconds: float | Mapping[str, float],
    thresholds: Mapping[str, float] | None = None,
) -> str:
    """The text of the file.

    Args:
        hits: each with the fields of an `ArchiveHit`; rejected ones become NO decisions.
        queries: all that were asked. Hits and the mappings name them by their text.
        language: for the header.
        recordings: all that were searched, so that a recording's name does not depend on which have hits.
        seconds: the time that each query took, or that all took together.
        thresholds: where each query had its own. KWSEval refuses a file in which any NO scores above
            any YES, so the scores are then rescaled, as Kaldi does, to put each threshold at 0.5.
    """
    by_text: dict[str, list[Any]] = {}
    for hit in hits:
        by_text.setdefault(hit.query, []).append(hit)
    names = distinct_names([*recordings, *(hit.file for found in by_text.values() for hit in found)])

    def score(hit: Any) -> float:
        return _rescaled(hit.score, thresholds[hit.query], hit.accepted) if thresholds else hit.score

    detections = sorted(
        Detection(query.id, names[hit.file], hit.channel, hit.start, hit.end, score(hit), hit.accepted)
        for query in queries
        for hit in by_text.get(query.text, ())
    )
    times = {
        query.id: seconds.get(query.text, 0.0) if isinstance(seconds, Mapping) else seconds / len(queries)
        for query in queries
    }
    return format_kwslist(detections, list(times), language, times)


def _rescaled(score: float, threshold: float, accepted: bool) -> float:
    """The odds are divided by the threshold's. Rounding never takes a score across 0.5."""
    threshold = min(max(threshold, _MARGIN), 1 - _MARGIN)
    above, below = score * (1 - threshold), (1 - score) * threshold
    rescaled = above / (above + below)
    return max(rescaled, 0.5) if accepted else min(rescaled, 0.5 - _MARGIN)
