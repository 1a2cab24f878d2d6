"""Sound that channels share is searched once and reported once. What differs stays apart."""

import io

import numpy as np
import pytest
import soundfile
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import Index, add_recordings
from kws_plugin.audio.copies import Copies, without_copies
from kws_plugin.live.listener import Listener, ListenSettings, Watch
from kws_plugin.terms.learnt import as_learnt
from tests.support.calls import RATE, call, english, speech, spotted

TERMS = ["password", "only person"]
WATCHES = {term: Watch(as_learnt(term)) for term in TERMS}


def coded(*channels, kind=("MPEG_LAYER_III", "MP3")):
    data = io.BytesIO()
    soundfile.write(data, np.column_stack(channels), RATE, kind[0], format=kind[1])
    return soundfile.read(io.BytesIO(data.getvalue()), dtype="float32")[0]


def floats(samples):
    return samples.astype(np.float32) / 32768


def hiss(like, seed, level):
    return np.random.default_rng(seed).normal(0, level, len(like)).astype(np.float32)


def listened(samples, size=RATE):
    listener = Listener(english(), "show", RATE, ListenSettings())
    batches = [dict(enumerate(samples[at : at + size].T, 1)) for at in range(0, len(samples), size)]
    found = [pair for batch in batches for pair in listener.feed(batch, WATCHES)]
    return [hit for hit, _ in found + listener.feed({}, WATCHES, ended=True)]


def indexed(samples, folder):
    soundfile.write(folder / "show.wav", samples, RATE)
    add_recordings(folder / "shows.kws", folder / "show.wav", model="en-small-2")
    with Index(folder / "shows.kws") as index:
        return [hit for term in TERMS for hit in index.search(term, threshold=0.5)]


def places(hits):
    return sorted((hit.channel, hit.query, round(hit.start, 2)) for hit in hits)


def expected(samples, channel=1, shift=0):
    return [
        (channel, query, pytest.approx(start + shift, abs=0.15))
        for _, query, start in places(spotted(samples, TERMS))
    ]


def searched(samples):
    """The seconds of each channel."""
    return list(
        np.concatenate(list(without_copies([samples + 1e-9], RATE, samples.shape[1]))).astype(bool).sum(0)
        / RATE
    )


@pytest.mark.parametrize("gains", [(1, 1), (1, 0.3), (0.5, -1), (0.02, 1), (1, 0.7, 0.7, 0.1)])
def test_a_copy_at_any_gain_is_not_searched(prompts, gains):
    said = floats(call(prompts))
    samples = coded(*(gain * said for gain in gains)) if len(gains) == 2 else np.outer(said, gains)
    best = 1 if gains[0] < 0.1 else 0
    assert searched(samples) == [len(samples) / RATE * (channel == best) for channel in range(len(gains))]
    assert places(listened(samples)) == expected(said, best + 1)


def test_an_index_has_a_stereo_podcasts_hits_once(prompts, tmp_path):
    said = floats(call(prompts))
    assert places(indexed(coded(said, said), tmp_path)) == expected(said)


def over_stereo_noise(said):
    return np.column_stack([said + hiss(said, seed, 0.01) for seed in (1, 2)])


def by_two_microphones(said):
    return np.column_stack([said, 0.8 * np.roll(said, 9)])


@pytest.mark.parametrize("mix", [over_stereo_noise, by_two_microphones])
def test_one_voice_on_channels_that_differ_is_one_hit_live_and_in_an_index(prompts, mix, tmp_path):
    samples = mix(floats(call(prompts)))
    assert min(searched(samples)) > 0 and [hit.query for hit in listened(samples)] == TERMS
    assert [hit.query for hit in indexed(samples, tmp_path)] == TERMS


def test_two_sides_stay_apart_and_crosstalk_goes_to_the_one_who_spoke(prompts, tmp_path):
    first, second = (
        floats(speech(prompts, *parts)) for parts in [("agent-pass", 9), (4, "conf-onlyperson", 9)]
    )
    first, second = first[: 8 * RATE], second[: 8 * RATE]
    samples = np.column_stack([first + 0.1 * second, second + 0.1 * first])
    for hits in listened(samples), indexed(samples, tmp_path):
        assert places(hits) == expected(first) + expected(second, 2)


def test_both_sides_may_say_a_term_at_once(prompts, tmp_path):
    first = floats(speech(prompts, "agent-pass"))
    other = floats(speech(prompts, "vm-password"))  # another take
    shift = round((spotted(first)[0].start - spotted(other)[0].start) * RATE)
    second = np.pad(other, (shift, len(first) - len(other) - shift))
    samples = np.column_stack([first, second])
    for hits in listened(samples), indexed(samples, tmp_path):
        assert sorted(hit.channel for hit in hits) == [1, 2]


def test_channels_that_part_and_meet_again_however_they_are_cut(prompts, tmp_path):
    shared, own = floats(speech(prompts, "agent-pass", 9)), floats(speech(prompts, "conf-onlyperson"))
    left = np.concatenate([shared, 0 * own, shared, shared[: 4 * RATE]])
    samples = np.column_stack([left, np.concatenate([shared, own, shared, shared[: 4 * RATE]])])
    hits = listened(samples)
    true = expected(left) + expected(own, 2, len(shared) / RATE)
    assert places(hits) == true and listened(samples, 11 * RATE + 7) == hits
    assert places(indexed(samples, tmp_path)) == true


def test_channels_that_stop_coming_together_are_each_searched_on(prompts):
    said, listener = floats(call(prompts)), Listener(english(), "call", RATE, ListenSettings())
    found = listener.feed({1: np.zeros(RATE), 2: np.zeros(RATE)}, WATCHES)
    found += listener.feed({2: said}, WATCHES, ended=True)
    assert places(hit for hit, _ in found) == expected(said, 2, 1)


@given(st.lists(st.tuples(st.integers(1, 30), st.booleans()), min_size=1, max_size=5), st.integers(50, 40000))
def test_every_sample_that_differs_is_searched_once_in_its_place(runs, size):
    rate, rng = 400, np.random.default_rng(0)
    differs = np.concatenate([np.full(seconds * rate, flag) for seconds, flag in runs])
    left, other = rng.normal(size=(2, len(differs)))
    samples, copies, seen = np.column_stack([left, np.where(differs, other, left / 2)]), Copies(rate, 2), []
    for at in range(0, len(samples), size):
        for channel, start, part, _ in copies.push(samples[at : at + size], at + size >= len(samples)):
            assert np.array_equal(part, samples[start : start + len(part), channel])
            seen += [(channel, place) for place in range(start, start + len(part))]
    needed = {(0, place) for place in range(len(samples))} | {(1, place) for place in np.flatnonzero(differs)}
    assert (
        len(seen) == len(set(seen)) and needed <= set(seen) and (differs.any() or len(seen) == len(samples))
    )
