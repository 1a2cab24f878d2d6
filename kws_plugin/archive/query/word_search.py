"""The word index (Miller et al., 2007): a phrase is found by time, with the posterior of its weakest word."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.model import LONGEST_PAUSE_SECONDS
from kws_plugin.archive.query.slots import Heard, merged, note_heard, slot_words
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import NOTHING, TICK_SECONDS, best_arcs
from kws_plugin.archive.store.packing import BLOCK_BITS, is_best, log_odds
from kws_plugin.archive.store.reader import Reader
from kws_plugin.compiled import compiled
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE

_LONGEST_PAUSE, _LONGEST_OVERLAP = round(LONGEST_PAUSE_SECONDS / TICK_SECONDS) + 3, 4
_DICTATED_PAUSE = round(LONGEST_DICTATED_PAUSE / TICK_SECONDS)
_EARLY_ONSET = 2  # ticks by which a word's first slot may come before the word
_SURE_UNIT = 5.0  # in nats, what it costs to skip a slot that has no silent alternative
_MOST_BETWEEN = 1.0  # if it costs more to skip what lies between two words, they are no phrase
_LONGEST_WORD = 255
_LIKELY_ODDS = 144  # as packed; of two words that are so likely, the nearer is the neighbour


class Found(NamedTuple):
    """Possible occurrences, with what their probability is estimated from."""

    starts: np.ndarray  # ticks
    ends: np.ndarray
    features: dict[str, np.ndarray]

    def where(self, kept: np.ndarray) -> "Found":
        features = {name: values[kept] for name, values in self.features.items()}
        return Found(self.starts[kept], self.ends[kept], features)


def concatenated(parts: Sequence[Found]) -> Found:
    """A feature that a part lacks is 0 there."""
    features = {
        name: np.concatenate([part.features.get(name, np.zeros(len(part.starts))) for part in parts])
        for name in dict.fromkeys(name for part in parts for name in part.features)
    }
    starts, ends = (np.concatenate([part[edge] for part in parts]) for edge in (0, 1))
    return Found(starts, ends, features)


def search_words(
    reader: Reader, alphabet: Alphabet, path: WordPath, heard: Heard, best_only: bool = False
) -> Found:
    """From the rarest word outwards. With `best_only`, this searches the transcript."""
    words = (slot_words(path, place, alphabet.word_ids) for place in range(len(path.slots)))
    slots = [
        merged([reader.postings(alphabet.word_ids.get(w, 0)) for w in own or [""]], own, best_only)
        for own in words
    ]
    lists, longest = (
        [slot.postings for slot in slots],
        _DICTATED_PAUSE if path.has_figures else _LONGEST_PAUSE,
    )
    rarest = min(range(len(lists)), key=lambda index: len(lists[index]))
    starts = lists[rarest]["tick"].astype(np.int64)
    ends, odds, best = starts + lists[rarest]["length"], log_odds(lists[rarest]), is_best(lists[rarest])
    gaps, rows = np.zeros((len(starts), 0, 2), np.int64), [np.arange(len(starts))]
    for index in [*range(rarest + 1, len(lists)), *range(rarest - 1, -1, -1)]:
        follows = index > rarest
        chosen = _neighbours(lists[index], ends if follows else starts, follows, longest)
        kept, other = chosen >= 0, lists[index][chosen[chosen >= 0]]
        rows = [own[kept] for own in rows]
        rows.insert(len(rows) * follows, chosen[kept])
        ticks = other["tick"].astype(np.int64)
        gap = (ends[kept], ticks) if follows else (ticks + other["length"], starts[kept])
        gaps = np.concatenate([gaps[kept], np.column_stack(gap)[:, None]], axis=1)
        starts, ends = (starts[kept], ticks + other["length"]) if follows else (ticks, ends[kept])
        odds, best = np.minimum(odds[kept], log_odds(other)), best[kept] & is_best(other)
    note_heard(heard, starts, slots, rows)
    between = _spoken_in(reader, alphabet, gaps[..., 0], gaps[..., 1]).max(axis=1, initial=0)
    return Found(starts, ends, {"log_odds": odds, "is_best": best}).where(between <= _MOST_BETWEEN)


def _spoken_in(reader: Reader, alphabet: Alphabet, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """For each gap between two words, what it costs in the unit lattice, in nats, that nothing is said."""
    late = bool(alphabet.separator)  # such a lattice is a tick late
    starts, ends = starts + late, np.maximum(starts, ends - _EARLY_ONSET) + late
    is_open = starts < ends
    if not is_open.any():
        return np.zeros(starts.shape)
    blocks = np.union1d(starts[is_open] >> BLOCK_BITS, ends[is_open] >> BLOCK_BITS)
    arcs = reader.arcs(blocks.tolist())
    is_silent = (arcs["unit"] == NOTHING) | (arcs["unit"] == alphabet.separator)
    slots = np.flatnonzero(best_arcs(arcs))
    costs = np.minimum.reduceat(np.where(is_silent, arcs["cost"], _SURE_UNIT), slots)
    totals, ticks = np.append(0, np.cumsum(costs, dtype=float)), arcs["tick"][slots]
    return totals[np.searchsorted(ticks, ends)] - totals[np.searchsorted(ticks, starts)]


@compiled
def _neighbours(postings: np.ndarray, edges: np.ndarray, follows: bool, longest: int) -> np.ndarray:
    """The likeliest posting just after, or just before, each edge, or -1."""
    chosen = np.full(len(edges), -1)
    for index, edge in enumerate(edges):
        earliest = edge - (_LONGEST_OVERLAP if follows else longest + _LONGEST_WORD)
        low, high, best = 0, len(postings), -np.inf
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if postings[middle].tick < earliest else (low, middle)
        while low < len(postings) and postings[low].tick < edge + (longest + 1 if follows else 0):
            start, length = np.int64(postings[low].tick), np.int64(postings[low].length)
            pause = start - edge if follows else edge - start - length
            merit = min(postings[low].odds, _LIKELY_ODDS) - 4.0 * abs(pause)
            if -length < pause and -_LONGEST_OVERLAP <= pause <= longest and merit > best:
                chosen[index], best = low, merit
            low += 1
    return chosen
