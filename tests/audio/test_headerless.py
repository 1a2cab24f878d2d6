"""Audio with no header, formats that must seek, and which files of a folder are searched."""

import io
import tempfile

import av
import numpy as np
import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.audio.files.folders import list_recordings
from kws_plugin.audio.files.headerless import decode_samples
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import open_audio, open_stream, read_spans
from tests.support.markers import COUNT, Kind, Pipe, beep_times, beeps, encode, heard, misplaced, recording


def bare(codec, rate, container="RAW"):
    return encode(Kind(container, codec, rate), beeps(rate))


def is_right(times):
    return len(times) == COUNT and not misplaced(times, 0.04)


@pytest.mark.parametrize(
    ("name", "stored", "raw"),
    [
        ("call.ulaw", ("pcm_mulaw", 8000, "mulaw"), None),
        ("call.PCMA", ("pcm_alaw", 8000, "alaw"), None),
        ("call.sln", ("pcm_s16le", 8000, "s16le"), None),
        ("call.sln16", ("pcm_s16le", 16000, "s16le"), None),
        ("call.gsm", ("GSM610", 8000), None),
        ("call.vox", ("VOX_ADPCM", 8000), None),
        ("call.g722", ("g722", 16000, "g722"), None),
        ("call.raw", ("pcm_s16le", 16000, "s16le"), RawFormat(rate=16000)),
        ("call.pcm", ("pcm_mulaw", 8000, "mulaw"), RawFormat("ulaw")),
        ("call", ("pcm_s16be", 8000, "s16be"), RawFormat("s16be", 8000)),
        ("call.dat", ("pcm_f32le", 16000, "f32le"), RawFormat("f32le", 16000)),
    ],
)
def test_by_its_suffix_or_by_the_options(tmp_path, caplog, name, stored, raw):
    (path := tmp_path / name).write_bytes(bare(*stored))
    assert is_right(beep_times(open_audio(path, raw))) and not caplog.text
    _, (beep, pause) = read_spans(path, [(5.2, 5.3), (5.4, 5.6)], raw)
    assert beep.max() > 0.3 > 0.1 > pause.max()


@pytest.mark.parametrize(
    ("stored", "raw"),
    [
        (("pcm_s16le", 16000, "s16le"), RawFormat(rate=16000)),
        (("pcm_s24le", 16000, "s24le"), RawFormat("s24le", 16000)),
        (("pcm_alaw", 8000, "alaw"), RawFormat("alaw")),
        (("GSM610", 8000), RawFormat("gsm")),
        (("VOX_ADPCM", 8000), RawFormat("vox")),
    ],
)
def test_from_a_pipe_that_splits_samples(stored, raw):
    assert is_right(beep_times(open_stream(Pipe(bare(*stored)), "standard input", raw)))


def test_two_sides_of_a_call():
    data = io.BytesIO()
    soundfile.write(data, np.c_[np.zeros(80000), beeps(8000)], 8000, "ULAW", format="RAW")
    sides = [
        beep_times(open_stream(Pipe(data.getvalue()), "call", RawFormat("ulaw", None, 2)), n) for n in (0, 1)
    ]
    assert not sides[0] and is_right(sides[1])


@pytest.mark.parametrize(("encoding", "demuxer"), [("ulaw", "mulaw"), ("alaw", "alaw")])
def test_every_code_of_g711_is_as_ffmpeg_decodes_it(encoding, demuxer):
    codes = bytes(range(256))
    with av.open(io.BytesIO(codes), format=demuxer) as container:
        expected = next(container.decode()).to_ndarray()[0]
    assert (decode_samples(codes, encoding) * 32768 == expected).all()


@pytest.mark.parametrize("name", ["call.raw", "call.RAW", "call.pcm", "call.wav", "call"])
def test_the_message_says_how_to_pass_it_and_that_works(tmp_path, prompts, name):
    samples, rate = soundfile.read(prompts / "agent-pass.wav", dtype="int16")
    (path := tmp_path / name).write_bytes(samples.tobytes())
    for opening in (lambda: open_audio(path), lambda: open_stream(Pipe(samples.tobytes()), name)):
        with pytest.raises(InputError, match=f"{name}: .*no header.*--rate 8000.*--encoding ulaw"):
            opening()
    assert (
        np.concatenate(list(open_audio(path, RawFormat(rate=rate)).blocks))[:, 0] * 32768 == samples
    ).all()


@pytest.mark.parametrize(("name", "kind"), [("a.raw", "wav"), ("a.gsm", "ulaw.wav"), ("a.mp3", "bare.mp3")])
def test_a_header_outranks_the_suffix_and_the_options(tmp_path, caplog, name, kind):
    (path := tmp_path / name).write_bytes(recording(kind))
    for raw in (None, RawFormat(rate=44100)):
        assert not misplaced(beep_times(open_audio(path, raw))) and not caplog.text
        assert read_spans(path, [(5.2, 5.35)], raw)[1][0].max() > 0.3


def test_options_that_contradict_a_suffix_are_followed_with_a_warning(tmp_path, caplog):
    (path := tmp_path / "a.sln").write_bytes(bare("pcm_s16le", 16000, "s16le"))
    assert is_right(beep_times(open_audio(path, RawFormat(rate=16000))))
    assert "read as s16le at 16000 Hz, though .sln means s16le at 8000 Hz" in caplog.text


@pytest.mark.parametrize(
    "kind", [Kind("ipod", "aac"), Kind("mov", "alac", video="mpeg4"), Kind("caf", "alac")]
)
def test_a_format_that_must_seek_is_read_from_a_pipe(kind, caplog):
    assert is_right(heard(encode(kind, beeps(kind.rate)), piped=True)) and not caplog.text


def test_with_no_temporary_folder_the_message_says_to_pass_its_name(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "none"))
    with pytest.raises(InputError, match="pass it by its name"):
        heard(recording("m4a"), piped=True)


def test_a_folder_of_camera_disc_and_browser_files(tmp_path, caplog):
    camera = encode(Kind("mpegts", "ac3", 32000, options=(("mpegts_m2ts_mode", "1"),)), beeps(32000))
    files = {
        "00001.MTS": camera,
        "a.m2ts": camera,
        "a.vob": recording("vob"),
        "a.mxf": encode(Kind("mxf", "pcm_s16le", 48000, "mpeg2video"), beeps(48000)),
        "a.weba": recording("webm"),
        "a.opus.part": recording("opus"),
        "upload": recording("m4a"),
    }
    for name, data in files.items():
        (tmp_path / name).write_bytes(data)
    found = list(list_recordings([tmp_path], pytest.fail))
    assert [path.name for path in found] == sorted(files)
    assert all(len(times := beep_times(open_audio(path))) == COUNT and not misplaced(times) for path in found)
    assert not caplog.text


def test_what_a_folder_skips_is_counted_and_links_are_followed_once(tmp_path, caplog):
    for name in ["in/a.wav", "in/a.txt", "in/b.txt", "in/c.siren7", "in/.d.wav", "in/._a.wav", "out/e.wav"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text("-")
    (tmp_path / "in/index.kws").touch()
    for name, target in [("more", "out"), ("most", "out"), ("loop", "in"), ("gone.wav", "none")]:
        (tmp_path / "in" / name).symlink_to(tmp_path / target)
    found = list(list_recordings([tmp_path / "in"], pytest.fail))
    assert found == [tmp_path / "in/a.wav", tmp_path / "in/more/e.wav"]
    assert "skipped 5 files (2 .txt, 1 hidden, 1 .siren7, 1 not regular files)" in caplog.text


def test_g729_has_ten_bytes_to_a_hundredth_of_a_second(tmp_path, caplog):
    (path := tmp_path / "call.g729").write_bytes(np.random.default_rng(0).bytes(1000))
    audio = open_audio(path)
    assert (audio.rate, sum(map(len, audio.blocks))) == (8000, 8000) and not caplog.text
