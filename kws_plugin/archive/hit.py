"""What a search returns."""

from typing import NamedTuple


class ArchiveHit(NamedTuple):
    file: str
    channel: int
    query: str  # as typed
    start: float
    end: float
    score: float  # a probability
    accepted: bool
