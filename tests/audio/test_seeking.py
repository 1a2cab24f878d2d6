import numpy as np
import pytest

from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import open_audio, to_int16
from kws_plugin.audio.seeking import SeekableAudio
from tests.support.markers import KINDS, beeps, recording


def check_against_the_reader(path, raw=None):
    audio = open_audio(path, raw)
    whole, rate = np.concatenate(list(audio.blocks)), audio.rate
    seekable = SeekableAudio(path, len(whole) / rate, raw)
    for start in (len(whole) // rate - 2, 0, 4):
        got, wanted = seekable.read(start, start + 1), whole[start * rate :][:rate]
        assert got.shape == wanted.shape
        # By loudness every 10 ms, since a timestamp may be off by some milliseconds.
        levels = [np.abs(one[: rate // 100 * 100]).reshape(100, -1).max(axis=1) for one in (got, wanted)]
        assert np.abs(levels[0] - levels[1]).max() < 0.1 < levels[1].max()
        spectra = [np.abs(np.fft.rfft(one[: rate // 2, 0])).argmax() for one in (got, wanted)]
        assert spectra[0] == spectra[1]
    assert not seekable.read(-1, 0).any() and not seekable.read(100, 101).any()


@pytest.mark.parametrize("kind", KINDS)
def test_each_kind_of_file_gives_what_the_reader_gives_at_that_time(kind, tmp_path):
    (path := tmp_path / f"show.{kind}").write_bytes(recording(kind))
    check_against_the_reader(path)


@pytest.mark.parametrize("kind", ["ts", "opus", "mp3", "wav"])
def test_so_do_joined_files(kind, tmp_path):
    (path := tmp_path / f"show.{kind}").write_bytes(recording(kind) + recording(kind, 1))
    check_against_the_reader(path)


def test_so_does_a_file_with_no_header(tmp_path):
    (path := tmp_path / "call.raw").write_bytes(to_int16(beeps(8000)).tobytes())
    check_against_the_reader(path, RawFormat(rate=8000))


@pytest.mark.parametrize("kind", ["wav", "flac", "opus", "mp3", "vbr.mp3", "aac", "m4a", "webm", "video.ts"])
def test_a_whole_file_is_not_decoded_from_its_start(kind, tmp_path, monkeypatch):
    (path := tmp_path / f"show.{kind}").write_bytes(recording(kind))
    audio = open_audio(path)
    monkeypatch.delattr(SeekableAudio, "_by_decoding")
    assert SeekableAudio(path, sum(map(len, audio.blocks)) / audio.rate).read(8, 9).max() > 0.4
