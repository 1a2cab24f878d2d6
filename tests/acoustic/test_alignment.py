import itertools

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from kws_plugin.acoustic.graph import word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES, all_scores, expand, pack, scores_along
from kws_plugin.acoustic.viterbi import best_path
from tests.support.toys import KINDS, ToyModel, with_pauses


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(4))
def test_alignment_equals_brute_force(kind, seed):
    rng = np.random.default_rng(seed)
    model, words = ToyModel(kind, rng), [[(1, 1, 3), (2,)], [(3,), (2, 1)]]
    frames = model.random_frames(7 if "ctc" in kind else 13, rng)
    ways = (way for spelled in itertools.product(*words) for way in with_pauses(spelled))
    _, score = best_path(word_graph(words, model.topology, True), frames, NO_MIXTURES, np.inf)
    assert score == pytest.approx(max(model.best_score(way, frames) for way in ways), abs=1e-3)


def test_too_few_frames_give_no_path():
    rng = np.random.default_rng(0)
    model = ToyModel("monophones", rng)
    path, score = best_path(
        word_graph([[(1, 2)]], model.topology, True), model.random_frames(5, rng), NO_MIXTURES, 99.0
    )
    assert len(path) == 0 and score == -np.inf


def test_lazy_and_eager_densities_equal_scipys():
    rng = np.random.default_rng(0)
    first, weights = np.array([0, 3, 4]), np.array([0.2, 0.3, 0.5, 1])
    means, variances, points = rng.normal(size=(4, 5)), rng.uniform(0.5, 2, (4, 5)), rng.normal(size=(70, 5))
    components = np.log(weights) + norm.logpdf(points[:, None], means, np.sqrt(variances)).sum(axis=2)
    expected = np.column_stack([logsumexp(components[:, :3], axis=1), components[:, 3]])
    mixtures = pack(first, weights, means, variances)
    np.testing.assert_allclose(all_scores(expand(points), mixtures), expected, atol=1e-4)
    np.testing.assert_allclose(
        scores_along(expand(points), np.zeros(70, np.int32), mixtures), expected[:, 0], atol=2e-3
    )
