"""Feature frames every 10 ms. A stream cut anywhere gives the frames of the whole file."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np

from kws_plugin.audio.features import levelling, normalise, plp
from kws_plugin.compiled import compiled_in_place

FRAME_RATE = 100
_WINDOW_SECONDS = 0.025
_PREEMPHASIS = 0.97
# About one bit of 16, and of 24: it makes digital silence look like faint white noise.
_NOISE_POWERS = {"slow": 1e-9, "quick": 1e-14}
_DELTA_REACH = 4  # two orders of regression over +-2 frames


@dataclass(frozen=True)
class FrontEnd:
    """`plp` is 12 PLP and energy with two orders of deltas; `fbank` is log mel energies."""

    kind: Literal["plp", "fbank"]
    rate: int
    bands: int = 23
    prior: tuple[float, ...] = ()  # the mean spectral shape of the training speech
    levelling: Literal["slow", "quick"] = "slow"  # how a change of level or channel is followed

    @property
    def dimension(self) -> int:
        return 3 * (plp.ORDER + 1) if self.kind == "plp" else self.bands

    @property
    def hop(self) -> int:
        return self.rate // FRAME_RATE

    def initial_state(self) -> np.ndarray:
        """Of the normalisation, before any audio."""
        return (levelling if self.levelling == "quick" else normalise).initial_state(len(self._prior))

    def normalised(self, shapes: np.ndarray, levels: np.ndarray, state: np.ndarray) -> np.ndarray:
        method = levelling if self.levelling == "quick" else normalise
        return method.normalise(shapes, levels, self._prior, state)

    @cached_property
    def _prior(self) -> np.ndarray:
        return np.array(self.prior or [0.0] * (plp.ORDER if self.kind == "plp" else self.bands))

    def compute(self, samples: np.ndarray, state: np.ndarray | None = None) -> np.ndarray:
        """(frames, dimension) for a whole recording; frame t is centred on (t + 1/2) hops.

        With a `state`, the normalisation goes on from it, and updates it.
        """
        stream, step = FeatureStream(self, state), 20 * self.rate
        parts = [stream.push(samples[start : start + step]) for start in range(0, len(samples), step)]
        return np.concatenate([*parts, stream.finish()])

    def with_prior(self, recordings: Iterable[np.ndarray]) -> "FrontEnd":
        means = [normalise.speech_mean(*self.analyse(one)) for one in recordings if len(one) >= self.window]
        return replace(self, prior=tuple(np.mean(means, axis=0).round(4).tolist()))

    @property
    def window(self) -> int:
        return round(_WINDOW_SECONDS * self.rate)

    def analyse(self, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The spectral shape and the log power of each complete window."""
        size, taper, (first, bins, weights), floor, loudness, basis = self._tables
        count = max(0, (len(samples) - self.window) // self.hop + 1)
        frames, powers = np.zeros((count, size), np.float32), np.empty(count)
        _cut_windows(samples, self.hop, taper, frames, powers)
        levels = np.log(np.maximum(powers, 0) + _NOISE_POWERS[self.levelling])
        energies = np.empty((count, len(floor)))
        _sum_bands(np.fft.rfft(frames), first, bins, weights, floor, energies)
        if self.kind == "plp":
            return plp.plp_cepstra(np.cbrt(energies * loudness), basis), levels
        return np.log(energies) - levels[:, None], levels

    @cached_property
    def _tables(self) -> tuple[int, np.ndarray, tuple[np.ndarray, ...], np.ndarray, np.ndarray, np.ndarray]:
        size = 1 << (self.window - 1).bit_length()
        taper = np.hamming(self.window).astype(np.float32)
        hertz = np.arange(size // 2 + 1) * self.rate / size
        edges = np.linspace(np.log1p(40 / 700), np.log1p(0.475 * self.rate / 700), self.bands + 2)
        distance = np.abs(np.log1p(hertz / 700) - edges[1:-1, None]) / (edges[1] - edges[0])
        filters = np.maximum(0, 1 - distance)
        emphasis = np.abs(1 - _PREEMPHASIS * np.exp(-2j * np.pi * hertz / self.rate)) ** 2
        floor = _NOISE_POWERS[self.levelling] * np.sum(taper**2) * filters @ emphasis
        loudness = plp.equal_loudness(700 * np.expm1(edges[1:-1]))
        basis = plp.autocorrelation_basis(self.bands)
        bands, bins = np.nonzero(filters)
        sparse = np.searchsorted(bands, np.arange(self.bands + 1)), bins.copy(), filters[bands, bins]
        return size, taper, sparse, floor, loudness, basis


class FeatureStream:
    def __init__(self, front_end: FrontEnd, state: np.ndarray | None = None) -> None:
        self._front_end = front_end
        size = plp.ORDER if front_end.kind == "plp" else front_end.bands
        self._state = front_end.initial_state() if state is None else state
        self._overhang = (front_end.window - front_end.hop) // 2
        self._samples = np.zeros(self._overhang, np.float32)
        self._context = np.zeros((0, size + 1), np.float32)

    def count(self, lengths: np.ndarray) -> np.ndarray:
        """How many frames `push` would give for each of these numbers of samples."""
        front_end = self._front_end
        windows = np.maximum((len(self._samples) + lengths - front_end.window) // front_end.hop + 1, 0)
        if front_end.kind == "fbank":
            return windows
        return np.maximum(windows + (len(self._context) or _DELTA_REACH) - 2 * _DELTA_REACH, 0)

    def push(self, samples: np.ndarray) -> np.ndarray:
        """The frames that these samples complete."""
        self._samples = np.concatenate([self._samples, samples], dtype=np.float32)
        shapes, levels = self._front_end.analyse(self._samples)
        self._samples = self._samples[len(levels) * self._front_end.hop :]
        static = self._front_end.normalised(shapes, levels, self._state)
        if self._front_end.kind == "fbank":
            return static[:, :-1] + static[:, -1:]
        if not len(self._context):
            self._context = np.repeat(static[:1], _DELTA_REACH, axis=0)
        return self._with_deltas(static)

    def finish(self) -> np.ndarray:
        frames = self.push(np.zeros(self._overhang + self._front_end.hop - 1, np.float32))
        if self._front_end.kind == "fbank":
            return frames
        return np.concatenate(
            [frames, self._with_deltas(np.repeat(self._context[-1:], _DELTA_REACH, axis=0))]
        )

    def _with_deltas(self, static: np.ndarray) -> np.ndarray:
        padded = np.concatenate([self._context, static])
        self._context = padded[-2 * _DELTA_REACH :]
        delta = _slope(padded)
        return np.hstack([padded[4:-4], delta[2:-2], _slope(delta)])


def _slope(frames: np.ndarray) -> np.ndarray:
    return (frames[3:-1] - frames[1:-3] + 2 * (frames[4:] - frames[:-4])) / 10


@compiled_in_place
def _cut_windows(
    samples: np.ndarray, hop: int, taper: np.ndarray, frames: np.ndarray, powers: np.ndarray
) -> None:
    window = len(taper)
    for t in range(len(frames)):
        raw = samples[t * hop : t * hop + window]
        total = power = 0.0
        for i in range(window):
            total += raw[i]
            power += np.float64(raw[i]) ** 2
        mean = total / window
        powers[t] = power / window - mean**2
        offset = np.float32((1 - _PREEMPHASIS) * mean)
        for i in range(1, window):
            frames[t, i] = taper[i] * (raw[i] - np.float32(_PREEMPHASIS) * raw[i - 1] - offset)


@compiled_in_place
def _sum_bands(
    spectrum: np.ndarray,
    first: np.ndarray,
    bins: np.ndarray,
    weights: np.ndarray,
    floor: np.ndarray,
    energies: np.ndarray,
) -> None:
    # Not a matrix product: BLAS rounds differently as the number of frames changes.
    for t in range(len(spectrum)):
        for band in range(len(floor)):
            total = floor[band]
            for k in range(first[band], first[band + 1]):
                value = spectrum[t, bins[k]]
                total += weights[k] * (np.float64(value.real) ** 2 + np.float64(value.imag) ** 2)
            energies[t, band] = total
