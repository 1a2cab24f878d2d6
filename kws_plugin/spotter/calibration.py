"""From evidence to a probability. A boosted posterior is not one, and means less for a short term."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from kws_plugin.decode.network import Recogniser
from kws_plugin.spotter.level2 import Evidence
from kws_plugin.text.lexicon import Lexicon

FEATURES = ("bias", "log_odds", "is_best", "filter_cost", "log_units", "trigram_score", "unknown_share")
_SUREST = 1e-4
_RIDGE = 1.0  # on standardised features: it matters only for a tuning part of a few minutes


def term_features(
    words: Sequence[str], recogniser: Recogniser, lexicon: Lexicon
) -> tuple[float, float, float]:
    units = sum(len(variants[0]) for variants in recogniser.model.spell_term(words, lexicon))
    unknown = sum(word not in recogniser.lexicon.entries for word in words)
    return float(np.log(units)), recogniser.term_score(words), unknown / len(words)


def features(evidence: Evidence, of_term: Sequence[float]) -> list[float]:
    posterior = min(max(evidence.posterior, _SUREST), 1 - _SUREST)
    return [1, np.log(posterior / (1 - posterior)), evidence.is_best, evidence.filter_cost, *of_term]


def _logistic(values: np.ndarray) -> np.ndarray:
    return 0.5 + 0.5 * np.tanh(values / 2)


@dataclass(frozen=True)
class Calibration:
    weights: dict[str, float]  # by feature
    threshold: float

    def probability(self, row: Sequence[float]) -> float:
        return float(_logistic(np.dot(row, [self.weights.get(name, 0.0) for name in FEATURES])))


def fit_weights(rows: np.ndarray, correct: np.ndarray) -> dict[str, float]:
    """Logistic regression by Newton's method."""
    mean, scale = rows.mean(axis=0), rows.std(axis=0) + 1e-3
    mean[0], scale[0] = 0, 1
    standard, weights = (rows - mean) / scale, np.zeros(rows.shape[1])
    ridge = _RIDGE * np.diag([0.1] + [1.0] * (len(weights) - 1))
    for _ in range(30):
        predicted = _logistic(standard @ weights)
        curvature = (standard.T * (predicted * (1 - predicted))) @ standard + ridge
        weights += np.linalg.solve(curvature, standard.T @ (correct - predicted) - ridge @ weights)
    weights /= scale
    weights[0] -= weights @ mean
    return dict(zip(FEATURES, weights.tolist(), strict=True))
