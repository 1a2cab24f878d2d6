import io

import numpy as np
import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.audio.reader import open_audio, open_container, read_channel
from tests.support.containers import write_container

RATE = 16000


def beeps(rate=RATE):
    """Twelve seconds, with a tone from 1 s to 2 s and from 9 s to 10 s."""
    time = np.arange(12 * rate) / rate
    noise = np.random.default_rng(0).normal(0, 0.003, len(time))
    return (0.5 * np.sin(2000 * time) * np.isin(time // 1, [1, 9]) + noise).astype(np.float32)


def onsets(audio, channel=0):
    samples = read_channel(audio, channel, RATE)
    loud = np.abs(samples[: len(samples) // 160 * 160]).reshape(-1, 160).max(axis=1) > 0.2
    return pytest.approx(list((np.flatnonzero(loud[1:] > loud[:-1]) + 1) / 100), abs=0.1)


def encode(path, codec, rate=48000, **options):
    return write_container(path, codec, beeps(rate), rate, **options)


@pytest.mark.parametrize(
    ("name", "rate", "channels", "subtype"),
    [
        ("8 bits.wav", 8000, 1, "PCM_U8"),
        ("call.WAV", 8000, 2, "ULAW"),
        ("call.sph", 8000, 2, "ALAW"),
        ("gsm.wav", 8000, 1, "GSM610"),
        ("-é #1?.wav", 44100, 6, "PCM_24"),
        ("a:b.opus", 48000, 2, "OPUS"),
        ("a.mp3", 44100, 2, None),
        ("a.flac", 96000, 8, None),
    ],
)
def test_times_are_the_files_own_on_every_channel(tmp_path, name, rate, channels, subtype):
    samples, kind = np.zeros((12 * rate, channels)), {"sph": "NIST", "opus": "OGG"}.get(name.split(".")[1])
    samples[:, -1] = beeps(rate)
    soundfile.write(tmp_path / name, samples, rate, subtype, format=kind)
    assert onsets(open_audio(tmp_path / name), channels - 1) == [1, 9]
    assert onsets(open_container((tmp_path / name).open("rb"), name), channels - 1) == [1, 9]


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.mkv", "libopus"), ("a.ts", "mp2")])
def test_a_video(tmp_path, name, codec):
    assert onsets(open_audio(encode(tmp_path / name, codec, video=True))) == [1, 9]


def test_a_video_whose_sound_starts_late(tmp_path):
    assert onsets(open_audio(encode(tmp_path / "a.mkv", "aac", start=3, video=True))) == [9]


@pytest.mark.parametrize("name", ["a.wav", "a.flac", "a.aiff", "a.sph"])
def test_a_file_cut_short_gives_what_is_there_and_a_warning(tmp_path, caplog, name):
    soundfile.write(path := tmp_path / name, beeps(), RATE, format="NIST" if "sph" in name else None)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    assert onsets(open_audio(path)) == [1]
    assert f"{name}: the file is cut short" in caplog.text


@pytest.mark.parametrize("length", [b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x00\xf0\xff\x7f"])
def test_a_header_written_to_a_pipe(tmp_path, caplog, length):
    soundfile.write(path := tmp_path / "a.wav", beeps(), RATE)
    data = path.read_bytes()
    path.write_bytes(data[:4] + length + data[8:40] + length + data[44:])
    assert onsets(open_audio(path)) == [1, 9] and not caplog.text


def test_a_broadcast_goes_on_after_damage(tmp_path):
    data = bytearray(encode(tmp_path / "a.ts", "mp2").read_bytes())
    data[len(data) // 3 : len(data) // 2] = bytes(len(data) // 2 - len(data) // 3)
    assert onsets(open_container(io.BytesIO(data), "a.ts")) == [1, 9]


def test_a_stream_that_changes_its_rate(tmp_path):
    data = b"".join(encode(tmp_path / "a.aac", "aac", rate).read_bytes() for rate in (48000, 32000))
    assert onsets(open_container(io.BytesIO(data), "a.aac")) == [1, 9, 13.05, 21.05]


@pytest.mark.parametrize(("rate", "channels", "cause"), [(1000, 1, "1000 Hz"), (8000, 65, "65 channels")])
def test_audio_past_a_limit_is_refused(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, channels)), rate)
    with pytest.raises(InputError, match=cause):
        open_audio(tmp_path / "a.wav")


def test_a_playlist_cannot_open_another_file(tmp_path):
    soundfile.write(tmp_path / "a.wav", beeps(), RATE)
    (tmp_path / "list.wav").write_text("ffconcat version 1.0\nfile a.wav\n")
    with pytest.raises(InputError, match="not audio"):
        open_audio(tmp_path / "list.wav")
