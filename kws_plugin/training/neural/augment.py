"""Random distortions of training speech. Recorded noises and rooms are used if there are any."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.ndimage
import scipy.signal
import soxr

from kws_plugin.audio.telephone import CODECS, telephone
from kws_plugin.training.neural.settings import AugmentationSettings

_NOISE_SECONDS = 30
_LEAST_NOISE_DB = 30.0
_RT60_SECONDS = (0.1, 0.6)
_DIRECT_TO_REVERBERANT_DB = (0.0, 15.0)
_DIRECT_SECONDS = 0.003
_RECORDED_SHARE = 0.6
_BABBLE_VOICES, _SECOND_VOICE_DB = 6, (8.0, 22.0)
_GATE_DB, _GATE_SECONDS = (28.0, 45.0), 0.15


class Sounds(NamedTuple):
    """Samples, at the training rate."""

    noises: Sequence[np.ndarray] = ()
    rooms: Sequence[np.ndarray] = ()  # impulse responses


class Augmenter:
    def __init__(
        self, settings: AugmentationSettings, rate: int, speech: list[np.ndarray], sounds: Sounds
    ) -> None:
        """`speech` gives second voices, and babble. The other made-up noises are white, pink and brown."""
        self.settings, self.rate, self._voices = settings, rate, list(map(_unit_power, speech))
        size = _NOISE_SECONDS * rate
        white = scipy.fft.rfft(np.random.default_rng(0).standard_normal(size))
        hertz = np.maximum(scipy.fft.rfftfreq(size, 1 / rate), 60)
        noises = [scipy.fft.irfft(white / hertz**slope) for slope in (0, 0.5, 1)]
        talking = self._voices[:: 1 + len(speech) // _BABBLE_VOICES]
        noises.append(np.sum([np.resize(samples, size) for samples in talking], axis=0))
        self._made_up = [_unit_power(noise).astype(np.float32) for noise in noises]
        self._recorded = [_unit_power(noise) for noise in sounds.noises if noise.any()]
        self._rooms = [room[np.abs(room).argmax() :][: rate // 2] for room in sounds.rooms if room.any()]

    def waveform(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The result is longer or shorter, evenly, as the speed changes."""
        settings = self.settings
        speed = round(1 + rng.uniform(-settings.speed, settings.speed), 2)
        samples = soxr.resample(samples, round(self.rate * speed), self.rate, "MQ")
        level = np.std(samples)
        if rng.random() < settings.reverberation:
            samples = level * _unit_power(scipy.signal.oaconvolve(samples, self._room(rng))[: len(samples)])
        if settings.second_voice and rng.random() < settings.second_voice:
            voice = self._voices[rng.integers(len(self._voices))]
            voice = np.resize(np.roll(voice, rng.integers(len(voice))), len(samples))
            samples = samples + voice * float(level * 10 ** (-rng.uniform(*_SECOND_VOICE_DB) / 20))
        if rng.random() < settings.noise:
            decibels = rng.uniform(settings.worst_snr, _LEAST_NOISE_DB)
            samples = samples + self.noise(len(samples), rng) * float(level * 10 ** (-decibels / 20))
        if rng.random() < settings.overload:
            limit = float(level * rng.uniform(1.5, 5)) + 1e-9
            samples = limit * np.tanh(samples / limit)
        if rng.random() < settings.gate:
            samples = self._gated(samples, rng)
        if rng.random() < settings.telephone:
            codec = str(rng.choice(CODECS)) if rng.random() < settings.codec else None
            low, high = rng.uniform(60, 350), rng.uniform(3200, 3950)
            samples = telephone(samples * float(0.05 / (level + 1e-9)), self.rate, low, high, codec)
        return (samples * 10 ** (rng.uniform(-12, 6) / 20)).astype(np.float32)

    def noise(self, length: int, rng: np.random.Generator) -> np.ndarray:
        """From a sound whose power is 1 as a whole."""
        noises = self._recorded if self._recorded and rng.random() < _RECORDED_SHARE else self._made_up
        noise = noises[rng.integers(len(noises))]
        start = rng.integers(max(len(noise) - length, len(noise) // 2, 1))
        return np.resize(noise[start : start + length], length)

    def _room(self, rng: np.random.Generator) -> np.ndarray:
        """An impulse response: the direct sound, then a real room's echo or noise that decays by 60 dB."""
        if self._rooms and rng.random() < _RECORDED_SHARE:
            response = self._rooms[rng.integers(len(self._rooms))].copy()
            response[: round(_DIRECT_SECONDS * self.rate)] = 0
        else:
            length = int(rng.uniform(*_RT60_SECONDS) * self.rate)
            response = rng.standard_normal(length) * np.geomspace(1, 1e-3, length)
        response *= 10 ** (-rng.uniform(*_DIRECT_TO_REVERBERANT_DB) / 20) / (np.linalg.norm(response) + 1e-9)
        response[0] = 1
        return response.astype(np.float32)

    def _gated(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Digital silence for the pauses, as a line that suppresses them gives."""
        hop = self.rate // 100
        powers = np.add.reduceat(np.square(samples), np.arange(0, len(samples), hop))
        nearby = scipy.ndimage.maximum_filter1d(powers, round(100 * _GATE_SECONDS))
        is_open = nearby > powers.max() * 10 ** (-rng.uniform(*_GATE_DB) / 10)
        return samples * np.repeat(is_open, hop)[: len(samples)]

    def tempo(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Feature frames, said faster at the same pitch: people talk faster than they read."""
        if not self.settings.tempo:
            return frames
        places = np.arange(0, len(frames) - 0.5, 1 + max(0, rng.uniform(-0.5, 1)) * self.settings.tempo)
        return frames[np.rint(places).astype(int)]

    def spectrogram(self, frames: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Standardised (frames, bands), warped in frequency like another vocal tract, then masked."""
        settings, (length, bands) = self.settings, frames.shape
        shift = rng.uniform(-settings.warp, settings.warp) * np.sin(np.linspace(0, np.pi, bands))
        weights = np.maximum(0, 1 - np.abs(np.arange(bands)[:, None] - np.arange(bands) - shift))
        frames = frames @ weights.astype(np.float32)
        for _ in range(settings.band_masks):
            start = rng.integers(bands)
            frames[:, start : start + rng.integers(settings.band_mask_width + 1)] = 0
        for start in rng.integers(length, size=rng.poisson(settings.time_masks_per_second * length / 100)):
            frames[start : start + rng.integers(settings.time_mask_frames + 1)] = 0
        return frames


def _unit_power(samples: np.ndarray) -> np.ndarray:
    return samples / (np.std(samples) + 1e-9)
