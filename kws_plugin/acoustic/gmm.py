"""HMM/GMM models, with a universal background model."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.mixtures import Mixtures, expand, scores_along
from kws_plugin.acoustic.model import AcousticModel, FrameStream
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features import FRAME_RATE, FeatureStream, FrontEnd
from kws_plugin.files import read_arrays, write_arrays


@dataclass
class GmmModel(AcousticModel):
    front_end: FrontEnd
    topology: Topology
    ubm: Mixtures
    mixtures: Mixtures
    kind = "gmm"
    frame_seconds = 1 / FRAME_RATE

    def stream(self) -> FrameStream:
        return _ExpandedStream(FeatureStream(self.front_end))

    def background(self, frames: np.ndarray) -> np.ndarray:
        return scores_along(frames, np.zeros(len(frames), np.int32), self.ubm)

    def save(self, folder: Path) -> None:
        super().save(folder)
        write_arrays(folder / "mixtures.npz", self.mixtures._asdict())
        write_arrays(folder / "ubm.npz", self.ubm._asdict())

    @classmethod
    def load(cls, folder: Path, front_end: FrontEnd, topology: Topology) -> "GmmModel":
        ubm, mixtures = (Mixtures(**read_arrays(folder / name)) for name in ("ubm.npz", "mixtures.npz"))
        return cls(front_end, topology, ubm, mixtures)


@dataclass
class _ExpandedStream:
    features: FeatureStream

    def push(self, samples: np.ndarray) -> np.ndarray:
        return expand(self.features.push(samples))

    def finish(self) -> np.ndarray:
        return expand(self.features.finish())
