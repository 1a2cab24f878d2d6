"""Streaming neural models in ONNX.

The graph takes `features`, (1, frames, D), then its states, and gives log posteriors, then the new states.
Its metadata holds `subsampling`, and `delay`: how many output frames the posteriors lag behind the input.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.model import FrameStream, TrainedModel
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.tokens import PIECES, Tokens, read_pieces
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FRAME_RATE, FeatureStream, FrontEnd
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays, read_bytes
from kws_plugin.files.writing import write_arrays, write_bytes

GRAPH, PRIOR = "model.onnx", "prior.npz"


class NetworkModel(TrainedModel):
    """With `pieces`, a sentencepiece model whose piece 0 is blank, the units are subwords, not phones."""

    kind = "onnx"

    def __init__(
        self,
        front_end: FrontEnd,
        topology: Topology,
        graph: bytes,
        log_prior: np.ndarray,
        pieces: bytes = b"",
    ) -> None:
        super().__init__(front_end, topology)
        self.weights, self._log_prior, self._pieces = graph, log_prior.astype(np.float32), pieces
        self.tokens = Tokens(topology.units, pieces=pieces) if pieces else None
        self.session = open_session(graph)
        metadata = self.session.get_modelmeta().custom_metadata_map
        self.subsampling, self.delay = int(metadata["subsampling"]), int(metadata["delay"])
        self.frame_seconds = self.subsampling / FRAME_RATE

    @property
    def log_prior(self) -> np.ndarray:
        return self._log_prior

    def stream(self) -> FrameStream:
        return _NetworkStream(self)

    def background(self, frames: np.ndarray) -> np.ndarray:
        return frames.max(axis=1)

    def save(self, folder: Path) -> None:
        super().save(folder)
        write_bytes(folder / GRAPH, self.weights)
        write_arrays(folder / PRIOR, {"log_prior": self._log_prior})
        if self._pieces:
            write_bytes(folder / PIECES, self._pieces)

    @classmethod
    def load(cls, folder: Path, front_end: FrontEnd, topology: Topology) -> "NetworkModel":
        graph, log_prior = read_bytes(folder / GRAPH), read_arrays(folder / PRIOR)["log_prior"]
        pieces = read_pieces(folder / PIECES)
        try:
            model = cls(front_end, topology, graph, log_prior, pieces)
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise InputError(folder, f"{GRAPH} is truncated or damaged") from error
        takes, gives = (
            ends[0].shape[2:] for ends in (model.session.get_inputs(), model.session.get_outputs())
        )
        if takes != [front_end.dimension] or not gives == [*log_prior.shape] == [topology.num_outputs]:
            raise InputError(folder, f"{GRAPH} or {PRIOR} is from another model")
        return model


class _NetworkStream(FrameStream):
    def __init__(self, model: NetworkModel) -> None:
        self._model, self._features = model, FeatureStream(model.front_end)
        self._states = {
            state.name: np.zeros(state.shape, np.float32) for state in model.session.get_inputs()[1:]
        }
        self._width = model.topology.num_outputs
        self._waiting = self._last = np.zeros((0, model.front_end.dimension), np.float32)
        self._to_skip = model.delay

    def push(self, samples: np.ndarray) -> np.ndarray:
        return self._run(self._features.push(samples))

    def push_blocks(self, blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
        """Running the graph costs about as much for a second as for a block."""
        if len(blocks) == 1:
            return [self.push(blocks[0])]
        features = len(self._waiting) + self._features.count(np.cumsum([len(block) for block in blocks]))
        ends = np.maximum(features // self._model.subsampling - self._to_skip, 0)
        return np.split(self.push(np.concatenate(blocks)), ends[:-1])

    def finish(self) -> np.ndarray:
        scores, step = self._run(self._features.finish()), self._model.subsampling
        padding = np.repeat(self._last, self._model.delay * step + -len(self._waiting) % step, axis=0)
        return np.concatenate([scores, self._run(padding)])

    def _run(self, features: np.ndarray) -> np.ndarray:
        if len(features):
            self._last = features[-1:]
        features = np.concatenate([self._waiting, features])
        usable = len(features) - len(features) % self._model.subsampling
        self._waiting = features[usable:]
        if not usable:
            return np.zeros((0, self._width), np.float32)
        scores, *states = self._model.session.run(None, {"features": features[None, :usable], **self._states})
        self._states = dict(zip(self._states, states, strict=True))
        skipped = min(self._to_skip, scores.shape[1])
        self._to_skip -= skipped
        return scores[0, skipped:]
