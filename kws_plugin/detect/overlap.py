"""When two findings are of one occurrence."""

from typing import Any

import numpy as np
from numba.extending import register_jitable

from kws_plugin.compiled import compiled


@register_jitable
def is_same_occurrence(start: Any, end: Any, other_start: Any, other_end: Any) -> Any:
    """Whether they share over a third of the shorter: for numbers or arrays, and in compiled code too."""
    shared = np.minimum(end, other_end) - np.maximum(start, other_start)
    return 3 * shared > np.minimum(end - start, other_end - other_start)


@compiled
def distinct(starts: np.ndarray, ends: np.ndarray, costs: np.ndarray) -> np.ndarray:
    """The index of the cheapest span of each occurrence, in order of time."""
    order, kept = np.argsort(starts, kind="mergesort"), np.zeros(len(starts), np.bool_)
    longest = (ends - starts).max() if len(starts) else 0
    for place in np.argsort(costs[order], kind="mergesort"):
        this, other, is_new = order[place], place, True
        while other and starts[order[other - 1]] > starts[this] - longest:
            other -= 1
        while is_new and other < len(order) and starts[order[other]] < ends[this]:
            that, other = order[other], other + 1
            is_same = is_same_occurrence(starts[this], ends[this], starts[that], ends[that])
            is_new = not (kept[other - 1] and is_same)
        kept[place] = is_new
    return order[kept]
