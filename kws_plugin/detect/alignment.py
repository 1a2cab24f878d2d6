"""A sequence of units aligned to any part of a lattice, by dynamic programming (Young et al., 1997)."""

from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled

NO_UNIT = -1
_ROUNDING = 0.01  # more than single precision loses over an alignment
ARC = np.dtype([("source", "i4"), ("target", "i4"), ("unit", "i4"), ("cost", "f4")])
FOUND = np.dtype([("first", "i8"), ("last", "i8"), ("cost", "f8")])


class EditCosts(NamedTuple):
    substitution: np.ndarray  # (the query's unit, the lattice's)
    insertion: float
    deletion: float


def uniform_costs(units: int, cost: float) -> EditCosts:
    """With an infinite `cost`, only exact matches are found."""
    return EditCosts(np.where(np.eye(units, dtype=bool), 0, cost), float(cost), float(cost))


def divergence_costs(divergences: np.ndarray, cost: float) -> EditCosts:
    """Substitutions in proportion to the divergence, so that the median one has `cost`."""
    typical = np.median(divergences[~np.eye(len(divergences), dtype=bool)])
    return EditCosts(np.maximum(divergences, 0) * (cost / max(typical, 1e-9)), float(cost), float(cost))


@compiled
def best_ends(arcs: np.ndarray, nodes: int, query: np.ndarray, costs: EditCosts, most: float) -> np.ndarray:
    """For each node, the cheapest alignment that ends there, if that costs at `most` this.

    Arcs go to higher nodes, and are sorted by source. Choices are sums, since they defy branch prediction.
    """
    size, deletion = len(query), costs.deletion
    substitution = costs.substitution[query].T.copy()
    # Row i of a node: the cheapest way to spend i units of the query, having read at least one arc.
    total, origin = np.full((nodes, size + 1), np.inf, np.float32), np.zeros((nodes, size + 1), np.int32)
    leaving, starts, source = np.empty(size + 1, np.float32), np.empty(size + 1, np.int32), -1
    is_hopeless = np.zeros(nodes, np.bool_)
    for arc in arcs:
        if arc.source != source:
            source, leaving[0], starts[0] = arc.source, 0, arc.source
            cost, start = np.float32(0), arc.source
            for i in range(1, size + 1):
                cost = np.float32(cost + deletion)
                start += (total[source, i] <= cost) * (origin[source, i] - start)
                cost = min(cost, total[source, i])
                leaving[i], starts[i] = cost, start
            is_hopeless[source] = cost > most + _ROUNDING
        target, unit, own = arc.target, max(arc.unit, 0), arc.cost
        passing, barred = (0.0, np.inf) if arc.unit == NO_UNIT else (costs.insertion, 0.0)
        for i in range(1, size + 1):
            passed, matched = leaving[i] + passing, leaving[i - 1] + (substitution[unit, i - 1] + barred)
            first = starts[i] + (matched <= passed) * (starts[i - 1] - starts[i])
            arrived = min(passed, matched) + own
            origin[target, i] += (arrived < total[target, i]) * (first - origin[target, i])
            total[target, i] = min(arrived, total[target, i])
    found, count = np.empty(nodes, FOUND), 0
    for node in np.flatnonzero(~is_hopeless):
        end = found[count]
        end.first, end.last, end.cost = node, node, np.inf
        for i in range(1, size + 1):
            end.cost += deletion
            if total[node, i] <= end.cost:
                end.first, end.cost = origin[node, i], total[node, i]
        count += end.cost <= most
    return found[:count]
