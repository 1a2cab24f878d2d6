"""From named features to a probability, by logistic regression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kws_plugin.detect.signs import sign_of
from kws_plugin.errors import InputError

Features = dict[str, float]
LEAST_LISTED_SCORE = 0.002  # of a kwslist's NO decisions
_BIAS, _OTHERS = "bias", "others"  # the latter is the weight of any feature that has none of its own
_RIDGES, _FOLDS = (1.0, 4.0, 16.0, 64.0), 5  # on standardised features
_CHOICE_RIDGE = 0.3


def _logistic(values: np.ndarray | float) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(values / 2)


def for_any_features(weights: Mapping[str, float]) -> dict[str, float]:
    """For weights that were not fitted to today's features: those that they lack weigh nothing."""
    return {_OTHERS: 0.0} | dict(weights)


def check_weights(weights: Mapping[str, float], source: Path) -> None:
    if _OTHERS not in weights and (unknown := [name for name in weights if sign_of(name) is None]):
        raise InputError(source, f"it has a weight for {unknown[0]!r}, which is no feature that we know")


def probabilities(weights: Mapping[str, float], features: Mapping[str, Any]) -> np.ndarray:
    others = weights.get(_OTHERS)
    if others is None and (missing := features.keys() - weights.keys()):
        raise InputError(
            "the model", f"it has no weight for the feature {min(missing)!r}; calibrate it again"
        )
    return _logistic(
        weights.get(_BIAS, 0) + sum(weights.get(name, others) * x for name, x in features.items())
    )


def probability(weights: Mapping[str, float], features: Features) -> float:
    return float(probabilities(weights, features))


@dataclass(frozen=True)
class Calibration:
    weights: dict[str, float]  # by feature
    threshold: float


def fit_weights(examples: Sequence[Features], correct: np.ndarray) -> dict[str, float]:
    """Each with a sign that makes sense, and shrunk as far as predicts held-out examples best.

    A feature that an example lacks is 0. Neighbours are alike, so each fold is a run of examples.
    """
    from scipy.optimize import minimize

    names = [_BIAS, *dict.fromkeys(name for example in examples for name in example)]
    rows = np.array([[1, *(example.get(name, 0) for name in names[1:])] for example in examples], float)
    mean, scale = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    mean[0], scale[0] = 0, 1
    standard, shrunk = (rows - mean) / scale, np.array([0.1] + [1.0] * (len(names) - 1))
    bounds = [(0 if sign == 1 else None, 0 if sign == -1 else None) for sign in map(sign_of, names)]

    def loss(weights: np.ndarray, kept: np.ndarray, ridge: float) -> tuple[float, np.ndarray]:
        odds, pull = standard @ weights, ridge * shrunk * weights
        total = (np.logaddexp(0, odds) - correct * odds) @ kept + pull @ weights / 2
        return total, (kept * (_logistic(odds) - correct)) @ standard + pull

    def fit(kept: np.ndarray, ridge: float) -> np.ndarray:
        return np.asarray(minimize(loss, np.zeros(len(names)), (kept, ridge), jac=True, bounds=bounds).x)

    folds = np.arange(len(rows)) * _FOLDS // len(rows) == np.arange(_FOLDS)[:, None]
    best = min(_RIDGES, key=lambda ridge: sum(loss(fit(~fold, ridge), fold, 0)[0] for fold in folds))
    weights = fit(np.ones(len(rows)), best) / scale
    weights[0] -= weights @ mean
    return dict(zip(names, weights.tolist(), strict=True))


class Choice(NamedTuple):
    """Among rows of features. Several may be right."""

    rows: Sequence[Features]
    right: Sequence[bool]


def choice_probabilities(weights: Mapping[str, float], rows: Sequence[Features]) -> np.ndarray:
    """They sum to 1."""
    scores = np.array([sum(weights.get(name, 0.0) * x for name, x in row.items()) for row in rows])
    return np.asarray(np.exp(scores - np.logaddexp.reduce(scores)))


def fit_choice_weights(choices: Sequence[Choice]) -> dict[str, float]:
    """Those under which the right rows are likeliest."""
    from scipy.optimize import minimize

    names = list(dict.fromkeys(name for choice in choices for row in choice.rows for name in row))
    table = np.array([[row.get(name, 0) for name in names] for one in choices for row in one.rows], float)
    right, sizes = np.concatenate([one.right for one in choices]), [len(one.rows) for one in choices]
    firsts, scale = np.cumsum([0, *sizes[:-1]]), table.std(axis=0) + 1e-3

    def loss(weights: np.ndarray) -> float:
        scores = table @ (weights / scale)
        of_all, of_right = (np.logaddexp.reduceat(s, firsts) for s in (scores, np.where(right, scores, -1e9)))
        return float((of_all - of_right).sum() + _CHOICE_RIDGE * weights @ weights)

    return dict(zip(names, (minimize(loss, np.zeros(len(names))).x / scale).tolist(), strict=True))
