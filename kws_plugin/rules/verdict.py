"""A rule's answer, and its evidence."""

from typing import Any, NamedTuple

LEAST_SCORE = 0.02  # of a near miss that counts toward a rule's probability
_DOUBTFUL, _SURE = 0.2, 0.8


class RuleHit(NamedTuple):
    """A hit, or a near miss, that bears on a verdict.

    Attributes:
        query: the term or the script, as the rule has it.
        channel: from 1.
        start: in seconds from the start of the recording or the stream.
        end: likewise.
        score: the probability that it was said there.
        accepted: false for a near miss.
        heard: the words that matched, where they are known.
        missing: the words of a script that were not heard.
    """

    query: str
    channel: int
    start: float
    end: float
    score: float
    accepted: bool
    heard: str = ""
    missing: tuple[str, ...] = ()

    def as_json(self) -> dict[str, Any]:
        """Without `heard` and `missing` where they are empty."""
        query, channel, start, end, score, accepted, heard, missing = self
        own = {
            "query": query,
            "channel": channel,
            "start": start,
            "end": end,
            "score": score,
            "accepted": accepted,
        }
        if heard:
            own["heard"] = heard
        if missing:
            own["missing"] = list(missing)
        return own


class Verdict(NamedTuple):
    """What a rule says of one recording or stream.

    Attributes:
        rule: its name.
        holds: whether it is true of the accepted hits.
        score: the probability that it is true of what was said.
        unsure: whether the chance that `holds` is wrong is over one in five.
        hits: those that decided it, in order of time. Where an absence did, the best near misses.
        emitted: on a stream, how many seconds had been searched when it fired.
    """

    rule: str
    holds: bool
    score: float
    unsure: bool
    hits: tuple[RuleHit, ...]
    emitted: float | None = None

    @property
    def doubt(self) -> float:
        """The chance that `holds` is wrong."""
        return 1 - self.score if self.holds else self.score

    def as_json(self) -> dict[str, Any]:
        """As `kws report --format jsonl` has it under the rule's name."""
        hits = [hit.as_json() for hit in self.hits]
        return {"holds": self.holds, "score": self.score, "unsure": self.unsure, "hits": hits}


def is_unsure(holds: bool, score: float) -> bool:
    return score < _SURE if holds else score > _DOUBTFUL
