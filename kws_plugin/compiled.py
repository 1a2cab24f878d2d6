"""How hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}


def _for_this_numpy(function: F) -> F:
    """numba names a cache after the function, and NumPy 1, which k2 may need, cannot read NumPy 2's."""
    function.__qualname__ += "_numpy1" * np.__version__.startswith("1.")
    return function


def compiled(function: F) -> F:
    return cast(
        F,
        numba.njit(cache=True, nogil=True, fastmath=_FAST_MATH, error_model="numpy")(
            _for_this_numpy(function)
        ),
    )


def compiled_in_place(function: F) -> F:
    """For loops that allocate nothing. Without reference counts, passing arrays to helpers is free."""
    options = {"cache": True, "nogil": True, "fastmath": _FAST_MATH, "error_model": "numpy", "_nrt": False}
    return cast(F, numba.njit(**options)(_for_this_numpy(function)))  # type: ignore[call-overload]


def inlined(function: F) -> F:
    """For small helpers of hot loops, where a call would cost more than the work."""
    return cast(F, numba.njit(inline="always", fastmath=_FAST_MATH, error_model="numpy")(function))


@compiled
def with_room(array: np.ndarray, length: int) -> np.ndarray:
    """`array`, or a longer copy of it, with at least `length` rows."""
    if length <= len(array):
        return array
    longer = np.empty((2 * length, *array.shape[1:]), array.dtype)
    longer[: len(array)] = array
    return longer
