"""A term's pronunciation graph as a cascade of filters, in the arrays that `kernel` runs."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import RANK, WORD, Spelling, StateGraph, word_graph
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.filter.smart import best_part
from kws_plugin.filter.statistics import Statistics

_UNIT_SECONDS = 0.08
# Numbers of states and arcs count from the term's first, so that terms can be put end to end.
STATE = np.dtype(
    [
        ("cost", "f4"),  # of the best path here; infinite if there is none
        ("dwell", "i4"),  # how many frames that path has spent here
        ("patience", "i4"),  # for how many frames more than usual it may
        ("start", "i8"),
        ("output", "i4"),
        ("first_arc", "i4"),
        ("end_arc", "i4"),
        ("stay", "f4"),
        ("bound", "f4"),  # a path that costs more stops here
        ("opens", "?"),
        ("closes", "?"),
    ],
    align=True,
)
ARC = np.dtype([("target", "i4"), ("cost", "f4")], align=True)
TERM = np.dtype(
    [
        (name, "i8")
        for name in ("id", "first_state", "first_arc", "first_entry", "end_entry", "end_alive", "units")
    ]
    + [("threshold", "f8"), ("lead", "i8"), ("tail", "i8")]  # frames for what a smart query leaves out
    # The best match so far of the occurrence under way.
    + [("cost", "f8"), ("start", "i8"), ("end", "i8")],
    align=True,
)


class Automaton(NamedTuple):
    terms: np.ndarray
    states: np.ndarray
    arcs: np.ndarray


@dataclass(frozen=True)
class PhoneticFilter:
    """Read-only, so any number of cascades can share it."""

    model: AcousticModel
    statistics: Statistics
    settings: FilterSettings
    level: float
    # Frames then gain as well as cost, and transitions count: the total is a true likelihood ratio.
    exact_ratio: bool = False

    def automaton(self, words: Sequence[Sequence[Spelling]], patience: float = 0) -> Automaton:
        """Between two words, a path may wait `patience` seconds longer than elsewhere."""
        settings, graph = self.settings, word_graph(words, self.model.topology, whole_utterance=False)
        rank = graph.nodes[graph.node, RANK]
        part = whole = range(sum(len(variants[0]) for variants in words))
        states, arcs = _unbounded(graph, self.exact_ratio)
        states["patience"] = (graph.nodes[graph.node, WORD] < 0) * round(patience / self.model.frame_seconds)
        if self.model.topology.has_triphones:
            _trim_edges(states)
        if settings.smart:
            part = best_part(graph, self.statistics.stranger_cost, self.model.mixtures, settings, self.level)
            _keep_part(states, arcs, graph, part)
        threshold = self.level * (len(part) + settings.segment_slack)
        if settings.prune:
            bounds = np.minimum(self.level * (rank - part.start + 1 + settings.slack), threshold)
            states["bound"] = np.minimum(states["bound"], bounds)
        entries = np.flatnonzero(states["opens"])
        lead, tail = (
            round(n * _UNIT_SECONDS / self.model.frame_seconds) for n in (part.start, whole.stop - part.stop)
        )
        term = (0, 0, 0, entries[0], entries[-1] + 1, 0, len(part), threshold, lead, tail, np.inf, 0, 0)
        return Automaton(np.array([term], TERM), states, arcs)

    def unit_cost_limit(self, words: Sequence[Sequence[Spelling]]) -> float:
        """The highest cost that a candidate of this term can have."""
        term = self.automaton(words).terms[0]
        return float(term["threshold"] / term["units"])


def untrained_filter(model: AcousticModel, level: float) -> PhoneticFilter:
    """For a CTC model without statistics: a frame costs what it trails the best output by."""
    zeros = np.zeros(model.topology.num_outputs, np.float32)
    return PhoneticFilter(model, Statistics(zeros, zeros - np.inf, zeros + 1), FilterSettings("given"), level)


def _unbounded(graph: StateGraph, with_transitions: bool) -> tuple[np.ndarray, np.ndarray]:
    states, arcs = np.zeros(len(graph.outputs), STATE), np.zeros(len(graph.arc_target), ARC)
    states["cost"], states["bound"], states["output"] = np.inf, np.inf, graph.outputs
    states["first_arc"], states["end_arc"] = graph.first_arc[:-1], graph.first_arc[1:]
    states["opens"], states["closes"] = graph.enter > -np.inf, graph.leave > -np.inf
    arcs["target"] = graph.arc_target
    if with_transitions:
        states["stay"], arcs["cost"] = -graph.stay, -graph.arc_score
    return states, arcs


def _trim_edges(states: np.ndarray) -> None:
    """A triphone's outer state depends on a neighbour, which a term alone does not have."""
    states["bound"][states["opens"] | states["closes"]] = -np.inf
    states["opens"], states["closes"] = np.roll(states["opens"], 1), np.roll(states["closes"], -1)


def _keep_part(states: np.ndarray, arcs: np.ndarray, graph: StateGraph, part: range) -> None:
    """A pause has the rank of the unit before it, and counts as inside only if another unit follows."""
    rank, pause = graph.nodes[graph.node, RANK], graph.nodes[graph.node, WORD] < 0
    before, after = rank < part.start, rank + pause >= part.stop
    sources = np.repeat(np.arange(len(states)), np.diff(graph.first_arc))
    states["opens"][arcs["target"][before[sources]]] = True
    states["closes"][sources[after[arcs["target"]]]] = True
    states["opens"] &= ~before
    states["bound"][before | after] = -np.inf


def joined(parts: Sequence[Automaton]) -> tuple[Automaton, list[Automaton]]:
    """One automaton for all the terms, and each term's view into it, which keeps its paths alive."""
    ends = np.cumsum([[len(table) for table in part] for part in parts], axis=0)
    # Bytes are joined several times faster than records.
    tables = (
        np.concatenate([table.view(np.uint8) for table in column]).view(column[0].dtype)
        for column in zip(*parts, strict=True)
    )
    whole = Automaton(*tables)
    whole.terms["first_state"], whole.terms["first_arc"] = (
        np.append(0, ends[:-1, 1]),
        np.append(0, ends[:-1, 2]),
    )
    views = (np.split(table, table_ends[:-1]) for table, table_ends in zip(whole, ends.T, strict=True))
    return whole, [Automaton(*view) for view in zip(*views, strict=True)]
