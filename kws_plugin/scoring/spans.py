"""Sets of stretches of time, as arrays of shape (spans, 2)."""

import numpy as np
from numpy.typing import ArrayLike


def union(spans: ArrayLike, gap: float = 0.0) -> np.ndarray:
    """Sorted and disjoint; spans at most `gap` apart are joined."""
    table = np.asarray(spans, float).reshape(-1, 2)
    starts, ends = np.sort(table[:, 0]), np.sort(table[:, 1])
    breaks = np.flatnonzero(starts[1:] > ends[:-1] + gap)
    return np.column_stack([np.append(starts[:1], starts[breaks + 1]), np.append(ends[breaks], ends[-1:])])


def length(spans: ArrayLike) -> float:
    """What overlaps counts once."""
    return float(np.diff(union(spans)).sum())


def contains(spans: np.ndarray, start: float, end: float) -> bool:
    """Whether a single one of the spans holds all of this stretch."""
    return bool(np.any((spans[:, 0] <= start + 1e-6) & (end - 1e-6 <= spans[:, 1])))
