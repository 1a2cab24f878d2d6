"""What the index keeps of one channel. Times are in ticks from its start."""

from typing import NamedTuple

import numpy as np

TICK_SECONDS = 0.02
NOTHING = 0  # the unit of a slot that may be skipped: a blank, or silence
WORD = np.dtype([("word", "i4"), ("tick", "i8"), ("length", "i4"), ("posterior", "f4"), ("best", "?")])
# The unit lattice is a row of slots. The arcs of one share its tick, and the first is its best, of cost 0.
SLOT_ARC = np.dtype([("tick", "i8"), ("unit", "i4"), ("cost", "f4"), ("in_known_word", "?")], align=True)


class Entry(NamedTuple):
    seconds: float
    words: np.ndarray  # sorted by tick
    arcs: np.ndarray


def best_arcs(arcs: np.ndarray) -> np.ndarray:
    """Whether each is the first of its slot."""
    return np.diff(arcs["tick"], prepend=-1) != 0
