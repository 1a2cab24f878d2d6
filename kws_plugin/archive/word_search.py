"""The word index (Miller et al., 2007): a phrase is found by time, with the posterior of its weakest word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.model import LONGEST_PAUSE_SECONDS
from kws_plugin.archive.entry import TICK_SECONDS
from kws_plugin.archive.packing import WORD_POSTING, is_best, log_odds
from kws_plugin.archive.reader import Reader
from kws_plugin.compiled import compiled

_LONGEST_PAUSE, _LONGEST_OVERLAP = round(LONGEST_PAUSE_SECONDS / TICK_SECONDS) + 3, 4
_FREE_PAUSE = 6  # ticks; a longer one may hide a word
_LONGEST_WORD = 255


class Found(NamedTuple):
    """Possible occurrences, with what their probability is estimated from."""

    starts: np.ndarray  # ticks
    ends: np.ndarray
    features: dict[str, np.ndarray]


def search_words(reader: Reader, words: Sequence[int], best_only: bool = False) -> Found:
    """From the rarest word outwards. With `best_only`, this searches the transcript."""
    lists = [reader.postings(WORD_POSTING, word) for word in words]
    lists = [postings[is_best(postings)] for postings in lists] if best_only else lists
    rarest = min(range(len(lists)), key=lambda index: len(lists[index]))
    starts = lists[rarest]["tick"].astype(np.int64)
    ends, odds, best = starts + lists[rarest]["length"], log_odds(lists[rarest]), is_best(lists[rarest])
    pauses = np.zeros(len(starts))
    for index in [*range(rarest + 1, len(lists)), *range(rarest - 1, -1, -1)]:
        follows = index > rarest
        chosen, pause = _neighbours(lists[index], ends if follows else starts, follows)
        kept, other = chosen >= 0, lists[index][chosen[chosen >= 0]]
        ticks = other["tick"].astype(np.int64)
        starts, ends = (starts[kept], ticks + other["length"]) if follows else (ticks, ends[kept])
        odds, best = np.minimum(odds[kept], log_odds(other)), best[kept] & is_best(other)
        pauses = np.maximum(pauses, pause - _FREE_PAUSE)[kept]
    return Found(starts, ends, {"log_odds": odds, "is_best": best, "pause": pauses * TICK_SECONDS})


@compiled
def _neighbours(postings: np.ndarray, edges: np.ndarray, follows: bool) -> tuple[np.ndarray, np.ndarray]:
    """The likeliest posting just after, or just before, each edge, or -1; and the pause between them."""
    chosen, pauses = np.full(len(edges), -1), np.zeros(len(edges))
    for index, edge in enumerate(edges):
        earliest = edge - (_LONGEST_OVERLAP if follows else _LONGEST_PAUSE + _LONGEST_WORD)
        low, high, best = 0, len(postings), -np.inf
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if postings[middle].tick < earliest else (low, middle)
        while low < len(postings) and postings[low].tick < edge + (_LONGEST_PAUSE + 1 if follows else 0):
            start, length = np.int64(postings[low].tick), np.int64(postings[low].length)
            pause = start - edge if follows else edge - start - length
            merit = postings[low].odds - 4.0 * abs(pause)
            if -length < pause and -_LONGEST_OVERLAP <= pause <= _LONGEST_PAUSE and merit > best:
                chosen[index], pauses[index], best = low, pause, merit
            low += 1
    return chosen, pauses
