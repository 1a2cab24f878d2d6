"""Probabilities as sets of possible worlds, so that a rule's is right however its parts share hits.

A set is the bits of an integer, and NOT, AND and OR are those of integers. A hit is true in as many worlds as
its score says, drawn at random but always alike. The lowest bit is the world as it was heard, where just the
accepted hits are true.
"""

import random
from functools import cache, lru_cache
from itertools import accumulate
from zlib import crc32

from kws_plugin.rules.verdict import RuleHit

_COUNT = 4000  # a probability is then right to about 0.01
AS_HEARD, EVERY = 1, (1 << _COUNT + 1) - 1
_POSSIBLE = EVERY ^ AS_HEARD
# That something was said though nothing like it was found. No absence is surer than this allows.
_CHANCE_OF_A_MISS = 0.05


@cache
def _by_size() -> list[int]:
    """A random set of each size, written twice over, so that a shift turns it into another."""
    draws = random.Random(0)  # only `random()` is promised to stay the same in every Python
    order = sorted(range(_COUNT), key=lambda _: draws.random())
    return [0, *accumulate((1 << world | 1 << world + _COUNT) << 1 for world in order)]


@lru_cache(4096)
def _draw(query: str) -> int:
    return crc32(query.encode(errors="replace"))


def worlds_of(hit: RuleHit) -> int:
    """A term's near misses are mostly one mistake made again, so they share a draw, and do not add up."""
    query, channel, start, _, score, accepted, _, _ = hit
    draw = (
        _draw(query) + (7919 * round(100 * start) + 104729 * channel) % 1_000_003
        if accepted
        else _draw(query)
    )
    return _by_size()[round(score * _COUNT)] >> draw % _COUNT & _POSSIBLE | accepted


@cache
def without_a_miss() -> int:
    return EVERY ^ (_by_size()[round(_CHANCE_OF_A_MISS * _COUNT)] & _POSSIBLE)


def probability(worlds: int) -> float:
    return round((worlds >> 1).bit_count() / _COUNT, 3) if worlds else 0.0
