"""KLD-weighted alignment of a query's phones to anyone's phone strings or lattices."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from kws_plugin.acoustic.mixtures import pack
from kws_plugin.archive.build.divergence import hmm_divergences, posterior_divergences
from kws_plugin.detect import alignment
from kws_plugin.detect.overlap import distinct
from kws_plugin.errors import InputError

__all__ = ["PhoneAligner", "PhoneMatch", "gmm_divergences", "posterior_divergences"]


class PhoneMatch(NamedTuple):
    """Where a query's phones align.

    Attributes:
        start: a position in the string, or a node of the lattice.
        end: the position after the last phone, or the last node.
        cost: of its edits and arcs.
    """

    start: Hashable
    end: Hashable
    cost: float


def gmm_divergences(phones: Sequence[Sequence[tuple[ArrayLike, ArrayLike, ArrayLike]]]) -> np.ndarray:
    """The KL divergences between phones, in nats, of shape (phones, phones).

    Args:
        phones: each with as many states, each a diagonal GMM: weights, means and variances.
    """
    states = [[np.asarray(part, float) for part in state] for phone in phones for state in phone]
    first = np.cumsum([0, *(len(weights) for weights, _, _ in states)])
    mixtures = pack(first, *map(np.concatenate, zip(*states, strict=True)))
    return hmm_divergences(mixtures, np.arange(len(states)).reshape(len(phones), -1))


class PhoneAligner:
    """Aligns a query's phones to any part of a string or a lattice.

    Args:
        phones: the names of all the phones.
        divergences: of shape (phones, phones). A substitution's cost is in proportion to its entry.
        edit_cost: of an insertion, a deletion and the median substitution.
    """

    def __init__(
        self, phones: Sequence[str], divergences: ArrayLike | None = None, edit_cost: float = 1.0
    ) -> None:
        self._ids: Mapping[str | None, int] = {None: alignment.NO_UNIT} | {p: i for i, p in enumerate(phones)}
        if divergences is None:
            self._costs = alignment.uniform_costs(len(phones), edit_cost)
        elif np.shape(divergences) == (len(phones), len(phones)):
            self._costs = alignment.divergence_costs(np.asarray(divergences, float), edit_cost)
        else:
            raise InputError("the divergences", f"{len(phones)} phones need as many rows and columns")

    def in_string(self, query: Sequence[str], phones: Sequence[str], max_cost: float) -> list[PhoneMatch]:
        """The matches, cheapest first. Each is `phones[start:end]`.

        Args:
            query: its phones.
            phones: those to search.
            max_cost: of a match, on the scale of `edit_cost`.
        """
        return self.in_lattice(query, ((i, i + 1, phone, 0.0) for i, phone in enumerate(phones)), max_cost)

    def in_lattice(
        self,
        query: Sequence[str],
        arcs: Iterable[tuple[Hashable, Hashable, str | None, float]],
        max_cost: float,
    ) -> list[PhoneMatch]:
        """The matches, cheapest first. Each hides those that overlap it.

        Args:
            query: its phones.
            arcs: each a source, a target, a phone or None, and a cost. That should say how far the arc
                trails its best rival, as minus its log posterior does.
            max_cost: of a match, on the scale of `edit_cost`.
        """
        rows, sorter = list(arcs), TopologicalSorter[Hashable]()
        for source, target, _, _ in rows:
            sorter.add(target, source)
        try:
            names = list(sorter.static_order())
            numbers = {name: number for number, name in enumerate(names)}
            table = np.array(
                [(numbers[s], numbers[t], self._ids[p], cost) for s, t, p, cost in rows], alignment.ARC
            )
            wanted = np.array([self._ids[phone] for phone in query], np.int64)
        except CycleError as error:
            raise InputError("the lattice", f"it has a cycle through {error.args[1][0]!r}") from None
        except KeyError as error:
            raise InputError("the phones", f"{error} is not one of the aligner's") from None
        found = alignment.best_ends(
            table[np.argsort(table["source"], kind="stable")],
            len(names),
            wanted,
            self._costs,
            float(max_cost),
        )
        found = found[np.isfinite(found["cost"])]
        kept = np.sort(found[distinct(found["first"], found["last"], found["cost"])], order="cost")
        return [PhoneMatch(names[first], names[last], cost) for first, last, cost in kept.tolist()]
