"""HMM/GMM models, with a universal background model."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.mixtures import Mixtures, expand, scores_along
from kws_plugin.acoustic.model import AcousticModel, FrameStream, TrainedModel
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FRAME_RATE, FeatureStream, FrontEnd
from kws_plugin.files.arrays import are_offsets, are_scores
from kws_plugin.files.reading import read_arrays
from kws_plugin.files.writing import write_arrays


class GmmModel(TrainedModel):
    kind = "gmm"
    frame_seconds = 1 / FRAME_RATE

    def __init__(self, front_end: FrontEnd, topology: Topology, ubm: Mixtures, mixtures: Mixtures) -> None:
        super().__init__(front_end, topology)
        self.ubm, self.mixtures, self.weights = ubm, mixtures, mixtures.coefficients.tobytes()

    def stream(self) -> FrameStream:
        return _MappedStream(FeatureStream(self.front_end), expand)

    def background(self, frames: np.ndarray) -> np.ndarray:
        return scores_along(frames, np.zeros(len(frames), np.int32), self.ubm)

    def eager(self) -> AcousticModel:
        return _EagerGmm(self)

    def save(self, folder: Path) -> None:
        super().save(folder)
        write_arrays(folder / "mixtures.npz", self.mixtures._asdict())
        write_arrays(folder / "ubm.npz", self.ubm._asdict())

    @classmethod
    def load(cls, folder: Path, front_end: FrontEnd, topology: Topology) -> "GmmModel":
        ubm, mixtures = (Mixtures(**read_arrays(folder / name)) for name in ("ubm.npz", "mixtures.npz"))
        for (first, table), count in ((ubm, 1), (mixtures, topology.num_outputs)):
            shape = len(table), 2 * front_end.dimension + 2
            if not (
                are_offsets(first, count, len(table)) and np.diff(first).all() and are_scores(shape, table)
            ):
                raise ValueError("the mixtures do not fit the topology or the features")
        return cls(front_end, topology, ubm, mixtures)


class _EagerGmm(AcousticModel):
    """Its frames are all the scores, then the background's."""

    frame_seconds = GmmModel.frame_seconds

    def __init__(self, model: GmmModel) -> None:
        self._model, self.rate, self.topology = model, model.rate, model.topology

    def stream(self) -> FrameStream:
        model = self._model
        return _MappedStream(
            model.stream(), lambda x: np.column_stack([model.all_scores(x), model.background(x)])
        )

    def background(self, frames: np.ndarray) -> np.ndarray:
        return frames[:, -1]

    def all_scores(self, frames: np.ndarray) -> np.ndarray:
        return frames[:, :-1]


@dataclass
class _MappedStream(FrameStream):
    source: FrameStream | FeatureStream
    function: Callable[[np.ndarray], np.ndarray]

    def push(self, samples: np.ndarray) -> np.ndarray:
        return self.function(self.source.push(samples))

    def finish(self) -> np.ndarray:
        return self.function(self.source.finish())
