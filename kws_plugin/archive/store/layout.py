"""The bytes of what takes most of an index's room: its unit lattices, and its lists of n-grams.

The plain layout, that of format 1, has four bytes for each arc and for each tick of a list. In the tight one:

- a slot has its tick in the block, its best unit, and twice its number of other arcs, plus one if it lies
  in a known word. Each other arc has its cost and its unit. All are one byte.
- a list has each tick's distance from the one before, in groups of seven bits, the lowest first. A byte's
  top bit says that another follows.
"""

from collections.abc import Iterator, Sequence
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from kws_plugin.archive.store.entry import SLOT_ARC, best_arcs
from kws_plugin.archive.store.packing import (
    BLOCK_BITS,
    GRAM_POSTING,
    LAST_TICK,
    grouped,
    joined,
    posting_kind,
)
from kws_plugin.compiled import compiled

MOST_TIGHT_UNITS = 256
_ARC = np.dtype([("tick", "u1"), ("cost", "u1"), ("unit", "<u2")])  # the unit's top bit: in a known word
_COST_STEP, _KNOWN = 0.05, 1 << 15
_ALL_TIME = np.array([[0, LAST_TICK]])


class Layout(NamedTuple):
    is_tight: bool

    def pack_arcs(self, arcs: np.ndarray, start: int) -> Iterator[tuple[int, bytes]]:
        """Each block's number and bytes, for an entry that starts at this tick."""
        blocks, ticks = (start + arcs["tick"]) >> BLOCK_BITS, arcs["tick"] & 255
        costs = np.ceil(arcs["cost"] / _COST_STEP).clip(0, 255)
        if not self.is_tight:
            packed = np.zeros(len(arcs), _ARC)
            packed["tick"], packed["cost"] = ticks, costs
            packed["unit"] = arcs["unit"] + _KNOWN * arcs["in_known_word"]
            return grouped(blocks, packed)
        best = best_arcs(arcs)
        others = np.searchsorted(arcs["tick"], arcs["tick"], "right") - np.arange(len(arcs)) - 1
        columns = np.where(best, ticks, costs), arcs["unit"], 2 * others + arcs["in_known_word"]
        is_kept = np.arange(3) < 2 + best[:, None]
        return grouped(np.repeat(blocks, 2 + best), np.column_stack(columns).astype(np.uint8)[is_kept])

    def unpack_arcs(self, rows: list[tuple], spans: np.ndarray = _ALL_TIME) -> np.ndarray:
        """Those within `spans`: rows of a first and a last tick, which both rise."""
        if not self.is_tight:
            return _plain_arcs(*joined(rows, _ARC), spans)
        blocks, data = (list(map(itemgetter(column), rows)) for column in (0, 1))
        ends = np.fromiter(map(len, data), np.int64).cumsum()
        return _tight_arcs(np.frombuffer(b"".join(data), np.uint8), np.array(blocks, np.int64), ends, spans)

    def pack_list(self, key: int, postings: np.ndarray) -> bytes:
        """`postings` are in order of time."""
        is_coded = self.is_tight and posting_kind(key) is GRAM_POSTING
        return (_distances(postings) if is_coded else postings).tobytes()

    def unpack_lists(self, key: int, lists: Sequence[bytes]) -> np.ndarray:
        """The postings of lists of this key's kind, one list after another."""
        kind, data = posting_kind(key), b"".join(lists)
        if not (self.is_tight and kind is GRAM_POSTING):
            return np.frombuffer(data, kind)
        return _ticks(np.frombuffer(data, np.uint8), np.fromiter(map(len, lists), np.int64))


@compiled
def _plain_arcs(packed: np.ndarray, base: np.ndarray, spans: np.ndarray) -> np.ndarray:
    arcs, count, span = np.empty(len(packed), SLOT_ARC), 0, 0
    for index, stored in enumerate(packed):
        tick = base[index] + stored.tick
        while span < len(spans) and spans[span, 1] < tick:
            span += 1
        if span < len(spans) and spans[span, 0] <= tick:
            arc = arcs[count]
            arc.tick, arc.cost = tick, np.float32(stored.cost) * np.float32(_COST_STEP)
            arc.unit, arc.in_known_word = stored.unit & (_KNOWN - 1), stored.unit >= _KNOWN
            count += 1
    return arcs[:count]


@compiled
def _tight_arcs(data: np.ndarray, blocks: np.ndarray, ends: np.ndarray, spans: np.ndarray) -> np.ndarray:
    """`ends` has where each block's bytes end. Damaged ones are never read past that."""
    arcs, count, span, at = np.empty(len(data) // 2, SLOT_ARC), 0, 0, 0
    for number, end in enumerate(ends):
        while at + 3 <= end:
            tick, others = (blocks[number] << BLOCK_BITS) + data[at], data[at + 2] >> 1
            while span < len(spans) and spans[span, 1] < tick:
                span += 1
            if span < len(spans) and spans[span, 0] <= tick and at + 3 + 2 * others <= end:
                for rank in range(others + 1):
                    arc, own = arcs[count + rank], at + 2 * rank + (rank > 0)
                    arc.tick, arc.unit, arc.in_known_word = tick, data[own + 1], data[at + 2] & 1
                    arc.cost = np.float32(data[own] * (rank > 0)) * np.float32(_COST_STEP)
                count += others + 1
            at += 3 + 2 * others
        at = end
    return arcs[:count]


@compiled
def _distances(ticks: np.ndarray) -> np.ndarray:
    data, count, last = np.empty(5 * len(ticks), np.uint8), 0, 0
    for tick in ticks:
        distance, last = tick - last, tick
        while distance > 127:
            data[count], distance, count = distance & 127 | 128, distance >> 7, count + 1
        data[count], count = distance, count + 1
    return data[:count]


@compiled
def _ticks(data: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    count = 0
    for byte in data:
        count += byte < 128
    ticks, count, first = np.empty(count + 1, np.uint32), 0, 0
    for size in sizes:
        tick, shift = 0, np.int64(0)
        for byte in data[first : first + size]:  # without a branch, which could not be predicted
            tick += (byte & 127) << shift
            ticks[count], is_last = tick, byte < 128
            count, shift = count + is_last, (shift + 7) * (not is_last) & 63
        first += size
    return ticks[:count]
