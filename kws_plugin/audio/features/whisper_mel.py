"""Whisper's features: log energies in Slaney's mel bands, every 10 ms."""

from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

RATE, HOP, _WINDOW = 16000, 160, 400
_DEPTH = 8.0  # powers of ten below the loudest
_LINEAR_HZ, _LINEAR_MELS, _MELS_PER_LOG = 1000, 15, 27 / np.log(6.4)


@cache
def _filters(bands: int) -> np.ndarray:
    mels = np.linspace(0, _LINEAR_MELS + _MELS_PER_LOG * np.log(RATE / 2 / _LINEAR_HZ), bands + 2)
    above = np.exp((mels - _LINEAR_MELS) / _MELS_PER_LOG)
    edges = _LINEAR_HZ * np.where(mels < _LINEAR_MELS, mels / _LINEAR_MELS, above)
    low, middle, high = edges[:-2], edges[1:-1], edges[2:]
    hertz = np.fft.rfftfreq(_WINDOW, 1 / RATE)[:, None]
    triangles = np.minimum((hertz - low) / (middle - low), (high - hertz) / (high - middle)).clip(0)
    return (triangles * 2 / (high - low)).astype(np.float32)


def log_mel(samples: np.ndarray, bands: int) -> np.ndarray:
    """(one frame a hop, bands)."""
    frames = sliding_window_view(np.pad(samples, _WINDOW // 2, "reflect"), _WINDOW)[::HOP][:-1]
    powers = np.square(np.abs(np.fft.rfft(frames * np.hanning(_WINDOW + 1)[:-1].astype(np.float32))))
    logs = np.log10(np.maximum(powers @ _filters(bands), 1e-10))
    return ((np.maximum(logs, logs.max() - _DEPTH) + 4) / 4).astype(np.float32)
