"""Diagonal Gaussian mixtures, stored so that a log-density is one dot product."""

from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled, inlined

_NEGLIGIBLE = 8.0  # a component this many nats below the best adds nothing
_UNDERFLOW = np.float32(-50)
_BATCH_FRAMES = 64


class Mixtures(NamedTuple):
    first: np.ndarray  # (mixtures + 1,): where each mixture's components start
    coefficients: np.ndarray  # (components, width): of the frames that `expand` makes


NO_MIXTURES = Mixtures(np.zeros(0, np.int32), np.zeros((0, 0), np.float32))


def expand(features: np.ndarray) -> np.ndarray:
    """(frames, 2 D + 2): x, x squared, 1 and a zero that rounds PLP's width up to whole SIMD registers."""
    size = features.shape[1]
    frames = np.zeros((len(features), 2 * size + 2), np.float32)
    frames[:, :size], frames[:, size : 2 * size], frames[:, 2 * size] = features, features**2, 1
    return frames


def pack(first: np.ndarray, weights: np.ndarray, means: np.ndarray, variances: np.ndarray) -> Mixtures:
    constant = np.log(weights) - 0.5 * np.sum(np.log(2 * np.pi * variances) + means**2 / variances, axis=1)
    columns = [means / variances, -0.5 / variances, constant, np.zeros_like(constant)]
    return Mixtures(first.astype(np.int32), np.column_stack(columns).astype(np.float32))


def unpack(mixtures: Mixtures) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The weights, means and variances."""
    linear, square = np.split(mixtures.coefficients[:, :-2].astype(np.float64), 2, axis=1)
    variances = -0.5 / square
    means = linear * variances
    constant = 0.5 * np.sum(np.log(2 * np.pi * variances) + means**2 / variances, axis=1)
    return np.exp(mixtures.coefficients[:, -2] + constant), means, variances


@inlined
def component_score(frames: np.ndarray, t: int, coefficients: np.ndarray, component: int) -> float:
    total = np.float32(0)
    for d in range(frames.shape[1]):
        total += frames[t, d] * coefficients[component, d]
    return total  # type: ignore[return-value]


@inlined
def frame_score(
    frames: np.ndarray, t: int, output: int, first: np.ndarray, coefficients: np.ndarray
) -> float:
    """One log score on demand: a mixture's density, or without mixtures the frame's own entry."""
    if len(first) == 0:
        return frames[t, output]
    best, total = component_score(frames, t, coefficients, first[output]), 1.0
    for component in range(first[output] + 1, first[output + 1]):
        score = component_score(frames, t, coefficients, component)
        if score > best:
            total = 1 + (total * np.exp(best - score) if score - best < _NEGLIGIBLE else 0.0)
            best = score
        elif best - score < _NEGLIGIBLE:
            total += np.exp(score - best)
    return np.float32(best + np.log(total))  # type: ignore[return-value]


@compiled
def scores_along(frames: np.ndarray, outputs: np.ndarray, mixtures: Mixtures) -> np.ndarray:
    """The score of `outputs[t]` at each frame t."""
    first, coefficients = mixtures
    scores = np.empty(len(frames), np.float32)
    for t in range(len(frames)):
        scores[t] = frame_score(frames, t, outputs[t], first, coefficients)
    return scores


def all_scores(frames: np.ndarray, mixtures: Mixtures) -> np.ndarray:
    """(frames, mixtures). One matrix product is several times faster than asking for each score."""
    scores = np.empty((len(frames), len(mixtures.first) - 1), np.float32)
    for start in range(0, len(frames), _BATCH_FRAMES):
        rows = slice(start, start + _BATCH_FRAMES)
        components = mixtures.coefficients @ frames[rows].T
        best = _subtract_best(components, mixtures.first)
        scores[rows] = (best + np.log(_sum_components(np.exp(components, out=components), mixtures.first))).T
    return scores


@compiled
def _subtract_best(components: np.ndarray, first: np.ndarray) -> np.ndarray:
    best = np.full((len(first) - 1, components.shape[1]), -np.inf, np.float32)
    for mixture in range(len(best)):
        top = best[mixture]
        for row in components[first[mixture] : first[mixture + 1]]:
            for t in range(len(row)):
                top[t] = row[t] if row[t] > top[t] else top[t]
        for row in components[first[mixture] : first[mixture + 1]]:
            for t in range(len(row)):
                below = row[t] - top[t]
                row[t] = below if below > _UNDERFLOW else _UNDERFLOW
    return best


@compiled
def _sum_components(components: np.ndarray, first: np.ndarray) -> np.ndarray:
    totals = np.zeros((len(first) - 1, components.shape[1]), np.float32)
    for mixture in range(len(totals)):
        total = totals[mixture]
        for row in components[first[mixture] : first[mixture + 1]]:
            for t in range(len(row)):
                total[t] += row[t]
    return totals
