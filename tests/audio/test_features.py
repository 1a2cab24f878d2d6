import numpy as np
import pytest

from kws_plugin.audio.features.frames import FeatureStream, FrontEnd
from tests.support.speech import RATE, perform


@pytest.mark.parametrize("kind", ["plp", "fbank"])
@pytest.mark.parametrize("chunk", [1, 80, 1411])
def test_a_stream_gives_the_frames_of_the_file(kind, chunk):
    samples, front_end = perform(0.1, "bonjour", 0.1)[0], FrontEnd(kind, RATE)
    stream = FeatureStream(front_end)
    frames = [stream.push(samples[start : start + chunk]) for start in range(0, len(samples), chunk)]
    whole = front_end.compute(samples)
    assert whole.shape == (-(-len(samples) // 80), 39 if kind == "plp" else 23)
    np.testing.assert_array_equal(np.concatenate([*frames, stream.finish()]), whole)


def test_normalisation_is_causal_and_undoes_the_level():
    samples, front_end = perform("bonjour madame la ministre", "merci")[0], FrontEnd("plp", RATE)
    frames = front_end.compute(samples)
    np.testing.assert_array_equal(front_end.compute(samples[:8000])[:90], frames[:90])
    np.testing.assert_allclose(front_end.compute(samples / 2)[100:], frames[100:], atol=0.2)


def test_digital_silence_is_finite():
    assert np.isfinite(FrontEnd("plp", RATE).compute(np.zeros(RATE, np.float32))).all()


@pytest.mark.parametrize("decibels", [-60, -30, 20])
def test_quick_levelling_gives_the_same_frames_at_any_level_and_after_a_loud_sound(decibels):
    rng, front_end = np.random.default_rng(0), FrontEnd("fbank", 8000, 23, levelling="quick")
    bursts = (0.05 * rng.standard_normal(40_000) * (np.sin(np.arange(40_000) / 400) ** 4 + 0.01)).astype("f")
    loud = 0.3 * rng.standard_normal(16_000).astype("f")
    changed = front_end.compute(np.concatenate([loud, bursts * np.float32(10 ** (decibels / 20))]))
    assert np.abs(changed[-150:] - front_end.compute(bursts)[-150:]).mean() < 0.25
