"""A simulated telephone line."""

import numpy as np
import scipy.signal
import soxr

_MU = 255


def telephone(samples: np.ndarray, rate: int, low: float = 300, high: float = 3400) -> np.ndarray:
    """Through a band-pass filter and 8-bit mu-law at 8 kHz, and back to `rate`."""
    band = scipy.signal.butter(3, [low, high], "bandpass", fs=8000, output="sos")
    narrow = np.clip(scipy.signal.sosfilt(band, soxr.resample(samples, rate, 8000)), -1, 1).astype(np.float32)
    step = np.float32(np.log1p(_MU) / 127)
    coded = np.sign(narrow) * np.expm1(np.rint(np.log1p(_MU * np.abs(narrow)) / step) * step) / _MU
    return soxr.resample(coded, 8000, rate)
