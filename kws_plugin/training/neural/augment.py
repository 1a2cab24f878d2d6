"""Random distortions of training speech. They need no data but the speech itself."""

import numpy as np
import scipy.fft
import scipy.signal
import soxr

from kws_plugin.audio.telephone import telephone
from kws_plugin.training.neural.settings import AugmentationSettings

_NOISE_SECONDS = 30
_SNR_DB = (8.0, 30.0)
_RT60_SECONDS = (0.1, 0.6)
_DIRECT_TO_REVERBERANT_DB = (0.0, 15.0)


class Augmenter:
    def __init__(self, settings: AugmentationSettings, rate: int, speech: list[np.ndarray]) -> None:
        """`speech` is mixed into babble, the one noise that is not white, pink or brown."""
        self.settings, self.rate = settings, rate
        size = _NOISE_SECONDS * rate
        white = scipy.fft.rfft(np.random.default_rng(0).standard_normal(size))
        hertz = np.maximum(scipy.fft.rfftfreq(size, 1 / rate), 60)
        noises = [scipy.fft.irfft(white / hertz**slope) for slope in (0, 0.5, 1)]
        noises.append(np.sum([np.resize(_unit_power(samples), size) for samples in speech], axis=0))
        self.noises = [_unit_power(noise).astype(np.float32) for noise in noises]

    def waveform(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The result is longer or shorter, evenly, as the speed changes."""
        settings = self.settings
        speed = round(1 + rng.uniform(-settings.speed, settings.speed), 2)
        samples = soxr.resample(samples, round(self.rate * speed), self.rate, "MQ")
        level = np.std(samples)
        if rng.random() < settings.reverberation:
            samples = level * _unit_power(scipy.signal.oaconvolve(samples, self._room(rng))[: len(samples)])
        if rng.random() < settings.noise:
            noise = np.roll(
                self.noises[rng.integers(len(self.noises))], rng.integers(_NOISE_SECONDS * self.rate)
            )
            samples = samples + np.resize(noise, len(samples)) * level * 10 ** (-rng.uniform(*_SNR_DB) / 20)
        if rng.random() < settings.telephone:
            samples = telephone(samples, self.rate, rng.uniform(100, 350), rng.uniform(3200, 3800))
        return (samples * 10 ** (rng.uniform(-12, 6) / 20)).astype(np.float32)

    def _room(self, rng: np.random.Generator) -> np.ndarray:
        """An impulse response: the direct sound, then noise that decays by 60 dB."""
        length = int(rng.uniform(*_RT60_SECONDS) * self.rate)
        response = rng.standard_normal(length) * np.geomspace(1, 1e-3, length)
        response *= 10 ** (-rng.uniform(*_DIRECT_TO_REVERBERANT_DB) / 20) / np.linalg.norm(response)
        response[0] = 1
        return response.astype(np.float32)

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
