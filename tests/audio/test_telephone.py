from functools import partial

import numpy as np
import pytest
import scipy.signal

from kws_plugin.audio.telephone import speakerphone, telephone

RATE = 16000
LINES = [telephone, partial(speakerphone, seed=1)]


@pytest.mark.parametrize("line", LINES)
def test_a_line_keeps_the_times_and_loses_the_high_band(line):
    samples = np.random.default_rng(0).normal(0, 0.05, 2 * RATE).astype(np.float32)
    heard = line(samples, RATE)
    assert len(heard) == len(samples)
    assert abs(np.abs(scipy.signal.correlate(heard, samples)).argmax() - len(samples)) < RATE // 1000
    hertz, power = scipy.signal.welch(heard, RATE)
    assert power[hertz > 4300].mean() < 1e-4 * power[(hertz > 500) & (hertz < 3000)].mean()


@pytest.mark.parametrize("line", LINES)
def test_silence_stays_silence(line):
    assert not line(np.zeros(RATE, np.float32), RATE).any()
