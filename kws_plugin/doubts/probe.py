"""How clearly the two small built-in networks hear phones in some audio. It serves any model's search."""

import functools
import threading
from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import numpy as np
import soxr

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.models.manifests import BUILT_IN

Ear = Literal["en", "fr"]
_NETWORKS = {"en": "en-small-2", "fr": "fr-small-1"}  # every limit in this package was chosen with these
_FRAME_SECONDS, _BELOW_LOUDEST = 0.2, 10**-2.2
_LEAST_PACE, _LEAST_INFORMATION = 4.0, 1.6  # frames with a phone, a second; and nats a phone
_lock = threading.Lock()


class Clarity(NamedTuple):
    """Sums over frames, so that those of several stretches add up."""

    seconds: float = 0.0
    phones: float = 0.0  # the expected number of frames that hold one
    entropy: float = 0.0  # over which phone, weighted likewise
    counts: np.ndarray = np.zeros(1)  # of each phone

    @property
    def confusion(self) -> float:
        """In nats a phone: about 0.4 for clear speech in the network's language, and 2 for music."""
        return self.entropy / self.phones if self.phones >= 1 else np.inf

    @property
    def is_speech(self) -> bool:
        """Beeps and sirens may sound like phones, but each much like the last."""
        shares = (self.counts + 1e-12) / (self.counts + 1e-12).sum()
        variety = -(shares * np.log(shares)).sum()
        return self.phones > _LEAST_PACE * self.seconds and variety - self.confusion > _LEAST_INFORMATION

    @classmethod
    def total(cls, parts: Iterable["Clarity"]) -> "Clarity":
        sums: list[Any] = [sum(column) for column in zip(*parts, strict=True)]
        return cls(*sums)


class Probe:
    """One network on some sound, of which it hears no more than it is asked about."""

    def __init__(self, ear: Ear, samples: np.ndarray, rate: int) -> None:
        with _lock:
            self._network = _network(ear)
        self._samples, self._rate, self._done = samples, rate, 0
        self._stream, self._clarity = self._network.stream(), Clarity()

    def first(self, seconds: float) -> Clarity:
        """Of that many seconds, or of as many as it has heard already."""
        if len(more := self._samples[self._done : round(seconds * self._rate)]):
            self._done += len(more)
            frames = self._stream.push(soxr.resample(more, self._rate, self._network.rate, "MQ"))
            self._clarity = Clarity.total([self._clarity, _clarity(frames, self._network.frame_seconds)])
        return self._clarity


def frame_powers(samples: np.ndarray, rate: int) -> np.ndarray:
    size = round(_FRAME_SECONDS * rate)
    return np.asarray(samples[: len(samples) // size * size].reshape(-1, size).var(axis=1))


def without_pauses(samples: np.ndarray, rate: int) -> np.ndarray:
    powers, size = frame_powers(samples, rate), round(_FRAME_SECONDS * rate)
    if not len(powers):
        return samples[:0]
    quiet, loud = np.percentile(powers, [10, 97])
    is_sound = powers > max(_BELOW_LOUDEST * loud, min(3 * quiet, loud / 3))
    return samples[: len(powers) * size].reshape(-1, size)[is_sound].ravel()


@functools.cache
def _network(ear: Ear) -> AcousticModel:
    return load_acoustic(BUILT_IN / _NETWORKS[ear] / "acoustic")


def _clarity(frames: np.ndarray, frame_seconds: float) -> Clarity:
    """After the blank, each phone has an output, and then another for the end of a word."""
    shares = np.exp(frames[:, 1:]).reshape(len(frames), 2, frames.shape[1] // 2).sum(axis=1) + 1e-12
    spoken = shares.sum(axis=1, keepdims=True)
    entropy = -(shares * np.log(shares / spoken)).sum()
    return Clarity(len(frames) * frame_seconds, float(spoken.sum()), float(entropy), shares.sum(axis=0))
