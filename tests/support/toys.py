"""Tiny models whose frames are their scores, and brute force over them."""

import itertools

import numpy as np

from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.acoustic.topology import STATES, ctc_topology, hmm_topology, monophone_tying
from kws_plugin.lm.kneser_ney import estimate_trigram
from kws_plugin.lm.trigram import END_ID, SPECIAL_WORDS, START_ID

UNITS = ("SIL", "a", "b", "c")
KINDS = ("monophones", "triphones", "ctc", "ctc-word-ends")


class ToyModel(AcousticModel):
    frame_seconds = 0.01

    def __init__(self, kind, rng):
        self.name = kind
        if kind.startswith("ctc"):
            self.topology = ctc_topology(UNITS, marks_word_ends=kind == "ctc-word-ends")
            return
        count = len(UNITS)
        self.tying = monophone_tying(count)
        if kind == "triphones":
            self.tying = rng.integers(STATES, 30, (2, count + 1, count, count + 1, STATES))
            self.tying[:, :, 0] = np.arange(STATES)
        self.stay = rng.uniform(0.2, 0.8, self.tying.max() + 1)
        self.topology = hmm_topology(UNITS, self.tying, self.stay)

    def stream(self):
        raise NotImplementedError

    def background(self, frames):
        return frames.max(axis=1)

    def random_frames(self, count, rng):
        return (3 * rng.standard_normal((count, self.topology.num_outputs))).astype(np.float32)

    def states(self, words, edge=0):
        """The HMM states of spelled words in a row, straight from the tying table."""
        units = [(unit, index == len(word) - 1) for word in words for index, unit in enumerate(word)]
        padded = [edge, *(unit for unit, _ in units), edge]
        lefts = np.minimum(padded, self.tying.shape[1] - 1)
        return [
            s
            for i, (unit, final) in enumerate(units)
            for s in self.tying[int(final), lefts[i], unit, padded[i + 2]]
        ]

    def labels(self, words):
        final = (len(UNITS) - 1) * (self.name == "ctc-word-ends")
        return [unit + final * (i == len(word) - 1) for word in words for i, unit in enumerate(word) if unit]

    def best_score(self, words, frames):
        """Of these words, pauses included, over every way to share out the frames."""
        if self.name.startswith("ctc"):
            paths = ctc_paths(self.labels(words), len(frames))
            return max((frames[np.arange(len(frames)), path].sum() for path in paths), default=-np.inf)
        states, best = self.states(words), -np.inf
        for lengths in compositions(len(frames), len(states)):
            moves = np.sum((lengths - 1) * np.log(self.stay[states]) + np.log1p(-self.stay[states]))
            best = max(best, frames[np.arange(len(frames)), np.repeat(states, lengths)].sum() + moves)
        return best


def compositions(total, parts):
    if 0 < parts <= total:
        for cuts in itertools.combinations(range(1, total), parts - 1):
            yield np.diff([0, *cuts, total])


def ctc_paths(labels, length):
    """Every sequence of outputs that CTC collapses to `labels`."""
    slots = [0, *(output for label in labels for output in (label, 0))]
    optional = np.arange(len(slots)) % 2 == 0
    for lengths in compositions(length + int(optional.sum()), len(slots)):
        path = np.repeat(slots, lengths - optional)
        if [output for output, _ in itertools.groupby(path) if output] == labels:
            yield path


def with_pauses(words, at_edges=True):
    """Each way to put one pause, or none, between the spelled words."""
    for pauses in itertools.product([[], [(0,)]], repeat=len(words) + 1):
        if at_edges or not (pauses[0] or pauses[-1]):
            yield [
                *pauses[0],
                *(part for word, pause in zip(words, pauses[1:], strict=True) for part in (word, *pause)),
            ]


def random_trigram(words, rng, sentences=40):
    vocabulary = [*SPECIAL_WORDS, *words]
    text = [
        [START_ID, *rng.integers(2, len(vocabulary), rng.integers(1, 5)), END_ID] for _ in range(sentences)
    ]
    return estimate_trigram(vocabulary, np.concatenate(text))
