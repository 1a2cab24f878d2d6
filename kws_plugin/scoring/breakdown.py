"""Scores split by query class, query length and condition, and the errors worth a look."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from kws_plugin.scoring.drawing import CLASS
from kws_plugin.scoring.measures import det_curve, measure
from kws_plugin.scoring.nist import Detection, Excerpt
from kws_plugin.scoring.reference import Occurrence, Reference

_LISTED_ERRORS, _CONTEXT_SECONDS = 12, 1.0


class Breakdown:
    def __init__(self, reference: Reference, segments: Sequence[tuple[str, Excerpt]]) -> None:
        """`segments` gives the condition of each stretch of speech that has one."""
        self._reference = reference
        names = sorted({name for name, _ in segments} - {""})
        self._conditions = {
            name: reference.within(excerpt for condition, excerpt in segments if condition == name)
            for name in (names if len(names) > 1 else [])
        }
        self._classes: dict[str, set[str]] = defaultdict(set)
        self._lengths: dict[str, set[str]] = defaultdict(set)
        for query in reference.queries:
            if CLASS in query.attributes:
                self._classes[query.attributes[CLASS]].add(query.id)
            words = len(query.text.split())
            self._lengths["1 word" if words == 1 else "2 words" if words == 2 else "3+ words"].add(query.id)

    @property
    def class_sizes(self) -> dict[str, int]:
        return {name: len(ids) for name, ids in self._classes.items()}

    def scores(self, detections: Sequence[Detection]) -> dict[str, Any]:
        outcome = self._reference.pair(detections)
        return {
            "all": measure(outcome),
            "by_class": {name: measure(outcome.of_queries(ids)) for name, ids in self._classes.items()},
            "by_length": {
                name: measure(outcome.of_queries(ids)) for name, ids in sorted(self._lengths.items())
            },
            "by_condition": {name: measure(part.pair(detections)) for name, part in self._conditions.items()},
            "det": det_curve(outcome),
        }


def worst_errors(reference: Reference, detections: Sequence[Detection]) -> dict[str, list[dict[str, Any]]]:
    """The misses with the lowest scores, the longest first among equals, and the surest false alarms."""
    outcome, texts = reference.pair(detections), {query.id: query.text for query in reference.queries}
    pairs = list(zip(outcome.detections, outcome.found, strict=True))
    found = {occurrence: hit for hit, occurrence in pairs if occurrence}
    misses = [
        (found[o].score if o in found else 0.0, o)
        for o in outcome.occurrences
        if not (o in found and found[o].accepted)
    ]
    false_alarms = [(hit.score, hit) for hit, occurrence in pairs if hit.accepted and not occurrence]

    def describe(score: float, place: Occurrence | Detection) -> dict[str, Any]:
        start, end = place.start - _CONTEXT_SECONDS, place.end + _CONTEXT_SECONDS
        around = [
            w
            for w in reference.words
            if w[:2] == (place.file, place.channel) and start < w.end and w.start < end
        ]
        said = " ".join(word.text for word in sorted(around))
        return {
            "query": texts[place.query],
            "file": place.file,
            "start": place.start,
            "score": score,
            "said": said,
        }

    misses.sort(key=lambda row: (row[0], row[1].start - row[1].end))
    return {
        "worst_misses": [describe(*row) for row in misses[:_LISTED_ERRORS]],
        "worst_false_alarms": [describe(*row) for row in sorted(false_alarms, reverse=True)[:_LISTED_ERRORS]],
    }
