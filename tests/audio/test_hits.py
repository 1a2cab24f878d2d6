"""Real speech through the reader and a built-in model: hits keep the file's own times."""

import io

import numpy as np
import pytest
import soundfile
import soxr

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_stream
from tests.support.markers import KINDS, Kind, Pipe, encode

TERM, RATE, SECONDS = "your password", 16000, 6


@pytest.fixture(scope="module")
def spot():
    model = load_model("en-small-1")

    def starts(stream):
        audio = open_stream(stream, "show")
        spotter = Spotter(model, [TERM], rate=audio.rate)
        hits = [hit for block in audio.blocks for hit in spotter.feed(block[:, 0])] + spotter.finish()
        return [hit.start for hit in hits]

    return starts


@pytest.fixture(scope="module")
def speech(prompts, spot):
    """Six seconds, and when the term is said in a clean file of them."""
    samples = soxr.resample(*soundfile.read(prompts / "agent-pass.wav", dtype="float32"), RATE)
    samples = np.pad(samples, (0, SECONDS * RATE - len(samples)))
    (start,) = spot(io.BytesIO(encode(KINDS["wav"], samples)))
    return samples, start


def chained_ogg(samples):
    return encode(KINDS["ogg"], samples) + encode(KINDS["opus"], samples)


def changing_pid(samples):
    moved = Kind("mpegts", "mp2", options=(("mpegts_start_pid", "600"),))
    return encode(KINDS["ts"], samples, 10) + encode(moved, samples, 10 + SECONDS)


def short_header(samples):
    return encode(KINDS["wav"], samples) + encode(KINDS["wav"], samples)[44:]


def m4a(samples):
    return encode(KINDS["m4a"], np.tile(samples, 2))


@pytest.mark.parametrize("write", [chained_ogg, changing_pid, short_header, m4a])
def test_both_halves_are_searched_from_a_pipe(spot, speech, caplog, write):
    samples, start = speech
    assert spot(Pipe(write(samples))) == pytest.approx([start, start + SECONDS], abs=0.12) and not caplog.text


def test_an_mp3_with_a_tenth_zeroed(spot, speech, caplog):
    samples, start = speech
    data = encode(Kind("mp3", "libmp3lame"), np.tile(samples, 2))
    tenth = len(data) // 10
    data = data[: 3 * tenth] + bytes(tenth) + data[4 * tenth :]
    assert spot(io.BytesIO(data)) == pytest.approx([start, start + SECONDS], abs=0.08)
    assert "the audio from 3.5" in caplog.text


@pytest.mark.parametrize("spoil", [[1e30], [-3e5], [np.nan, np.inf], "bytes"])
def test_float_samples_far_out_of_range_cost_no_hit(spot, speech, caplog, spoil):
    samples, start = speech
    spoil = np.random.default_rng(0).bytes(512) if spoil == "bytes" else np.float32(spoil).tobytes()
    data = bytearray(encode(Kind("WAV", "FLOAT"), samples))
    place = len(data) - 4 * (len(samples) - RATE // 10)
    data[place : place + len(spoil)] = spoil
    assert spot(io.BytesIO(data)) == pytest.approx([start], abs=0.05)
    assert len(caplog.messages) == 1 and "damaged at 0.10 s" in caplog.text


def test_floats_on_the_scale_of_integers_are_no_damage(spot, speech, caplog):
    samples, start = speech
    assert (
        spot(io.BytesIO(encode(Kind("WAV", "FLOAT"), np.rint(samples * 32768)))) == [start]
        and not caplog.text
    )
