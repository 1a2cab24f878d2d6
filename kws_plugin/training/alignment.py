"""Transcripts aligned to frames, and their storage."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.graph import UNIT, WORD, WORD_FINAL, Spelling, StateGraph, word_graph
from kws_plugin.acoustic.mixtures import Mixtures
from kws_plugin.acoustic.topology import Topology
from kws_plugin.acoustic.viterbi import best_path
from kws_plugin.files.reading import read_arrays
from kws_plugin.files.writing import write_arrays

_RETRY_BEAM_FACTOR = 5


@dataclass(frozen=True)
class Alignment:
    outputs: np.ndarray  # (frames,): the model's output at each frame
    positions: np.ndarray  # (frames,): the state within its unit
    units: np.ndarray  # (spoken units,), silences included
    word_final: np.ndarray
    words: np.ndarray  # the index of each unit's word, or -1 for silence
    lengths: np.ndarray  # in frames

    @classmethod
    def of_path(cls, graph: StateGraph, path: np.ndarray) -> "Alignment":
        nodes, lengths = np.unique(graph.node[path], return_counts=True)
        units, word_final, words = graph.nodes[nodes][:, [UNIT, WORD_FINAL, WORD]].T
        return cls(
            graph.outputs[path], graph.position[path].astype(np.int8), units, word_final, words, lengths
        )

    def word_spans(self) -> np.ndarray:
        """(words, 2): each word's first frame, and the frame after its last."""
        ends, spoken = np.cumsum(self.lengths), self.words >= 0
        word_initial = spoken & (self.words != np.concatenate([[-1], self.words[:-1]]))
        return np.column_stack([(ends - self.lengths)[word_initial], ends[spoken & (self.word_final > 0)]])


def align(
    words: list[list[Spelling]], frames: np.ndarray, topology: Topology, mixtures: Mixtures, beam: float
) -> Alignment | None:
    """None if a word cannot be spelled, or no path fits the frames even with a wider beam."""
    if not all(words):
        return None
    graph = word_graph(words, topology, whole_utterance=True)
    for width in (beam, _RETRY_BEAM_FACTOR * beam):
        path, _ = best_path(graph, frames, mixtures, width)
        if len(path):
            return Alignment.of_path(graph, path)
    return None


_PER_FRAME, _PER_UNIT = ("outputs", "positions"), ("units", "word_final", "words", "lengths")


def write_alignments(path: Path, alignments: dict[str, Alignment]) -> None:
    values = list(alignments.values())
    arrays = {name: np.concatenate([getattr(a, name) for a in values]) for name in _PER_FRAME + _PER_UNIT}
    ends = np.cumsum([(len(a.outputs), len(a.units)) for a in values], axis=0)
    write_arrays(path, arrays | {"ids": np.array(list(alignments)), "ends": ends})


def read_alignments(path: Path) -> dict[str, Alignment]:
    """By utterance id."""
    arrays = read_arrays(path)
    columns = [np.split(arrays[name], arrays["ends"][:-1, 0]) for name in _PER_FRAME]
    columns += [np.split(arrays[name], arrays["ends"][:-1, 1]) for name in _PER_UNIT]
    return {name: Alignment(*row) for name, *row in zip(arrays["ids"].tolist(), *columns, strict=True)}
