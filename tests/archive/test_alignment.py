import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logsumexp
from scipy.stats import norm

from kws_plugin import InputError
from kws_plugin.detect import alignment
from kws_plugin.phones import PhoneAligner, gmm_divergences, posterior_divergences


def edit_distance(query, heard, costs):
    if not (len(query) and heard):
        return len(query) * costs.deletion + len(heard) * costs.insertion
    return min(
        edit_distance(query[1:], heard[1:], costs) + costs.substitution[query[0], heard[0]],
        edit_distance(query[1:], heard, costs) + costs.deletion,
        edit_distance(query, heard[1:], costs) + costs.insertion,
    )


def paths_to(node, arcs):
    for source, target, unit, cost in arcs:
        if target == node:
            for start, units, before in [(source, [], 0), *paths_to(source, arcs)]:
                yield start, units + [unit] * int(unit >= 0), before + cost


@given(st.integers(0, 10**6))
def test_the_alignment_equals_brute_force_over_all_paths(seed):
    rng = np.random.default_rng(seed)
    arcs = sorted((*sorted(rng.choice(6, 2, False)), rng.integers(-1, 3), rng.random()) for _ in range(9))
    costs = alignment.EditCosts(rng.uniform(0, 4, (3, 3)) * (1 - np.eye(3)), *rng.uniform(0.5, 3, 2))
    query = rng.integers(3, size=rng.integers(1, 5))
    found = alignment.best_ends(np.array(arcs, alignment.ARC), 6, query, costs, np.inf)
    for node, (first, _, cost) in enumerate(found.tolist()):
        ways = [(c + edit_distance(query, units, costs), start) for start, units, c in paths_to(node, arcs)]
        assert cost == pytest.approx(min(ways, default=[np.inf])[0], abs=1e-4)
        assert not ways or any(start == first and abs(total - cost) < 1e-4 for total, start in ways)
    cheap = alignment.best_ends(np.array(arcs, alignment.ARC), 6, query, costs, most := rng.uniform(0, 4))
    assert cheap.tolist() == found[found["cost"] <= most].tolist()


def test_the_divergence_of_gaussians_is_the_closed_form():
    rng = np.random.default_rng(0)
    means, variances = rng.normal(size=(4, 5)), rng.uniform(0.5, 2, (4, 5))
    found = gmm_divergences(
        [[([1.0], [mean], [variance])] for mean, variance in zip(means, variances, strict=True)]
    )
    ratio = variances[:, None] / variances
    expected = 0.5 * (ratio + (means[:, None] - means) ** 2 / variances - 1 - np.log(ratio)).sum(axis=2)
    np.testing.assert_allclose(found, expected, atol=1e-4)


def test_the_divergence_of_mixtures_is_near_monte_carlo():
    rng = np.random.default_rng(0)
    mixtures = [
        (rng.dirichlet([3] * 4), rng.normal(size=(4, 6)), rng.uniform(0.5, 1.5, (4, 6))) for _ in range(3)
    ]
    for row, (weights, means, variances) in zip(
        gmm_divergences([[m] for m in mixtures]), mixtures, strict=True
    ):
        drawn = rng.choice(4, 40_000, p=weights)
        points = rng.normal(means[drawn], np.sqrt(variances[drawn]))[:, None]
        scores = [
            logsumexp(norm.logpdf(points, m, np.sqrt(v)).sum(axis=2), axis=1, b=w).mean()
            for w, m, v in mixtures
        ]
        np.testing.assert_allclose(row, max(scores) - np.array(scores), rtol=0.15, atol=1e-4)


def test_phones_that_a_network_confuses_are_cheap_to_substitute():
    posteriors = np.repeat([[0.7, 0.29, 0.01], [0.29, 0.7, 0.01], [0.01, 0.01, 0.98]], 50, axis=0)
    aligner = PhoneAligner("pba", posterior_divergences(np.log(posteriors)))
    exact, close = aligner.in_string("pap", "aaapapaaaabapaaaa", max_cost=0.5)
    assert exact == (3, 6, 0) and close[:2] == (10, 13) and 0 < close.cost < 0.3


def test_a_lattice_with_any_node_names():
    arcs = [
        ("mid", "end", "t", 0.25),
        ("a", "mid", None, 0),
        ("go", "k", "k", 0),
        ("k", "a", "o", 0),
        ("k", "a", "a", 0.5),
    ]
    assert PhoneAligner("kaot").in_lattice("kat", arcs, 2) == [("go", "end", 0.75)]
    with pytest.raises(InputError, match="cycle"):
        PhoneAligner("kaot").in_lattice("kat", [*arcs, ("end", "go", "k", 0)], 2)
