"""A frozen encoder's states on clean speech, which a small network learns to give from distorted speech."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.encoder_model import FrozenEncoder
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.parallel import parallel_map
from kws_plugin.training.alignment import Alignment
from kws_plugin.training.dataset import Dataset, Utterance
from kws_plugin.training.neural.encoder_states import GROUP, heard_in_a_row

_EDGE_SECONDS = 0.2  # of the silence around an utterance's words; the rest is not worth the encoder's time
_SAMPLE_UTTERANCES = 200


class Teacher:
    """`folder` keeps the states."""

    def __init__(
        self,
        encoder: FrozenEncoder,
        data: Dataset,
        alignments: Mapping[str, Alignment],
        folder: Path,
        nj: int,
    ) -> None:
        self.width, self._frame_seconds, self._alignments = encoder.width, encoder.frame_seconds, alignments
        utterances = [utterance for utterance in data.utterances if utterance.id in alignments]
        count = -(-len(utterances) // GROUP)

        def heard(number: int) -> dict[str, np.ndarray]:
            own = utterances[number::count]
            pieces = [data.samples(u)[slice(*(self._heard_span(u) * encoder.rate).astype(int))] for u in own]
            states = heard_in_a_row(encoder, pieces, folder / f"states-{number}.npy")
            return dict(zip((utterance.id for utterance in own), states, strict=True))

        groups = parallel_map(heard, range(count), nj, "encoding")
        self._states = {name: states for group in groups for name, states in group.items()}
        sample = utterances[:: 1 + len(utterances) // _SAMPLE_UTTERANCES]
        self._scale = 1 / (np.concatenate(list(map(self._centred, sample))).std(0) + 1e-3)

    def states(self, utterance: Utterance) -> np.ndarray:
        """Standardised, with a row for each frame of the utterance's alignment."""
        states = (self._centred(utterance) * self._scale).astype(np.float16)
        seconds = np.arange(len(self._alignments[utterance.id].outputs)) / FRAME_RATE
        rows = (seconds - self._heard_span(utterance)[0]) / self._frame_seconds
        return states[np.clip(rows.astype(int), 0, len(states) - 1)]

    def _centred(self, utterance: Utterance) -> np.ndarray:
        """The mean is mostly the voice and the microphone, which the network should not learn."""
        states = self._states[utterance.id].astype(np.float32)
        return states - states.mean(0)

    def _heard_span(self, utterance: Utterance) -> np.ndarray:
        spoken = self._alignments[utterance.id].word_spans()[[0, -1], [0, 1]] / FRAME_RATE
        return np.maximum(spoken + np.array([-_EDGE_SECONDS, _EDGE_SECONDS]), 0)
