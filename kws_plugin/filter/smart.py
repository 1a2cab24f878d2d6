"""Smart queries (Rouvier et al., 2010): which part of a term the cascade should try first.

A part's complexity is the expected number of filters that a frame sets off, and its inaccuracy the chance
that other speech passes them all. A filter more at its end costs less than the false matches that it stops,
so the best part always runs to the term's end, and only its start is chosen.
"""

import numpy as np

from kws_plugin.acoustic.graph import RANK, WORD, StateGraph
from kws_plugin.acoustic.mixtures import Mixtures
from kws_plugin.filter.settings import FilterSettings


def best_start(graph: StateGraph, pass_rate: np.ndarray, mixtures: Mixtures, settings: FilterSettings) -> int:
    """The rank of the unit to start from."""
    rank = graph.nodes[graph.node, RANK]
    spoken = graph.nodes[graph.node, WORD] >= 0
    sizes = np.diff(mixtures.first) if len(mixtures.first) else np.ones(len(pass_rate))
    # The graph becomes one cascade: the variants' filters at the same place are merged.
    places = np.unique(np.column_stack([rank, graph.position, graph.outputs])[spoken], axis=0)
    steps, step = np.unique(places[:, :2], axis=0, return_inverse=True)
    work = np.bincount(step.ravel(), sizes[places[:, 2]] / sizes.mean())
    passing = np.minimum(np.bincount(step.ravel(), pass_rate[places[:, 2]]), 1) ** settings.independence
    costs = []
    for start in range(rank[graph.leave > -np.inf].min() + 1):
        part = steps[:, 0] >= start
        reached = np.cumprod(np.append(1, passing[part]))
        costs.append(reached[:-1] @ work[part] + settings.gamma * reached[-1] * (start > 0))
    return int(np.argmin(costs))
