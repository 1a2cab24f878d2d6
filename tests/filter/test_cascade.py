import itertools

import numpy as np
import pytest

from kws_plugin.acoustic.graph import word_graph
from kws_plugin.acoustic.mixtures import NO_MIXTURES
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import Cascade
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.filter.smart import best_part
from kws_plugin.filter.statistics import Statistics, estimate_statistics
from tests.support.toys import KINDS, ToyModel, compositions, ctc_paths, with_pauses

WORDS = [[(1,), (3,)], [(2,)]]


def make_filter(model, level, floor=-np.inf, **settings):
    ones = np.ones(model.topology.num_outputs, np.float32)
    return PhoneticFilter(
        model, Statistics(-ones, floor * ones, 5 * ones), FilterSettings("", **settings), level
    )


def search(phonetic, frames, terms=(WORDS,), chunk=1000):
    cascade = Cascade(phonetic)
    for number, words in enumerate(terms):
        cascade.add(number, words)
    found = [cascade.push(frames[start : start + chunk]) for start in range(0, len(frames), chunk)]
    return np.concatenate([*found, cascade.finish()])


def paths(model, length):
    """Each way to say the term in this many frames: the outputs, and which frames are in the first word."""
    for spelled in itertools.product(*WORDS):
        if "ctc" in model.name:
            labels = model.labels(spelled)
            for path in ctc_paths(labels, length):
                if path[0] and path[-1]:
                    yield path, path != labels[-1]
            continue
        for way in with_pauses(spelled, at_edges=False):
            states = np.array(model.states(way, model.topology.any_unit))
            early = np.arange(len(states)) < len(states) - 3
            inner = slice(1, -1) if model.name == "triphones" else slice(None)
            for lengths in compositions(length, len(states[inner])):
                yield np.repeat(states[inner], lengths), np.repeat(early[inner], lengths)


def least_cost(phonetic, frames):
    ratios, settings, best = frames - frames.max(axis=1, keepdims=True), phonetic.settings, np.inf
    costs = np.where(ratios < phonetic.statistics.floor, np.inf, np.maximum(0, -1 - ratios))
    for start, end in itertools.combinations(range(len(frames) + 1), 2):
        for outputs, early in paths(phonetic.model, end - start):
            running = np.cumsum(costs[np.arange(start, end), outputs])
            if np.all(running <= phonetic.level * (np.where(early, 1, 2) + settings.slack)):
                best = min(best, running[-1])
    return best if best <= phonetic.level * (2 + settings.segment_slack) else np.inf


@pytest.mark.parametrize("kind", KINDS)
def test_cascade_equals_brute_force(kind):
    outcomes = set()
    for seed, level in enumerate([0.001] * 4 + [0.3, 1, 2, 4, 6, 8, 12, 30]):
        rng = np.random.default_rng(seed)
        model = ToyModel(kind, rng)
        phonetic, frames = (
            make_filter(model, level, floor=-10, slack=0, segment_slack=0),
            model.random_frames(10, rng),
        )
        expected = least_cost(phonetic, frames)
        assert 2 * search(phonetic, frames)["cost"].min(initial=np.inf) == pytest.approx(expected, abs=1e-3)
        outcomes.add(expected < np.inf)
    assert outcomes == {True, False}


@pytest.mark.parametrize("kind", KINDS)
def test_chunks_and_other_terms_change_nothing(kind):
    rng = np.random.default_rng(0)
    model = ToyModel(kind, rng)
    phonetic, frames = make_filter(model, 9), model.random_frames(3000, rng)
    alone, together = search(phonetic, frames), search(phonetic, frames, [WORDS, [[(1, 2, 3)]]], chunk=7)
    assert len(alone) > 10
    assert alone.tolist() == together[together["term"] == 0].tolist()


def planted(model, outputs):
    frames = np.full((len(outputs), model.topology.num_outputs), -30, np.float32)
    frames[np.arange(len(outputs)), outputs] = 0
    return frames


def test_a_term_twice_gives_two_candidates_and_a_long_pause_none():
    model = ToyModel("ctc-word-ends", None)
    phonetic, said = make_filter(model, 1), [4, 0, 0, 5]
    found = search(phonetic, planted(model, [0, *said, *said, 0]))
    np.testing.assert_allclose([found["start"], found["end"]], [[0.01, 0.05], [0.05, 0.09]])
    assert not len(search(phonetic, planted(model, [4, *[0] * 100, 5])))


def test_smart_query_takes_the_distinctive_part_and_covers_the_whole():
    model, word = ToyModel("ctc", None), (1, 2, 1, 2, 3, 3, 1, 2, 1)
    stranger_cost, settings = np.array([0, 1, 1, 200], np.float32), FilterSettings("", smart=True)
    part = best_part(word_graph([[word]], model.topology, False), stranger_cost, NO_MIXTURES, settings, 1.0)
    assert {word[rank] for rank in part} == {3}
    statistics = Statistics(np.zeros(4, np.float32), np.full(4, -np.inf, np.float32), stranger_cost)
    frames = planted(model, [0] * 100 + [output for unit in word for output in (unit, *[0] * 7)])
    found = search(PhoneticFilter(model, statistics, settings, 1.0), frames, [[[word]]])
    assert found["start"].min() <= 1.0 and found["end"].max() >= 1.65


@pytest.mark.parametrize("quantile", [0, 0.1])
def test_the_frame_threshold_fails_its_share_of_training_frames(quantile):
    rng = np.random.default_rng(0)
    model = ToyModel("monophones", rng)
    frames, outputs = model.random_frames(5000, rng), rng.integers(12, size=5000).astype(np.int32)
    floor = estimate_statistics(model, [(frames, outputs)], FilterSettings("", frame_quantile=quantile)).floor
    failed = frames[np.arange(5000), outputs] - frames.max(axis=1) < floor[outputs]
    assert failed.mean() == pytest.approx(quantile, rel=0.02)
