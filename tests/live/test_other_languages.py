"""Languages that have no first pass. The real speech at hand is French, so it stands in for them."""

import numpy as np
import pytest

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.models.loading import open_live_model
from kws_plugin.models.whisper_model import WhisperModel
from tests.support.commands import assert_one_error, kws

RATE, BASE, WAV2VEC2 = 16000, "openai/whisper-base", "facebook/wav2vec2-base-960h"


@pytest.fixture(scope="module")
def whisper():
    return load_model(BASE, language="fr")


@pytest.fixture(scope="module")
def speech(french_prompts):
    """Vous êtes présentement le seul participant dans cette conférence."""
    return np.pad(read_channel(open_audio(french_prompts / "conf-onlyperson.wav"), 0, RATE), 2 * RATE)


def test_terms_are_found_at_their_times_whatever_the_chunks(whisper, speech):
    spotter = Spotter(whisper, ["conférence", "participant", "confiture", "okonkwo"])
    whole = spotter.feed(speech) + spotter.finish()
    by_time = sorted(whole, key=lambda hit: hit.start)
    assert [hit.query for hit in by_time] == ["participant", "conférence"]
    assert by_time[1].end == pytest.approx(len(speech) / RATE - 2, abs=0.6)
    chunks = np.split(speech, range(999, len(speech), 999))
    assert [hit for chunk in chunks for hit in spotter.feed(chunk)] + spotter.finish() == whole


def test_silence_and_noise_give_no_hit(whisper):
    spotter = Spotter(whisper, ["merci", "sous-titres"])
    noise = np.random.default_rng(0).normal(0, 0.1, 4 * RATE)
    assert spotter.feed(np.concatenate([0 * noise, noise, 0 * noise])) + spotter.finish() == []


def test_a_language_without_a_built_in_model_gets_whisper_and_a_model_of_another_is_refused():
    model = open_live_model(None, "de-AT")
    assert isinstance(model, WhisperModel) and model.language == "de"
    with pytest.raises(InputError, match="language is en, not de"):
        load_model("en-small", language="de")


def test_terms_are_explained_in_their_own_script_and_a_wrong_code_is_named():
    assert "москва" in kws("spot", "--language", "ru", "--explain", "-q", "Москва").stdout
    assert_one_error(kws("spot", "--language", "xx", "--explain", "-q", "a"), "'xx'", "de el en")


def test_a_ctc_model_never_gets_the_english_first_pass_in_silence(tmp_path, caplog):
    (tmp_path / "config.json").write_text('{"model_type": "wav2vec2"}')
    open_live_model(tmp_path, None)
    assert "gets the English first pass" in caplog.text
    model = open_live_model(WAV2VEC2, "de")
    assert (model.language, model.first_pass.backend, model.rescoring.steps) == ("de", "spelling", ())
