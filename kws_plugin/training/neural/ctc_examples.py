"""Augmented speech, cut between words into examples of nearly equal length."""

import io
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import sentencepiece

from kws_plugin.acoustic.topology import SILENT_UNIT, Topology, ctc_label, ctc_topology
from kws_plugin.text.lexicon import SILENCE
from kws_plugin.training.alignment import Alignment
from kws_plugin.training.dataset import Utterance

EXAMPLE_FRAMES = 480
_PAUSE_CUT_FRAMES = 10


class Labeller:
    """An utterance's CTC labels: the aligned phones with word ends marked, or sentencepiece's subwords."""

    def __init__(self, phones: tuple[str, ...], texts: list[str], pieces: int | None) -> None:
        self.pieces, self._speller = b"", None
        self.topology: Topology = ctc_topology(phones, marks_word_ends=True)
        if pieces:
            model = io.BytesIO()
            sentencepiece.SentencePieceTrainer.train(
                sentence_iterator=iter(texts),
                model_writer=model,
                vocab_size=pieces,
                hard_vocab_limit=False,
                character_coverage=1.0,
                user_defined_symbols=["<blk>"],  # takes id 0, as in icefall
                unk_id=1,
                bos_id=-1,
                eos_id=-1,
                num_threads=1,
                minloglevel=2,
            )
            self.pieces = model.getvalue()
            self._speller = sentencepiece.SentencePieceProcessor(model_proto=self.pieces)
            names = [self._speller.id_to_piece(index) for index in range(1, self._speller.vocab_size())]
            self.topology = ctc_topology([SILENCE, *names], marks_word_ends=False)

    def label(self, utterance: Utterance, alignment: Alignment) -> tuple[np.ndarray, np.ndarray]:
        """The labels, and the index of the word that each belongs to."""
        if self._speller is None:
            spoken = alignment.units != SILENT_UNIT
            labels = ctc_label(alignment.units, alignment.word_final > 0, len(self.topology.units))
            return labels[spoken], alignment.words[spoken]
        words = self._speller.encode(utterance.words)
        return np.concatenate(words), np.repeat(np.arange(len(words)), [len(word) for word in words])


@dataclass(frozen=True)
class Speech:
    """Feature frames with what is said in them."""

    features: np.ndarray
    states: np.ndarray  # the GMM's state at each frame
    taught: np.ndarray  # the teacher's states at each frame, with no columns if there is no teacher
    labels: np.ndarray
    label_frames: np.ndarray  # the middle of each label's word
    may_cut: np.ndarray  # at each frame: is it between words?

    @classmethod
    def stretched(
        cls,
        features: np.ndarray,
        alignment: Alignment,
        taught: np.ndarray,
        labels: np.ndarray,
        words: np.ndarray,
    ) -> "Speech":
        """For features of the aligned audio at another speed."""
        stretch = len(features) / len(alignment.outputs)
        original = np.minimum((np.arange(len(features)) + 0.5) / stretch, len(alignment.outputs) - 1).astype(
            int
        )
        word_at = np.repeat(alignment.words, alignment.lengths)[original]
        in_pause = (word_at < 0) & (np.arange(len(features)) % _PAUSE_CUT_FRAMES == 0)
        middles = (alignment.word_spans().sum(1) - 1) / 2 * stretch
        may_cut = in_pause | (np.diff(word_at, prepend=-2) != 0)
        return cls(features, alignment.outputs[original], taught[original], labels, middles[words], may_cut)

    def between(self, start: int, end: int) -> "Speech":
        """For frames that hold all the labels."""
        may_cut = self.may_cut[start:end].copy()
        may_cut[0] = True
        features, states, taught = (rows[start:end] for rows in (self.features, self.states, self.taught))
        return Speech(features, states, taught, self.labels, self.label_frames - start, may_cut)

    @classmethod
    def joined(cls, parts: list["Speech"]) -> "Speech":
        starts = np.cumsum([0] + [len(part.features) for part in parts[:-1]])
        rows = (
            (p.features, p.states, p.taught, p.labels, p.label_frames + start, p.may_cut)
            for p, start in zip(parts, starts, strict=True)
        )
        return cls(*map(np.concatenate, zip(*rows, strict=True)))

    def spans(self) -> Iterator[tuple[int, int]]:
        """Consecutive stretches of at most EXAMPLE_FRAMES."""
        cuts, start = np.append(np.flatnonzero(self.may_cut), len(self.features)), 0
        while start < len(self.features):
            end = cuts[np.searchsorted(cuts, start + EXAMPLE_FRAMES, "right") - 1]
            end = end if end > start else start + EXAMPLE_FRAMES
            yield start, end
            start = end

    def labels_in(self, start: int, end: int) -> np.ndarray:
        return self.labels[slice(*np.searchsorted(self.label_frames, [start, end]))]
