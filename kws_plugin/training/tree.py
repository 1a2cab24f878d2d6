"""Tying the states of cross-word triphones by a decision tree (Young, Odell and Woodland, 1994)."""

import heapq
from dataclasses import dataclass

import numpy as np
import scipy.sparse
from scipy.cluster.hierarchy import linkage

from kws_plugin.acoustic.topology import SILENT_UNIT, STATES
from kws_plugin.training.alignment import Alignment

# A frame's context is one index into a table with these axes.
_FINAL, _LEFT, _UNIT, _RIGHT, _POSITION = range(5)
_ROWS_AT_ONCE = 200_000


def context_shape(num_units: int) -> tuple[int, ...]:
    return 2, num_units + 1, num_units, num_units + 1, STATES


def frame_contexts(alignment: Alignment, num_units: int) -> np.ndarray:
    padded = np.pad(alignment.units, 1, constant_values=SILENT_UNIT)
    per_unit = alignment.word_final, padded[:-2], alignment.units, padded[2:]
    axes = [np.repeat(values, alignment.lengths) for values in per_unit]
    return np.ravel_multi_index([*axes, alignment.positions], context_shape(num_units))


@dataclass(frozen=True)
class _Leaf:
    unit: int
    position: int
    seen: np.ndarray  # rows of the statistics
    covers: np.ndarray  # (2, left, right): which contexts, seen or not, end here


def tie_states(
    features: np.ndarray,
    rows: np.ndarray,
    contexts: np.ndarray,
    num_units: int,
    most: int,
    fewest_frames: int,
) -> np.ndarray:
    """The tied state of every context, as `hmm_topology` takes it. Silence has no context."""
    shape = context_shape(num_units)
    distinct, which = np.unique(contexts, return_inverse=True)
    seen = np.stack(np.unravel_index(distinct, shape))
    sums = _sums(features, rows, which, len(distinct))
    floor = 0.01 * _variance(sums.sum(0))
    sets = _unit_sets(sums, seen, num_units, floor)
    # Each question is a mask over (final, left, right).
    grid = np.indices((2, num_units + 1, num_units + 1))
    questions = np.concatenate([[grid[0] == 1], sets[:, grid[1]], sets[:, grid[2]]])
    answers = questions[:, seen[_FINAL], seen[_LEFT], seen[_RIGHT]]
    leaves: list[_Leaf | None] = []
    splits: list[tuple[float, int, int]] = []

    def add(leaf: _Leaf) -> None:
        leaves.append(leaf)
        total = sums[leaf.seen].sum(0)
        if leaf.unit == SILENT_UNIT or total[0] < 2 * fewest_frames:
            return
        yes = answers[:, leaf.seen] @ sums[leaf.seen]
        gains = _likelihood(yes, floor) + _likelihood(total - yes, floor) - _likelihood(total, floor)
        gains[np.minimum(yes[:, 0], total[0] - yes[:, 0]) < fewest_frames] = 0
        if gains.max() > 0:
            heapq.heappush(splits, (-gains.max(), len(leaves) - 1, int(gains.argmax())))

    for unit, position in np.ndindex(num_units, STATES):
        members = np.flatnonzero((seen[_UNIT] == unit) & (seen[_POSITION] == position))
        add(_Leaf(unit, position, members, np.ones(grid.shape[1:], bool)))
    for _ in range(most - num_units * STATES):
        if not splits:
            break
        _, index, question = heapq.heappop(splits)
        parent, leaves[index] = leaves[index], None
        assert parent is not None
        for answer in (True, False):
            members = parent.seen[answers[question, parent.seen] == answer]
            add(_Leaf(parent.unit, parent.position, members, parent.covers & (questions[question] == answer)))
    tying = np.empty(shape, np.int32)
    for state, leaf in enumerate(sorted(filter(None, leaves), key=lambda leaf: (leaf.unit, leaf.position))):
        tying[:, :, leaf.unit, :, leaf.position][leaf.covers] = state
    _fill_unknown_neighbours(tying, seen, sums[:, 0])
    return tying


def _sums(features: np.ndarray, rows: np.ndarray, which: np.ndarray, count: int) -> np.ndarray:
    """(contexts, 1 + 2 D): frames, sums and sums of squares."""
    sums = np.zeros((count, 1 + 2 * features.shape[1]))
    for start in range(0, len(rows), _ROWS_AT_ONCE):
        x = features[rows[start : start + _ROWS_AT_ONCE]].astype(np.float64)
        ones, owners = np.ones(len(x)), which[start : start + _ROWS_AT_ONCE]
        membership = scipy.sparse.csr_array((ones, (owners, np.arange(len(x)))), (count, len(x)))
        sums += membership @ np.column_stack([ones, x, x**2])
    return sums


def _variance(sums: np.ndarray) -> np.ndarray:
    first, second = np.split(sums[..., 1:] / np.maximum(sums[..., :1], 1), 2, axis=-1)
    return second - first**2


def _likelihood(sums: np.ndarray, floor: np.ndarray) -> np.ndarray:
    return -0.5 * sums[..., 0] * np.log(np.maximum(_variance(sums), floor)).sum(-1)


def _unit_sets(sums: np.ndarray, seen: np.ndarray, num_units: int, floor: np.ndarray) -> np.ndarray:
    """(sets, units + 1): each unit alone, and the clusters of units that start, sound or end alike."""
    totals = np.zeros((STATES, num_units, sums.shape[1]))
    np.add.at(totals, (seen[_POSITION], seen[_UNIT]), sums)
    means = totals[..., 1 : 1 + len(floor)] / np.maximum(totals[..., :1], 1) / np.sqrt(floor)
    alone = list(np.eye(num_units, num_units + 1, dtype=bool))
    sets = list(alone)
    for points in means:
        clusters = list(alone)
        for first, second in linkage(points, "ward")[:-1, :2].astype(int):
            clusters.append(clusters[first] | clusters[second])
        sets += clusters[num_units:]
    return np.unique(sets, axis=0)


def _fill_unknown_neighbours(tying: np.ndarray, seen: np.ndarray, frames: np.ndarray) -> None:
    """At the edge of a query, each state is the one that its unit takes most often with the known context."""
    num_units = tying.shape[_UNIT]
    for axis in (_LEFT, _RIGHT):
        frequency = np.full((num_units, num_units), 1e-3)
        np.add.at(frequency, (seen[_UNIT], seen[axis]), frames)
        for unit in range(num_units):
            states = np.moveaxis(tying[:, :, unit : unit + 1], axis, -1)
            known = states[..., :-1]
            support = (known[..., :, None] == known[..., None, :]) @ frequency[unit]
            states[..., -1] = np.take_along_axis(known, support.argmax(-1)[..., None], -1)[..., 0]
