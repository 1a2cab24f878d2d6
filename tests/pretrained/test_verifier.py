"""The built-in verifiers, on telephone prompts that they never learnt from."""

from dataclasses import replace
from functools import cache

import pytest

from kws_plugin import InputError, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.models.rescoring import load_rescorer
from kws_plugin.rescore.rescorer import Candidate

loaded = cache(load_model)


@pytest.mark.parametrize("step", [0, 1])
@pytest.mark.parametrize(
    ("language", "said", "near", "far"),
    [("en", "conference", "confidence", "okonkwo"), ("fr", "conférence", "confiance", "bicyclette")],
)
def test_the_said_word_costs_less_than_a_near_one_and_a_far_one(
    prompts, french_prompts, step, language, said, near, far
):
    model, folder = loaded(language), {"en": prompts, "fr": french_prompts}[language]
    window = model.rescorers[step].hear(read_channel(open_audio(folder / "conf-onlyperson.wav"), 0, 16000))
    ((_, start, end),) = (word for word in window.spoken_words() if word[0] == said)
    found = window.findings([Candidate((w,), w, model.lexicon({}), start, end) for w in (said, near, far)])
    own, of_near, of_far = (one.features["head_cost"] for one in found)
    assert own < min(of_near, of_far)


def test_an_unknown_verifier_is_named():
    step = replace(loaded("en").rescoring.steps[0], verifier="en-whisper-base-99")
    with pytest.raises(InputError, match="'en-whisper-base-99' is none of this release's: en-whisper-base-1"):
        load_rescorer(step, "en", "cpu")
