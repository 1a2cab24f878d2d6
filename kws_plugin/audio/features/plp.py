"""Perceptual linear prediction (Hermansky, 1990), on mel bands as in HTK."""

import numpy as np

from kws_plugin.compiled import compiled

ORDER = 12
_LIFTER = 22


def equal_loudness(hertz: np.ndarray) -> np.ndarray:
    """The ear's sensitivity at about 40 dB."""
    squared = hertz**2
    return (squared / (squared + 1.6e5)) ** 2 * (squared + 1.44e6) / (squared + 9.61e6)


def autocorrelation_basis(bands: int) -> np.ndarray:
    """(ORDER + 1, bands): the inverse DFT of an even spectrum whose end bands extend to 0 and Nyquist."""
    angles = np.pi * np.arange(bands + 2) / (bands + 1)
    basis = 2 * np.cos(np.arange(ORDER + 1)[:, None] * angles)
    basis[:, 1] += basis[:, 0] / 2
    basis[:, -2] += basis[:, -1] / 2
    return np.ascontiguousarray(basis[:, 1:-1])


@compiled
def plp_cepstra(loudness: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Liftered cepstra 1 to 12, (frames, ORDER), of the all-pole fit to `loudness`, (frames, bands)."""
    cepstra = np.empty((len(loudness), ORDER))
    lags, poles, previous = np.empty(ORDER + 1), np.zeros(ORDER + 1), np.zeros(ORDER + 1)
    lifter = 1 + _LIFTER / 2 * np.sin(np.pi * np.arange(1, ORDER + 1) / _LIFTER)
    for t in range(len(loudness)):
        for lag in range(ORDER + 1):
            total = 0.0
            for band in range(basis.shape[1]):
                total += basis[lag, band] * loudness[t, band]
            lags[lag] = total
        error = lags[0]
        for i in range(1, ORDER + 1):  # Levinson-Durbin
            reflection = lags[i]
            for j in range(1, i):
                previous[j] = poles[j]
                reflection -= poles[j] * lags[i - j]
            reflection /= error
            for j in range(1, i):
                poles[j] = previous[j] - reflection * previous[i - j]
            poles[i] = reflection
            error *= 1 - reflection**2
        for n in range(1, ORDER + 1):
            total = poles[n]
            for k in range(1, n):
                total += k / n * cepstra[t, k - 1] * poles[n - k]
            cepstra[t, n - 1] = total
        for n in range(ORDER):
            cepstra[t, n] *= lifter[n]
    return cepstra
