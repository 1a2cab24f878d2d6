"""A CTC head on the lower layers of a frozen Whisper encoder."""

import shutil
from pathlib import Path

import numpy as np
import soxr

from kws_plugin.acoustic.model import DESCRIPTION, TOPOLOGY, AcousticModel, FrameStream
from kws_plugin.acoustic.network import GRAPH, PRIOR
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.topology import Topology
from kws_plugin.acoustic.whisper_encoder import ENCODER, FRAME_SECONDS, PADDING, WhisperEncoder
from kws_plugin.acoustic.windows import Windowed
from kws_plugin.audio.features.whisper_mel import RATE
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays, read_bytes
from kws_plugin.files.writing import atomic_path, write_arrays, write_bytes, write_json

HIDDEN = "hidden"  # the graph's output
_FILES = (ENCODER, "encoder.data", PADDING)


def in_pairs(states: np.ndarray) -> np.ndarray:
    return (states[:-1:2] + states[1::2]) / 2


class FrozenEncoder:
    """From samples at `rate` to the last kept layer's states, averaged in pairs."""

    frame_seconds = 2 * FRAME_SECONDS

    def __init__(self, folder: Path, rate: int) -> None:
        self._folder, self.rate, padding = folder, rate, read_arrays(folder / PADDING)
        try:
            self._encoder = WhisperEncoder(open_session(folder / ENCODER), padding)
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(folder, f"{ENCODER} or its data is missing, truncated or damaged") from error
        heads, size, _ = padding["padding.0.keys"].shape
        self.width = heads * size

    def run(self, samples: np.ndarray) -> np.ndarray:
        """(frames, width), for one window."""
        return in_pairs(self._encoder.run(soxr.resample(samples, self.rate, RATE), [HIDDEN]).outputs[HIDDEN])

    def save(self, folder: Path) -> None:
        for name in _FILES if folder != self._folder else ():
            with atomic_path(folder / name) as temporary:
                shutil.copyfile(self._folder / name, temporary)


class EncoderModel(AcousticModel):
    """The head is an ONNX graph from `features`, (1, frames, width), to log posteriors."""

    kind = "encoder"

    def __init__(
        self, encoder: FrozenEncoder, topology: Topology, head: bytes, log_prior: np.ndarray
    ) -> None:
        self._encoder, self.topology, self.weights = encoder, topology, head
        self.rate, self.frame_seconds = encoder.rate, encoder.frame_seconds
        self._head, self._log_prior = open_session(head), log_prior.astype(np.float32)

    @property
    def log_prior(self) -> np.ndarray:
        return self._log_prior

    def stream(self) -> FrameStream:
        return Windowed(self._scores, self.rate, self.frame_seconds, self.topology.num_outputs).stream()

    def background(self, frames: np.ndarray) -> np.ndarray:
        return frames.max(axis=1)

    def save(self, folder: Path) -> None:
        write_json(folder / DESCRIPTION, {"kind": self.kind, "rate": self.rate})
        write_arrays(folder / TOPOLOGY, self.topology.to_arrays())
        write_bytes(folder / GRAPH, self.weights)
        write_arrays(folder / PRIOR, {"log_prior": self._log_prior})
        self._encoder.save(folder)

    @classmethod
    def load(cls, folder: Path, rate: int, topology: Topology) -> "EncoderModel":
        encoder, head = FrozenEncoder(folder, rate), read_bytes(folder / GRAPH)
        log_prior = read_arrays(folder / PRIOR)["log_prior"]
        try:
            model = cls(encoder, topology, head, log_prior)
            outputs = model._scores(np.zeros(rate // 5, np.float32)).shape[1:]
        except Exception as error:
            raise InputError(folder, f"{GRAPH} is damaged, or is from another model") from error
        if not outputs == log_prior.shape == (topology.num_outputs,):
            raise InputError(folder, f"{GRAPH} or {PRIOR} is from another model")
        return model

    def _scores(self, samples: np.ndarray) -> np.ndarray:
        return np.asarray(self._head.run(None, {"features": self._encoder.run(samples)[None]})[0][0])
