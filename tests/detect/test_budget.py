import numpy as np
import pytest

from kws_plugin.detect.budget import Budget, BudgetSettings


def heard(share, gains, seconds=2.0):
    """Which of these candidates, one a second, a rescorer hears."""
    budget, admitted = Budget(BudgetSettings(share, price=0.01)), []
    for now, gain in enumerate(gains):
        admitted.append(budget.admits(gain, seconds, now))
        budget.spend(seconds * admitted[-1], now)
    return np.array(admitted)


@pytest.mark.parametrize("share", [0.1, 0.5, 1.0])
def test_even_sure_candidates_get_no_more_than_the_share(share):
    assert 2 * heard(share, np.ones(3000))[600:].mean() == pytest.approx(share, abs=0.03)


def test_a_busy_rescorer_hears_what_promises_most():
    gains = 10 ** np.random.default_rng(0).uniform(-4, 0, 3000)
    admitted = heard(0.5, gains)
    best_possible = np.sort(gains)[::-1][: admitted.sum()].sum()
    assert admitted.sum() < len(gains) / 3 and gains[admitted].sum() > 0.85 * best_possible


def test_an_idle_rescorer_hears_an_unlikely_candidate():
    assert heard(0.5, [1e-4, 1e-4]).tolist() == [True, False]


def test_a_lower_scale_spares_unlikely_candidates_even_in_a_stream_far_under_its_share():
    budget, gains = Budget(BudgetSettings(2.0, price=0.0002)), (0.001, 0.05, 0.5)
    admitted = [[budget.admits(gain, 3, 0, scale) for gain in gains] for scale in (1, 0.3, 0.1)]
    assert admitted == [[True, True, True], [False, True, True], [False, False, True]]
