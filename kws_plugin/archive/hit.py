"""What a search returns."""

from typing import NamedTuple

from kws_plugin.detect.hit import Hit


class _ArchiveRow(NamedTuple):
    file: str
    channel: int
    query: str
    start: float
    end: float
    score: float
    accepted: bool


class ArchiveHit(_ArchiveRow):
    """A place in an archive where a term may be said.

    Attributes:
        file: the recording's absolute path.
        channel: from 1.
        query: as typed, or a learnt term's name.
        start: in seconds from the start of the recording.
        end: likewise.
        score: the probability that the term was said there.
        accepted: whether that reaches the threshold.
        heard: the words that matched. It is no item of the tuple, which programs unpack.
    """

    heard: str = ""


def as_hit(hit: ArchiveHit, before: str = "", after: str = "") -> Hit:
    return Hit(**hit._asdict(), emitted=hit.end, heard=hit.heard, before=before, after=after)


class IndexedRecording(NamedTuple):
    """A recording that an index holds.

    Attributes:
        file: its absolute path.
        channels: how many it has.
        seconds: its length.
        raw: encoding/rate/channels, as they were given for a file with no header; otherwise empty.
    """

    file: str
    channels: int
    seconds: float
    raw: str
