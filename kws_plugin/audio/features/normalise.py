"""Causal removal of a recording's level and channel."""

import numpy as np

from kws_plugin.compiled import compiled

_DECIBEL = np.log(10) / 10  # in natural log units of power
_FIRST_PEAK, _LOWEST_PEAK = -32 * _DECIBEL, -58 * _DECIBEL
_PEAK_DECAY = 0.01 * _DECIBEL  # per frame: 1 dB a second
_SPEECH_RANGE = 20 * _DECIBEL
_DEPTH = 60 * _DECIBEL
_MEMORY_FRAMES, _PRIOR_FRAMES = 1500, 40


def initial_state(size: int) -> np.ndarray:
    """The peak level, the total weight, then the weighted sum of shapes."""
    return np.concatenate([[_FIRST_PEAK], np.zeros(size + 1)])


@compiled
def normalise(shapes: np.ndarray, levels: np.ndarray, prior: np.ndarray, state: np.ndarray) -> np.ndarray:
    """(frames, size + 1): each spectral shape less the running mean, then its level below the running peak.

    Frames far below the peak hardly count in the mean, so minutes of silence do not spoil the next word.
    The mean leans on `prior` until enough speech has been heard. `state` is updated in place.
    """
    size = shapes.shape[1]
    normalised = np.empty((len(shapes), size + 1), np.float32)
    keep = 1 - 1 / _MEMORY_FRAMES
    for t in range(len(shapes)):
        peak = state[0] = max(levels[t], state[0] - _PEAK_DECAY, _LOWEST_PEAK)
        full_weight = np.exp((peak - _SPEECH_RANGE) / 2)
        weight = min(np.exp(levels[t] / 2), full_weight)
        prior_weight = _PRIOR_FRAMES * full_weight
        state[1] = keep * state[1] + weight
        for d in range(size):
            state[2 + d] = keep * state[2 + d] + weight * shapes[t, d]
            mean = (state[2 + d] + prior_weight * prior[d]) / (state[1] + prior_weight)
            normalised[t, d] = shapes[t, d] - mean
        normalised[t, size] = max(levels[t] - peak, -_DEPTH)
    return normalised


def speech_mean(shapes: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """The mean shape of a whole recording, weighted much as `normalise` weights it."""
    weights = np.exp(np.minimum(levels, levels.max() - _SPEECH_RANGE) / 2)
    return np.average(shapes, axis=0, weights=weights)
