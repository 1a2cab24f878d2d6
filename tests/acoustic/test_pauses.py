import numpy as np
import pytest

from kws_plugin.acoustic.pauses import WithoutPauses
from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.acoustic.tokens import Tokens

RATE, HOP = 8000, 160


def syllables(seconds, level=0.1):
    time = np.arange(round(seconds * RATE)) / RATE
    return level * np.sin(2 * np.pi * 400 * time) * np.sin(2 * np.pi * time) ** 2


def with_hiss(level, *parts):
    samples = np.concatenate([np.zeros(part * RATE) if isinstance(part, int) else part for part in parts])
    return (samples + np.random.default_rng(0).normal(0, level, len(samples))).astype("f")


def follow(samples, chunk=RATE):
    """The model's second output is each frame's peak, so a frame that was not heard is below zero."""

    def peaks(window):
        peak = np.abs(window[: len(window) // HOP * HOP]).reshape(-1, HOP).max(axis=1)
        return np.stack([-peak, peak], axis=1)

    stream = WithoutPauses(WindowedModel(Tokens(["-", "a"]), RATE, HOP / RATE, peaks))
    given = [stream.push(samples[start : start + chunk]) for start in range(0, len(samples), chunk)]
    return np.concatenate([*given, stream.finish()])[:, 1], sum(map(len, given))


@pytest.mark.parametrize("hiss", [0, 1e-3, 0.04])
@pytest.mark.parametrize("gain", [1, 0.001])
def test_speech_keeps_its_times_and_pauses_are_not_heard(hiss, gain):
    samples = gain * with_hiss(hiss, 5, syllables(20), 9, syllables(3, 0.06), 5)
    peaks, _ = follow(samples)
    speech = np.r_[260:1240, 1710:1840]
    np.testing.assert_array_equal(peaks[speech], np.abs(samples).reshape(-1, HOP).max(axis=1)[speech])
    assert np.mean(peaks[np.r_[:220, 1280:1670, 1880:2100]] < 0) > 0.9


@pytest.mark.parametrize("chunk", [333, 6 * RATE, 10**7])
def test_chunks_make_no_difference(chunk):
    samples = with_hiss(1e-3, syllables(7.013), 4, syllables(15), 8)
    np.testing.assert_array_equal(follow(samples, chunk)[0], follow(samples)[0])


def test_frames_do_not_pile_up_in_a_long_silence():
    peaks, before_the_end = follow(with_hiss(0, syllables(2), 300))
    assert len(peaks) == 302 * 50 and before_the_end > 290 * 50


@pytest.mark.parametrize("length", [0, 1, HOP, HOP + 1])
def test_the_shortest_audio(length):
    assert len(follow(np.ones(length, "f"))[0]) == -(-length // HOP)
