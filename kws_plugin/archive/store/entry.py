"""What the index keeps of one channel. Times are in ticks from its start."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

TICK_SECONDS = 0.02
NOTHING = 0  # the unit of a slot that may be skipped: a blank, or silence
WORD = np.dtype([("word", "i4"), ("tick", "i8"), ("length", "i4"), ("posterior", "f4"), ("best", "?")])
# The unit lattice is a row of slots. The arcs of one share its tick, and the first is its best, of cost 0.
SLOT_ARC = np.dtype([("tick", "i8"), ("unit", "i4"), ("cost", "f4"), ("in_known_word", "?")], align=True)
# A word of Whisper's text, or a rival of one.
TEXT_WORD = np.dtype(
    [
        ("tick", "i8"),
        ("length", "i4"),
        ("link", "i4"),  # from its tick to that of the next word; 0 if none follows
        ("pause", "i4"),  # before that word
        ("posterior", "f4"),
        ("misfit", "f4"),  # the cost of its units in the unit lattice
        ("agreement", "f4"),  # its posterior in the word lattice
        ("units", "i4"),
        ("known", "?"),  # to the lexicon
        ("best", "?"),
    ]
)


class Text(NamedTuple):
    words: np.ndarray  # sorted by tick
    spellings: list[str]  # of each
    sounds: np.ndarray  # the units of the best words, one after another
    written: Sequence[str] = ()  # each best word as Whisper wrote it; empty if it is a part of the one before


class Entry(NamedTuple):
    seconds: float
    words: np.ndarray  # sorted by tick
    arcs: np.ndarray
    text: Text | None = None


def best_arcs(arcs: np.ndarray) -> np.ndarray:
    """Whether each is the first of its slot."""
    return np.diff(arcs["tick"], prepend=-1) != 0


def spoken_ticks(arcs: np.ndarray) -> np.ndarray:
    """Of the slots that more likely hold a unit than nothing."""
    return np.asarray(arcs["tick"][best_arcs(arcs) & (arcs["unit"] != NOTHING)])
