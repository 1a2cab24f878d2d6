"""Causal removal of a level and a channel that may change at any moment, as when speech follows music.

`normalise` does the same job for the models that learnt with it, but takes a second for each decibel.
"""

import numpy as np

from kws_plugin.compiled import compiled_in_place

_DECIBEL = np.log(10) / 10  # in natural log units of power
_FIRST_PEAK, _LOWEST_PEAK = -32 * _DECIBEL, -105 * _DECIBEL
# A peak sinks slowly, and falls once no frame has come near it for a while. Rates are per frame.
_SINKING, _FALLING, _NEAR, _HOLD_FRAMES = 0.04 * _DECIBEL, 0.4 * _DECIBEL, 12 * _DECIBEL, 40
_FLOOR_RISE, _ABOVE_FLOOR = 0.08 * _DECIBEL, 6 * _DECIBEL
_SPEECH_RANGE, _DEPTH = 20 * _DECIBEL, 60 * _DECIBEL
_MEMORY_FRAMES, _PRIOR_FRAMES = 300, 40
_PEAK, _AGE, _FLOOR, _WEIGHT, _SUMS = range(5)


def initial_state(size: int) -> np.ndarray:
    return np.concatenate([[_FIRST_PEAK, _HOLD_FRAMES / 2, np.inf, 0], np.zeros(size)])


def normalise(shapes: np.ndarray, levels: np.ndarray, prior: np.ndarray, state: np.ndarray) -> np.ndarray:
    """(frames, size + 1): each spectral shape less the running mean, then its level below the running peak.

    Only frames that rise above the noise count in the mean, and only they make it forget.
    """
    normalised = np.empty((len(shapes), shapes.shape[1] + 1), np.float32)
    _normalise(shapes, levels, prior, state, normalised)
    return normalised


@compiled_in_place
def _normalise(
    shapes: np.ndarray, levels: np.ndarray, prior: np.ndarray, state: np.ndarray, normalised: np.ndarray
) -> None:
    size = shapes.shape[1]
    for t in range(len(shapes)):
        level = levels[t]
        state[_AGE] = 0 if level > state[_PEAK] - _NEAR else state[_AGE] + 1
        decay = _FALLING if state[_AGE] > _HOLD_FRAMES else _SINKING
        peak = state[_PEAK] = max(level, state[_PEAK] - decay, _LOWEST_PEAK)
        floor = state[_FLOOR] = max(min(level, state[_FLOOR] + _FLOOR_RISE), peak - _DEPTH)
        weight = min(max((level - floor) / _ABOVE_FLOOR - 1, 0.0), 1.0)
        weight *= min(np.exp((level - peak + _SPEECH_RANGE) / 2), 1.0)
        keep = 1 - weight / _MEMORY_FRAMES
        state[_WEIGHT] = keep * state[_WEIGHT] + weight
        for d in range(size):
            total = state[_SUMS + d] = keep * state[_SUMS + d] + weight * shapes[t, d]
            mean = (total + _PRIOR_FRAMES * prior[d]) / (state[_WEIGHT] + _PRIOR_FRAMES)
            normalised[t, d] = shapes[t, d] - mean
        normalised[t, size] = max(level - peak, -_DEPTH)
