"""Growing Gaussian mixtures by splitting and expectation-maximisation."""

from dataclasses import dataclass

import numpy as np

from kws_plugin.acoustic.mixtures import Mixtures, component_score, expand, pack
from kws_plugin.compiled import compiled
from kws_plugin.parallel import parallel_map

_SPLIT_DISTANCE = 0.2  # standard deviations
_FEWEST_FRAMES = 4.0  # a component with fewer is dropped
_VARIANCE_PRIOR_FRAMES = 10.0  # pull a component's variance toward its mixture's
_VARIANCE_FLOOR = 0.02  # of the global variance
_SMALLEST_POSTERIOR = 1e-3


@dataclass(frozen=True)
class Gaussians:
    weights: np.ndarray  # (components,)
    means: np.ndarray  # (components, D)
    variances: np.ndarray

    @classmethod
    def fit(cls, features: np.ndarray) -> "Gaussians":
        mean, variance = features.mean(0, np.float64), features.var(0, np.float64)
        return cls(np.ones(1), mean[None], variance[None] + 1e-6)

    def split(self, size: int) -> "Gaussians":
        """Splits the heaviest components, each at most once, toward `size` components."""
        heaviest = np.argsort(-self.weights, kind="stable")[: max(0, size - len(self.weights))]
        signs = np.random.default_rng(len(self.weights)).choice([-1, 1], self.means[heaviest].shape)
        shift = _SPLIT_DISTANCE * np.sqrt(self.variances[heaviest]) * signs
        weights, means = self.weights.copy(), self.means.copy()
        weights[heaviest] /= 2
        means[heaviest] -= shift
        return Gaussians(
            np.concatenate([weights, weights[heaviest]]),
            np.concatenate([means, self.means[heaviest] + shift]),
            np.concatenate([self.variances, self.variances[heaviest]]),
        )

    def updated(self, frames: np.ndarray, floor: np.ndarray) -> "Gaussians":
        """One step of EM on expanded frames; unchanged if there are too few."""
        size = self.means.shape[1]
        sums = _accumulate(frames, pack_all([self]).coefficients)
        sums = sums[sums[:, 2 * size] >= _FEWEST_FRAMES]
        if not len(sums):
            return self
        counts = sums[:, 2 * size, None]
        means = sums[:, :size] / counts
        scatter = sums[:, size : 2 * size] - counts * means**2
        pooled = scatter.sum(0) / counts.sum()
        variances = (scatter + _VARIANCE_PRIOR_FRAMES * pooled) / (counts + _VARIANCE_PRIOR_FRAMES)
        return Gaussians(counts[:, 0] / counts.sum(), means, np.maximum(variances, floor))


def pack_all(mixtures: list[Gaussians]) -> Mixtures:
    first = np.cumsum([0] + [len(mixture.weights) for mixture in mixtures])
    parts = ((mixture.weights, mixture.means, mixture.variances) for mixture in mixtures)
    return pack(first, *map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class MixtureTrainer:
    features: np.ndarray  # (frames, D)
    overall: Gaussians  # of all frames
    nj: int

    def train(
        self, mixtures: list[Gaussians], rows: np.ndarray, owners: np.ndarray, sizes: np.ndarray, steps: int
    ) -> list[Gaussians]:
        """Grows each mixture toward its size, on those `rows` of the features that it owns."""
        order = np.argsort(owners, kind="stable")
        own_rows = np.split(rows[order], np.cumsum(np.bincount(owners, minlength=len(mixtures)))[:-1])
        floor = _VARIANCE_FLOOR * self.overall.variances[0]

        def train_one(index: int) -> Gaussians:
            frames, mixture = expand(self.features[own_rows[index]]), mixtures[index]
            for step in range(steps):
                if step % 2 == 0 and step < steps - 2:
                    mixture = mixture.split(sizes[index])
                mixture = mixture.updated(frames, floor)
            return mixture

        return parallel_map(train_one, range(len(mixtures)), self.nj, "mixtures")


@compiled
def _accumulate(frames: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
    sums, posteriors = np.zeros(coefficients.shape), np.empty(len(coefficients))
    for t in range(len(frames)):
        best, total = -np.inf, 0.0
        for component in range(len(coefficients)):
            posteriors[component] = component_score(frames, t, coefficients, component)
            best = max(best, posteriors[component])
        for component in range(len(coefficients)):
            below = posteriors[component] - best
            posteriors[component] = np.exp(below) if below > np.log(_SMALLEST_POSTERIOR) else 0.0
            total += posteriors[component]
        for component in range(len(coefficients)):
            if posteriors[component] > 0:
                share = posteriors[component] / total
                for d in range(frames.shape[1]):
                    sums[component, d] += share * frames[t, d]
    return sums
