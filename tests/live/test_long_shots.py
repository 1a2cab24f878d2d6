import numpy as np

from kws_plugin.live.long_shots import LongShots
from kws_plugin.models.rescoring import StepSettings

SETTINGS = StepSettings("any", hopeless=0.002, hopeless_alone=0.0001)


def test_the_bar_is_lower_with_fewer_terms():
    def heard(terms):
        return [LongShots(SETTINGS).admit(0, score, terms, 0) for score in (0.00005, 0.0002, 0.0015, 0.002)]

    assert heard(1) == [False, True, True, True]
    assert heard(3) == [False, False, True, True]
    assert heard(5) == heard(500) == [False, False, False, True]


def test_a_flood_of_long_shots_gets_two_a_minute_of_the_likelier_and_costs_other_terms_nothing():
    shots, scores = LongShots(SETTINGS), 0.0001 * 20 ** np.random.default_rng(0).random(3600)
    heard = [score for second, score in enumerate(scores) if shots.admit(0, score, 1, second)]
    assert 120 <= len(heard) <= 133
    assert min(heard[20:]) > 0.001
    assert shots.admit(0, 0.002, 1, 3600) and shots.admit(1, 0.00041, 2, 3600)


def test_by_default_there_are_none():
    assert not LongShots(StepSettings("any", hopeless=0.002)).admit(0, 0.0019, 1, 0)
