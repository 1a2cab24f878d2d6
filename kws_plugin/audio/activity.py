"""Which frames hold sound, and which a pause, at any level of the recording."""

from math import inf

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# Sound is what rises above the quietest moment nearby, and is not far below the loudest.
_ABOVE_QUIETEST_DB, _BELOW_LOUDEST_DB = 3.0, 35.0
_VOWEL_BAND_HZ = 200, 1000  # where speech stands out most from hum and hiss
# How far each of these reaches, to either side.
SMOOTHING_SECONDS, QUIETEST_SECONDS, LOUDEST_SECONDS, MARGIN_SECONDS = 0.1, 1.5, 6.0, 0.25


def around(values: np.ndarray, seconds: float, frame_seconds: float, ahead: float = inf) -> np.ndarray:
    """For each frame, a row of the values within `seconds` of it, but at most `ahead` seconds after it."""
    before, after = round(seconds / frame_seconds), round(min(seconds, ahead) / frame_seconds)
    padded = np.pad(values, (before, after), "symmetric" if before == after else "edge")
    return sliding_window_view(padded, before + after + 1)


def vowel_powers(frames: np.ndarray, frame_seconds: float) -> np.ndarray:
    """For each row of samples."""
    low, high = (round(hz * frame_seconds) for hz in _VOWEL_BAND_HZ)
    spectra = np.fft.rfft(frames * np.hanning(frames.shape[1]))
    return np.asarray(np.square(np.abs(spectra[:, low:high])).sum(axis=1))


def smooth_levels(powers: np.ndarray, frame_seconds: float) -> np.ndarray:
    """In dB."""
    return np.asarray(10 * np.log10(around(powers, SMOOTHING_SECONDS, frame_seconds).mean(axis=1) + 1e-20))


def is_sound(levels: np.ndarray, frame_seconds: float, ahead: float = inf) -> np.ndarray:
    """For each frame, from the levels before it and up to `ahead` seconds after it."""
    quietest = around(levels, QUIETEST_SECONDS, frame_seconds, ahead).min(axis=1)
    loudest = around(levels, LOUDEST_SECONDS, frame_seconds, ahead).max(axis=1)
    return np.asarray(levels > np.maximum(quietest + _ABOVE_QUIETEST_DB, loudest - _BELOW_LOUDEST_DB))
