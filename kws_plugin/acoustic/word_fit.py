"""Words amid other speech, against a CTC model's frames. A cost is what a path trails the best outputs by."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.graph import WORD, Spelling, StateGraph, word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.acoustic.topology import Topology
from kws_plugin.acoustic.viterbi import best_path

WORST_COST = 40.0  # nats


class WordFit(NamedTuple):
    states: np.ndarray  # at each frame
    words: np.ndarray  # likewise, counted from 1; 0 is what lies between and around them
    costs: np.ndarray

    def weakest_word(self, sizes: np.ndarray) -> float:
        """For words of so many units. What is said between two of them counts as one more, of one unit."""
        between, *by_word = np.bincount(self.words, self.costs, len(sizes) + 1)
        return float(min(max(between, *(by_word / np.sqrt(sizes))), WORST_COST))


def ratios_of(frames: np.ndarray) -> np.ndarray:
    """To each frame's best output. One more output, which costs nothing, stands for any speech at all."""
    ratios = np.zeros((len(frames), frames.shape[1] + 1), np.float32)
    ratios[:, :-1] = frames - frames.max(axis=1, keepdims=True)
    return ratios


def amid_speech(words: Sequence[Sequence[Spelling]], topology: Topology) -> StateGraph:
    graph = word_graph(words, topology, whole_utterance=True)
    is_around = (graph.node == 0) | (graph.node == graph.node.max())
    return graph._replace(outputs=np.where(is_around, topology.num_outputs, graph.outputs))


def best_fit(graph: StateGraph, ratios: np.ndarray) -> WordFit | None:
    """None if the frames are too few."""
    if not len(states := best_path(graph, ratios, NO_MIXTURES, np.inf)[0]):
        return None
    costs = -ratios[np.arange(len(states)), graph.outputs[states]]
    return WordFit(states, graph.nodes[graph.node[states], WORD] + 1, costs)
