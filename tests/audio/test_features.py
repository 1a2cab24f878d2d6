import numpy as np
import pytest

from kws_plugin.audio.features import FeatureStream, FrontEnd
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
