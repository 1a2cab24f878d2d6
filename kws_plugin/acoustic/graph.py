"""A sequence of words as an acyclic graph of states: every pronunciation, with optional pauses."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.topology import SILENT_UNIT, STATES, Hmms, Topology
from kws_plugin.compiled import compiled

Spelling = tuple[int, ...]
_OUTSIDE = -1
# The columns of `StateGraph.nodes`. RANK counts units along the first pronunciations;
# the other variants share that scale, so that a range of ranks cuts every path.
UNIT, WORD_FINAL, WORD, RANK = range(4)


class StateGraph(NamedTuple):
    """States are in topological order. Scores are natural logs, -inf where there is no way."""

    outputs: np.ndarray
    stay: np.ndarray
    enter: np.ndarray
    leave: np.ndarray
    first_arc: np.ndarray
    arc_target: np.ndarray
    arc_score: np.ndarray
    position: np.ndarray  # within the unit's HMM
    node: np.ndarray  # the row of `nodes` that the state belongs to
    nodes: np.ndarray  # (unit occurrences, 4); WORD is -1 for silence


def word_graph(words: Sequence[Sequence[Spelling]], topology: Topology, whole_utterance: bool) -> StateGraph:
    """A whole utterance may start and end with silence; a query has unknown neighbours instead."""
    nodes: list[tuple[int, bool, int, int]] = []
    arcs: list[tuple[int, int]] = []
    ends, rank = [_OUTSIDE], 0

    def add(node: tuple[int, bool, int, int], after: list[int]) -> list[int]:
        arcs.extend((previous, len(nodes)) for previous in after)
        nodes.append(node)
        return [len(nodes) - 1]

    for index, variants in enumerate(words):
        if index or whole_utterance:
            ends += add((SILENT_UNIT, True, -1, max(rank - 1, 0)), ends)
        word_ends, span = [], len(variants[0])
        for units in variants:
            last = ends
            for i, unit in enumerate(units):
                last = add((unit, i == len(units) - 1, index, rank + i * span // len(units)), last)
            word_ends += last
        ends, rank = word_ends, rank + span
    if whole_utterance:
        ends += add((SILENT_UNIT, True, -1, rank), ends)
    arcs.extend((end, _OUTSIDE) for end in ends if end != _OUTSIDE)
    table, pairs = np.array(nodes, np.int32), np.array(arcs, np.int32)
    edge = SILENT_UNIT if whole_utterance else topology.any_unit
    return StateGraph._make((*_expand(table, _triples(pairs), edge, topology.hmms), table))


def _triples(arcs: np.ndarray) -> np.ndarray:
    """Every (previous, node, next) along two arcs, sorted by node, then previous."""
    incoming = arcs[arcs[:, 1] != _OUTSIDE]
    incoming = incoming[np.lexsort(incoming.T)]
    outgoing = arcs[np.argsort(arcs[:, 0], kind="stable")]
    first = np.searchsorted(outgoing[:, 0], incoming[:, 1])
    counts = np.searchsorted(outgoing[:, 0], incoming[:, 1], "right") - first
    chosen = np.repeat(first - (np.cumsum(counts) - counts), counts) + np.arange(counts.sum())
    return np.column_stack([np.repeat(incoming, counts, axis=0), outgoing[chosen, 1]])


@compiled
def _expand(nodes: np.ndarray, triples: np.ndarray, edge: int, hmms: Hmms) -> tuple:
    count = len(triples)
    hmm, first_state = np.empty(count, np.int32), np.zeros(count + 1, np.int32)
    first_triple = np.zeros(len(nodes) + 1, np.int32)
    most_arcs = 0
    for i in range(count):
        before, here, after = triples[i]
        left = edge if before == _OUTSIDE else nodes[before, UNIT]
        right = edge if after == _OUTSIDE else nodes[after, UNIT]
        hmm[i] = hmms.in_context[nodes[here, WORD_FINAL], hmms.left_class[left], nodes[here, UNIT], right]
        first_state[i + 1] = first_state[i]
        for s in range(STATES):
            first_state[i + 1] += hmm[i] >= 0 and hmms.outputs[hmm[i], s] >= 0
        first_triple[here + 1] = i + 1
    for i in range(count):
        most_arcs += STATES * (1 + abs(first_triple[triples[i, 2] + 1] - first_triple[max(triples[i, 2], 0)]))
    size = first_state[count]
    outputs, position, node = np.empty(size, np.int32), np.empty(size, np.int32), np.empty(size, np.int32)
    stay, enter, leave = np.empty(size, np.float32), np.empty(size, np.float32), np.empty(size, np.float32)
    first_arc = np.zeros(size + 1, np.int32)
    target, score = np.empty(most_arcs, np.int32), np.empty(most_arcs, np.float32)
    arcs = 0
    for i in range(count):
        before, here, after = triples[i]
        for state in range(first_state[i], first_state[i + 1]):
            s = position[state] = state - first_state[i]
            outputs[state], stay[state], node[state] = hmms.outputs[hmm[i], s], hmms.stay[hmm[i], s], here
            enter[state] = 0 if s == 0 and before == _OUTSIDE else -np.inf
            leave[state] = hmms.leave[hmm[i], s] if after == _OUTSIDE else -np.inf
            if hmms.advance[hmm[i], s] > -np.inf:
                target[arcs], score[arcs] = state + 1, hmms.advance[hmm[i], s]
                arcs += 1
            if after != _OUTSIDE and hmms.leave[hmm[i], s] > -np.inf:
                for j in range(first_triple[after], first_triple[after + 1]):
                    if triples[j, 0] == here and hmm[j] >= 0:
                        target[arcs], score[arcs] = first_state[j], hmms.leave[hmm[i], s]
                        arcs += 1
            first_arc[state + 1] = arcs
    return outputs, stay, enter, leave, first_arc, target[:arcs], score[:arcs], position, node
