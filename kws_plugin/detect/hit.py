"""What every search finds."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Hit:
    """An occurrence of a term.

    Attributes:
        query: as typed, or a learnt term's name.
        start: in seconds from the start of the stream.
        end: likewise.
        score: the probability that the term was said there.
        emitted: how many seconds had been searched when the hit was released.
        heard: the words that matched.
        before: the words just before them, where a recogniser wrote any.
        after: likewise, those just after.
        file: the recording or the source; empty from a `Spotter`, which is given samples.
        channel: from 1.
        accepted: whether the score reaches the threshold.
        clip: the file that its audio was saved in, if that was asked for.
    """

    query: str
    start: float
    end: float
    score: float
    emitted: float
    heard: str = field(default="", compare=False, kw_only=True)
    before: str = field(default="", compare=False, kw_only=True, repr=False)
    after: str = field(default="", compare=False, kw_only=True, repr=False)
    file: str = field(default="", kw_only=True, repr=False)
    channel: int = field(default=1, kw_only=True, repr=False)
    accepted: bool = field(default=True, kw_only=True, repr=False)
    clip: str | None = field(default=None, kw_only=True, repr=False)
