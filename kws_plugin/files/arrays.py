"""Checks of stored arrays. Compiled loops trust their indices, so a wrong one must never reach them."""

import numpy as np


def are_indices(array: np.ndarray, shape: tuple[int, ...], size: int, lowest: int = 0) -> bool:
    return (
        array.dtype.kind == "i" and array.shape == shape and bool(((lowest <= array) & (array < size)).all())
    )


def are_offsets(array: np.ndarray, rows: int, total: int) -> bool:
    """Whether they cut `total` items into `rows` runs."""
    return are_indices(array, (rows + 1,), total + 1) and bool((array[1:] >= array[:-1]).all())


def are_scores(shape: tuple[int, ...], *arrays: np.ndarray) -> bool:
    return all(a.dtype == np.float32 and a.shape == shape and (a < np.inf).all() for a in arrays)
