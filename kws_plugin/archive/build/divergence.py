"""Kullback-Leibler divergences between units: from their GMMs, or from a network's posteriors."""

import numpy as np

from kws_plugin.acoustic.mixtures import Mixtures, all_scores, expand, unpack

_FLOOR = 1e-4  # of a posterior


def mixture_divergences(mixtures: Mixtures) -> np.ndarray:
    """(mixtures, mixtures), by the unscented transform (Goldberger et al., 2003)."""
    weights, means, variances = unpack(mixtures)
    size, rows = means.shape[1], []
    offsets = np.sqrt(size) * np.concatenate([np.eye(size), -np.eye(size)])
    for index in range(len(mixtures.first) - 1):
        own = slice(*mixtures.first[index : index + 2])
        points = means[own, None] + offsets * np.sqrt(variances[own, None])
        scores = all_scores(expand(points.reshape(-1, size)), mixtures)
        rows.append(np.repeat(weights[own], 2 * size) @ (scores[:, [index]] - scores) / (2 * size))
    return np.array(rows)


def hmm_divergences(mixtures: Mixtures, states: np.ndarray) -> np.ndarray:
    """(units, units), along the cheapest way to pair their states. `states` is (units, positions)."""
    used = np.unique(states)
    states = np.searchsorted(used, states)
    rows = [np.arange(*mixtures.first[state : state + 2]) for state in used]
    chosen = Mixtures(
        np.cumsum([0, *map(len, rows)]).astype(np.int32), mixtures.coefficients[np.concatenate(rows)]
    )
    pairs, count = mixture_divergences(chosen), states.shape[1]
    total = np.full((count + 1, count + 1, len(states), len(states)), np.inf)
    total[0, 0] = 0
    for i, j in np.ndindex(count, count):
        before = np.minimum(total[i, j], np.minimum(total[i + 1, j], total[i, j + 1]))
        total[i + 1, j + 1] = before + pairs[np.ix_(states[:, i], states[:, j])]
    return total[-1, -1]


def posterior_divergences(log_posteriors: np.ndarray) -> np.ndarray:
    """The KL divergences between a network's outputs, in nats, of shape (outputs, outputs).

    An output's model is the mean posterior of its frames.

    Args:
        log_posteriors: on any speech, of shape (frames, outputs).
    """
    posteriors = np.exp(log_posteriors.astype(np.float64))
    means = posteriors.T @ posteriors + np.eye(posteriors.shape[1])  # one sure frame, for those never seen
    means = means / means.sum(axis=1, keepdims=True) + _FLOOR
    means /= means.sum(axis=1, keepdims=True)
    cross = means @ np.log(means).T
    return np.diag(cross)[:, None] - cross
