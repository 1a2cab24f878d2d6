"""A term that is said once is one hit, however many of a recording's channels carry it."""

from bisect import bisect_left, insort
from collections import defaultdict
from collections.abc import Callable, Sequence

from rapidfuzz import fuzz

from kws_plugin.archive.hit import ArchiveHit

_NEAR, _EXACT = 0.121, 0.041  # seconds between the two hits' starts, and between their ends
_PREFERENCE = 0.1  # an earlier channel gets the hit, unless a later one scores this much more
_ALIKE = 50  # per cent


def without_echoes(
    hits: Sequence[ArchiveHit], context: Callable[[ArchiveHit], tuple[str, str]]
) -> list[ArchiveHit]:
    """Of one query's hits, in their order. `context` gives the words around one.

    Indexing leaves out plain copies and crosstalk. This is for a voice over stereo music, and for older
    indices. With no audio at hand, two hits are one if their times agree and the words around them do.
    """
    if len({hit.channel for hit in hits}) < 2:
        return list(hits)
    echoes, by_file = set(), defaultdict[str, list[ArchiveHit]](list)
    for hit in sorted(hits, key=lambda hit: (not hit.accepted, _PREFERENCE * hit.channel - hit.score)):
        others = by_file[hit.file]
        first, last = (bisect_left(others, hit.start + step, key=_start) for step in (-_NEAR, _NEAR))
        if any(_is_echo(hit, other, context) for other in others[first:last]):
            echoes.add(id(hit))
        else:
            insort(others, hit, key=_start)
    return [hit for hit in hits if id(hit) not in echoes]


def _start(hit: ArchiveHit) -> float:
    return hit.start


def _is_echo(hit: ArchiveHit, other: ArchiveHit, context: Callable[[ArchiveHit], tuple[str, str]]) -> bool:
    error = max(abs(hit.start - other.start), abs(hit.end - other.end))
    if hit.channel == other.channel or error > _NEAR:
        return False
    around, other_around = ("".join(context(one)) for one in (hit, other))
    return fuzz.ratio(around, other_around) >= _ALIKE if around or other_around else error < _EXACT
