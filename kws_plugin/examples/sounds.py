"""What the first pass hears in examples: strings of units, and what any string costs there."""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws_plugin.acoustic.graph import Spelling, word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.acoustic.topology import SILENT_UNIT
from kws_plugin.acoustic.viterbi import best_path
from kws_plugin.archive.build.slots import HmmSlots, ctc_slots
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.examples.example import Example, padded

Labels = tuple[int, ...]  # a CTC model may give the last unit of a word a label of its own
_EDGE_SECONDS = 0.06  # on each side of an example's edge, a sound may be the term's or its neighbour's
_HMM_NATS = 0.1  # an HMM's frames are far from independent
_WORST, _WORD_COST = 60.0, 3.0  # nats; a network hears a word's end in many an unknown name


class Sounds:
    """Of one example."""

    def __init__(self, recogniser: Recogniser, example: Example) -> None:
        model = recogniser.model
        self._topology, step = model.topology, model.frame_seconds
        samples, start, end = padded(example, model.rate)
        frames = model.compute(samples)
        times = (np.arange(len(frames)) + 0.5) * step

        def within(margin: float) -> np.ndarray:
            return np.asarray((start - margin <= times) & (times <= end + margin))

        scores = model.all_scores(frames) * (1 if self._topology.is_ctc else _HMM_NATS)
        ratios = scores - scores.max(axis=1, keepdims=True)
        hmms = self._topology.hmms
        silent = np.unique(hmms.outputs[np.unique(hmms.in_context[:, :, SILENT_UNIT])])
        ratios[np.ix_(~within(-_EDGE_SECONDS), silent[silent >= 0])] = 0
        self._ratios = np.ascontiguousarray(ratios[within(_EDGE_SECONDS + step)], np.float32)
        slots = ctc_slots if self._topology.is_ctc else HmmSlots(recogniser)
        best = slots(frames[within(0)])[1].argmax(axis=1)
        self.labels: Labels = tuple(best[best != SILENT_UNIT].tolist())
        self.words: tuple[str, ...] = ()
        if recogniser.lexicon.entries:
            words = Decoder(recogniser, len(frames) * step, driven=False).transcribe(frames)[0]
            self.words = tuple(w.word for w in words if start <= (w.start + w.end) / 2 * step <= end)

    def cost(self, words: Sequence[Sequence[Spelling]]) -> float:
        """What the best path through these words' spellings trails the best outputs by, in nats."""
        graph = word_graph(words, self._topology, whole_utterance=True)
        return min(-best_path(graph, self._ratios, NO_MIXTURES, np.inf)[1], _WORST)


def as_words(labels: Labels, units: int) -> list[Spelling]:
    """For a model of this many units."""
    ends = sorted({0, len(labels), *(n + 1 for n, label in enumerate(labels) if label >= units)})
    plain = tuple(label - (units - 1) * (label >= units) for label in labels)
    return [plain[first:end] for first, end in pairwise(ends)]


def consensus(examples: Sequence[Sounds], units: int) -> Labels:
    """The string that costs least in all the examples, of those that borrowing from each other leads to."""

    @cache
    def cost(labels: Labels) -> float:
        words = as_words(labels, units)
        return sum(one.cost([[word] for word in words]) for one in examples) + _WORD_COST * len(words)

    def borrowed(labels: Labels) -> Iterator[Labels]:
        for place in (place for place, label in enumerate(labels[:-1]) if label >= units):
            yield (*labels[:place], labels[place] - units + 1, *labels[place + 1 :])  # joins two words
        for other in examples:
            for edit in Levenshtein.editops(labels, other.labels):
                added = () if edit.tag == "delete" else (other.labels[edit.dest_pos],)
                yield labels[: edit.src_pos] + added + labels[edit.src_pos + (edit.tag != "insert") :]

    best = min((one.labels for one in examples), key=cost)
    while (better := min([best, *filter(None, borrowed(best))], key=cost)) != best:
        best = better
    return best
