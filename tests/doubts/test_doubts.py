"""A search that could not have worked says so, and one that could says nothing."""

import numpy as np
import pytest
import soundfile
import soxr

from kws_plugin import add_recordings, load_model
from kws_plugin.audio.files.headerless import decode_samples, encode_samples
from kws_plugin.audio.reader import to_int16
from kws_plugin.audio.telephone import speakerphone
from kws_plugin.doubts.doubter import Doubter
from tests.support.calls import MODEL, RATE, speech
from tests.support.commands import kws_here
from tests.support.markers import beeps
from tests.support.server import as_file, serving

PROMPTS = ("vm-intro", "conf-onlyperson", "agent-pass")


@pytest.fixture(scope="module")
def said(prompts, french_prompts):
    folders = {"en": prompts, "fr": french_prompts}
    return {code: speech(folder, *PROMPTS).astype(np.float32) / 32768 for code, folder in folders.items()}


def doubts(samples, language="en", rate=RATE, encoding="", listeners=(), size=10**9):
    doubter = Doubter(language, rate, encoding, listeners, (found := []).append)
    list(doubter.watching(samples[at : at + size, None] for at in range(0, len(samples), size)))
    return " ".join(found)


@pytest.mark.parametrize(("spoken", "searched", "name"), [("fr", "en", "French"), ("en", "fr", "English")])
def test_the_small_networks_name_each_others_language(said, spoken, searched, name):
    assert f"{name} ({spoken})" in doubts(said[spoken], searched).split("search")[0]
    assert not doubts(said[spoken], spoken, encoding="s16le")


def test_whisper_names_the_language_whichever_is_searched(said):
    listeners = load_model("en-fast").rescorers
    assert "seems to be in French (fr), but is searched in English" in doubts(said["fr"], listeners=listeners)
    assert "in English (en), but is searched in German" in doubts(said["en"], "de", listeners=listeners)


def test_speech_is_found_after_a_long_tune_however_the_audio_is_cut(said):
    samples = np.concatenate([np.tile(beeps(RATE), 4), said["fr"], said["fr"]])
    assert "from 36 to 60 s" in doubts(samples) == doubts(samples, size=1234)


@pytest.mark.parametrize(("true", "taken"), [(8000, 16000), (48000, 16000), (16000, 8000), (16000, 44100)])
def test_a_wrong_rate_is_named(said, true, taken):
    samples = soxr.resample(said["en"], RATE, true)
    assert f"rate of {taken} Hz, but sounds like speech at about {true} Hz" in doubts(
        samples, "en", taken, "s16le"
    )


@pytest.mark.parametrize(
    ("true", "taken"), [("ulaw", "s16le"), ("alaw", "ulaw"), ("s16be", "s16le"), ("s16le", "alaw")]
)
def test_a_wrong_encoding_is_named(said, true, taken):
    data = encode_samples(said["en"], true)
    assert f"sounds like {true} at 8000 Hz" in doubts(decode_samples(data[:-1], taken), encoding=taken)


def test_compressed_bytes_are_loud_noise():
    assert "loud noise" in doubts(
        decode_samples(np.random.default_rng(0).bytes(99999), "ulaw"), encoding="ulaw"
    )


def test_a_bad_line_a_tune_a_hiss_and_silence_raise_no_doubt(said):
    hiss = np.random.default_rng(0).normal(0, 0.01, 5 * RATE).astype(np.float32)
    for samples in speakerphone(said["en"], RATE, 0), beeps(RATE), hiss, 0 * hiss, hiss[:5]:
        assert not doubts(samples, encoding="s16le")


def test_spot_and_index_name_the_file(said, tmp_path, caplog):
    soundfile.write(french := tmp_path / "bonjour.wav", said["fr"], RATE)
    soundfile.write(bare := tmp_path / "call.raw", said["en"], RATE, "PCM_16")
    kws_here("spot", "--model", MODEL, "-q", "message", "--rate", 16000, french, bare)
    add_recordings(tmp_path / "all.kws", [french, bare], model=MODEL, rate=16000)
    warnings = [record.getMessage() for record in caplog.records if record.levelname == "WARNING"]
    assert len(warnings) == 4 and len(set(warnings)) == 2
    assert warnings[0].startswith(f"{french}: the speech from 0 to") and "French" in warnings[0]
    assert warnings[1].startswith(f"{bare}: it is read at a rate of 16000 Hz")


def test_the_server_tells_an_uploader_and_logs_a_calls_doubt(said, tmp_path, caplog):
    with serving(tmp_path / "kws.db") as server:
        answer = server.post("/api/uploads?stream=a.wav", content=as_file(said["fr"])).json()
        server.listen(to_int16(soxr.resample(said["en"], RATE, 3 * RATE)), "fast")
    assert len(answer["warnings"]) == 1 and "a.wav: the speech" in answer["warnings"][0]
    assert "fast: it is read at a rate of 8000 Hz, but sounds like speech at about 24000" in caplog.text
