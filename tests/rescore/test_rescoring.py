import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.rescore.ctc import CtcRescorer
from kws_plugin.rescore.queue import RecentAudio, WindowQueue, WindowSettings
from kws_plugin.rescore.spelling import SpellingAligner
from kws_plugin.text.lexicon import Lexicon


@given(st.integers(0, 10**6), st.sampled_from(["a", "aa", "ab", "a b"]), st.booleans())
def test_the_forced_ratio_is_that_of_the_best_text_with_the_term(seed, term, subwords):
    names = ["-", "▁a", "▁b", "a", "b"] if subwords else ["-", "|", "a", "b"]
    model = WindowedModel(Tokens(names), 100, 0.02, None)
    scores = np.random.default_rng(seed).normal(0, 3, (5, len(names))).astype("f")
    wanted, best = f" {term} ", -np.inf
    for path in itertools.product(range(len(names)), repeat=len(scores)):
        if (
            wanted
            in " " * (not subwords) + model.tokens.read(label for label, _ in itertools.groupby(path)) + " "
        ):
            best = max(best, scores[np.arange(len(scores)), path].sum())
    found = SpellingAligner(model, term.split(), Lexicon("en", {})).align(scores, 0, 0.1)
    assert found.cost == pytest.approx(scores.max(axis=1).sum() - best, abs=1e-4)


def test_many_requests_for_one_stretch_are_heard_once():
    heard = []

    def run(samples):
        heard.append((samples[0], samples[-1]))
        return np.zeros((len(samples), 2))

    audio, answered = RecentAudio(100), {}
    rescorer = CtcRescorer(WindowedModel(Tokens(["-", "a"]), 100, 0.01, run))
    scheduler = WindowQueue(rescorer, audio, WindowSettings())
    for tenth in range(400):
        now = (tenth + 1) / 10
        audio.push(np.arange(10 * tenth, 10 * tenth + 10) / 100)
        for term in range(50 * (now in (5, 20, 21, 22))):
            span = now - 1.2 + term / 200, now - 0.7
            scheduler.ask(span, *span, likely=now == 5)
        for stretch, spans in scheduler.answers(ended=False):
            assert all(stretch.start < start and end < stretch.end for start, end in spans)
            answered |= dict.fromkeys(spans, now)
    assert len(answered) == 200 and min(answered.values()) == 5
    np.testing.assert_allclose(heard, [(2.3, 4.85), (18.2, 21.6)], atol=0.02)


def test_a_lone_request_is_heard_after_a_lull_and_no_window_outgrows_whisper():
    lengths = []
    rescorer = CtcRescorer(
        WindowedModel(
            Tokens(["-", "a"]), 100, 0.01, lambda x: lengths.append(len(x)) or np.zeros((len(x), 2))
        )
    )
    audio, answered = RecentAudio(100), {}
    scheduler = WindowQueue(rescorer, audio, WindowSettings(patience=20, lull=0.5))
    for tenth in range(1, 700):
        audio.push(np.zeros(10, "f"))
        if tenth == 50 or (150 <= tenth < 600 and tenth % 4 == 0):
            scheduler.ask(tenth, tenth / 10 - (1 if tenth == 50 else 9), tenth / 10 - 0.7, likely=False)
        answered |= {asked: tenth for _, group in scheduler.answers(ended=False) for asked in group}
    assert answered[50] == 55 and len(answered) == 113 and 2000 < max(lengths) <= 2900
