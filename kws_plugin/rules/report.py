"""Rules on an index."""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache, partial
from itertools import chain, islice, repeat
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from kws_plugin.archive.hit import ArchiveHit, IndexedRecording
from kws_plugin.archive.query.catalogue import channel_words
from kws_plugin.archive.query.index import Index
from kws_plugin.archive.query.index_file import QueryError
from kws_plugin.errors import InputError
from kws_plugin.rules.evaluation import Scene
from kws_plugin.rules.lists import MAX_RULES, distinct_rules
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.tree import leaves
from kws_plugin.rules.verdict import LEAST_SCORE, RuleHit, Verdict

_HITS_AT_ONCE = 2000
_COLUMNS = {"channel": np.int16, "start": float, "end": float, "score": float, "accepted": bool}
log = logging.getLogger(__name__)


class Judged(NamedTuple):
    """What rules say of one recording.

    Attributes:
        file: its absolute path.
        seconds: its length.
        verdicts: by the rule's name.
    """

    file: str
    seconds: float
    verdicts: dict[str, Verdict]

    @property
    def doubt(self) -> float:
        """That of its most doubtful verdict, if any is unsure; otherwise 0."""
        return max([verdict.doubt for verdict in self.verdicts.values() if verdict.unsure], default=0)

    def as_json(self) -> dict[str, Any]:
        """The file and the rules, as `kws report --format jsonl` has them."""
        return {"file": self.file, "rules": {name: own.as_json() for name, own in self.verdicts.items()}}


def judge(
    index: Index,
    rules: Iterable[Rule],
    *,
    threshold: float | None = None,
    pronunciations: Mapping[str, str] | None = None,
    verify: bool = False,
) -> Iterator[Judged]:
    """The verdicts on each recording, in order of path. A term that cannot be said raises `InputError`.

    Args:
        index: an open one, or a selection of its recordings.
        rules: each with a name of its own.
        threshold: the least score of an accepted hit, from 0 to 1; by default the model's.
        pronunciations: as for `Index.search`.
        verify: listen again to the unsure hits behind the unsure verdicts.
    """
    asked, recordings = distinct_rules(rules), index.recordings()
    numbers = {recording.file: number for number, recording in enumerate(recordings)}
    channels = {recording.file: recording.channels for recording in recordings}

    def search(view: Index, term: str, verify: bool = False) -> list[ArchiveHit]:
        hits = view.search(term, threshold=threshold, pronunciations=pronunciations, verify=verify)
        return [hit for hit in hits if (hit.accepted or hit.score >= LEAST_SCORE) and hit.file in numbers]

    found: dict[str, Iterator[list[RuleHit]]] = {}
    for rule in asked:
        check_channels(rule, channels)
        for term in (term for term in rule.terms if term not in found):
            try:
                found[term] = _by_recording(term, search(index, term), numbers)
            except QueryError as error:
                raise InputError(f"the rule {rule.name!r}", error.cause, error.source) from None

    def verified(file: str, term: str) -> list[RuleHit]:
        return next(_by_recording(term, search(index.select(files=[file]), term, verify=True), {file: 0}))

    return (
        _judged(index, recording, asked, dict(zip(found, hits, strict=True)), verified if verify else None)
        for recording, *hits in zip(recordings, *found.values(), strict=True)
    )


def _judged(
    index: Index,
    recording: IndexedRecording,
    rules: Sequence[Rule],
    hits: dict[str, list[RuleHit]],
    verified: Callable[[str, str], list[RuleHit]] | None,
) -> Judged:
    scene = Scene(hits, recording.seconds, transcribed=partial(channel_words, index, recording.file))
    said = {term for term, own in hits.items() if own}
    verdicts = {
        rule.name: _in_silence(rule) if said.isdisjoint(rule.terms) else scene.verdict(rule) for rule in rules
    }
    if verified:
        doubted = {term for rule in rules if verdicts[rule.name].unsure for term in rule.terms if hits[term]}
        if doubted:
            again = hits | {term: verified(recording.file, term) for term in doubted}
            return _judged(index, recording, rules, again, None)
    return Judged(recording.file, recording.seconds, verdicts)


@lru_cache(MAX_RULES)
def _in_silence(rule: Rule) -> Verdict:
    return Scene({}, 0).verdict(rule)


def check_channels(rule: Rule, channels: Mapping[str, int]) -> None:
    """Nothing is said on a channel that is not there, which a NOT would turn into an accusation."""
    channel = max(said.channel or 1 for said in leaves(rule.tree))
    if lacking := [file for file, count in channels.items() if count < channel]:
        cause = "the rule %r asks about channel %d, which %d of the recordings lack, such as %s"
        log.warning(cause, rule.name, channel, len(lacking), lacking[0])


def _by_recording(term: str, hits: list[ArchiveHit], numbers: Mapping[str, int]) -> Iterator[list[RuleHit]]:
    """Each recording's, in order of time. They wait in arrays, as there may be millions."""
    owners = np.fromiter(map(numbers.__getitem__, map(attrgetter("file"), hits)), np.int64, len(hits))
    columns = [np.fromiter(map(attrgetter(name), hits), kind, len(hits)) for name, kind in _COLUMNS.items()]
    columns.append(np.array([hit.heard for hit in hits], object))
    order = np.lexsort((columns[1], owners))

    def batch(first: int) -> Iterator[RuleHit]:
        own = (column[order[first : first + _HITS_AT_ONCE]].tolist() for column in columns)
        return map(tuple.__new__, repeat(RuleHit), zip(repeat(term), *own, repeat(())))

    rows = chain.from_iterable(map(batch, range(0, len(order), _HITS_AT_ONCE)))
    return (list(islice(rows, count)) for count in np.bincount(owners, minlength=len(numbers)).tolist())
