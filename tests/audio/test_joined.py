"""Files that were joined, streams that change, and lengths that are wrong: nothing is lost, so no warning."""

import io

import av
import pytest

from kws_plugin.audio.reader import open_audio, open_stream, read_spans
from tests.support.markers import (
    COUNT,
    KINDS,
    Kind,
    Pipe,
    beep_times,
    beeps,
    encode,
    heard,
    misplaced,
    recording,
)


def assert_all(times, caplog, recordings=1):
    """An encoder pads a recording, by up to 0.17 s, and what is joined to it starts after that."""
    assert sorted(times) == list(range(recordings * COUNT))
    assert not misplaced(times, 0.1 * recordings) and not caplog.text


@pytest.mark.parametrize("name", KINDS)
def test_two_files_joined_are_searched_on_one_clock(name, caplog):
    for piped in (False, True):
        assert_all(heard(recording(name) + recording(name, 1), piped), caplog, 2)


@pytest.mark.parametrize("name", ["opus", "wav", "ts"])
def test_a_join_is_found_however_a_pipe_is_cut(name, caplog):
    first = recording(name)
    for step in (len(first) + 1, len(first) + 3, 97):
        assert_all(beep_times(open_stream(Pipe(first + recording(name, 1), step), "show")), caplog, 2)


@pytest.mark.parametrize(
    ("first", "second", "layout"),
    [
        ("ogg", Kind("ogg", "libopus", 48000), "stereo"),
        ("opus", Kind("OGG", "VORBIS", 22050), "mono"),
        ("opus", Kind("ogg", "flac", 8000), "mono"),
        ("mp3", Kind("mp3", "libmp3lame", 22050), "stereo"),
        ("ac3", Kind("ac3", "ac3", 48000), "5.1"),
        ("wav", Kind("WAV", "ALAW", 8000), "mono"),
        ("wav", KINDS["mp3"], "mono"),
    ],
)
def test_a_later_link_may_have_another_codec_rate_and_layout(first, second, layout, caplog):
    assert_all(heard(recording(first) + encode(second, beeps(second.rate, 1), layout=layout)), caplog, 2)


@pytest.mark.parametrize("first", ["webm", "m4a", "flac"])
def test_a_joined_file_of_another_kind_is_named_as_lost(first, caplog):
    assert sorted(heard(recording(first) + recording("wav", 1))) == list(range(COUNT))
    assert "is lost" in caplog.text


@pytest.mark.parametrize("piped", [False, True])
@pytest.mark.parametrize(
    "names",
    ["bare.mp3 aac", "aac bare.mp3", "ac3 aac", "opus bare.mp3", "aac ogg", "bare.mp3 ts", "opus wav"],
)
def test_a_row_of_frames_may_give_way_to_another_codec(names, piped, caplog):
    first, second = names.split()
    times = heard(recording(first) + recording(second, 1), piped)
    assert len(times) == 2 * COUNT and not misplaced(times, 0.2) and not caplog.text


def test_the_codec_may_change_in_the_middle_of_frames_and_change_back():
    mp3, aac = recording("bare.mp3"), recording("aac", 1)
    middle = len(mp3) // 2 + 100
    times = heard(mp3[50:middle] + aac[30:] + mp3[middle:], piped=True)
    true = {n: 0.25 + (n if n < 10 else n + COUNT if n < COUNT else n - 10) / 2 for n in range(2 * COUNT)}
    assert times == pytest.approx(true, abs=0.15)


def test_clips_and_the_length_follow_a_chain(tmp_path):
    (path := tmp_path / "radio.ogg").write_bytes(recording("ogg") + recording("ogg", 1))
    assert open_audio(path).length is None
    _, (beep, pause) = read_spans(path, [(15.2, 15.3), (15.4, 15.6)])
    assert beep.max() > 0.4 > 0.05 > pause.max()


def broadcast(number, start, codec="mp2", video="", **options):
    kind = Kind("mpegts", codec, 32000, video, tuple(options.items()))
    return encode(kind, beeps(kind.rate, number), start)


@pytest.mark.parametrize(
    ("start", "change"),
    [
        (110, {}),
        (110, {"tables_version": "1", "video": "mpeg2video"}),
        (110, {"codec": "aac", "mpegts_pmt_start_pid": "4000", "mpegts_service_id": "7"}),
        (1, {"codec": "ac3"}),
    ],
)
def test_a_broadcast_whose_audio_pid_changes(start, change, caplog):
    data = broadcast(0, 100) + broadcast(1, start, mpegts_start_pid="600", **change)
    for piped in (False, True):
        assert_all(heard(data, piped), caplog, 2)


def test_the_clock_runs_on_through_a_change_of_pid(caplog):
    times = heard(broadcast(0, 100) + broadcast(1, 113, mpegts_start_pid="600"))
    assert times[COUNT] == pytest.approx(13.25, abs=0.06)
    assert "from 10.0" in caplog.text and "to 13.00 s is lost" in caplog.text


def test_a_track_that_falls_silent_gives_way_to_the_next():
    data = io.BytesIO()
    with av.open(data, "w", "mpegts") as container:
        tracks = [container.add_stream("mp2", 16000, layout="mono") for _ in range(2)]
        for number, track in enumerate(tracks):
            frame = av.AudioFrame.from_ndarray(beeps(16000, number)[None], "flt", "mono")
            frame.sample_rate, frame.pts = 16000, number * 160000
            container.mux(track.encode(frame) + track.encode(None))
    times = heard(data.getvalue())
    assert len(times) == 2 * COUNT and not misplaced(times, 0.15)


def with_number(data, marker, offset, width, order, number):
    place = data.index(marker) + offset
    return data[:place] + number.to_bytes(width, order) + data[place + width :]


def stating(name, seconds):
    """The recording, with a header that states another length."""
    data, samples = recording(name), seconds * 16000
    match name:
        case "wav":
            data = with_number(data, b"RIFF", 4, 4, "little", 2 * samples + 36)
            return with_number(data, b"data", 4, 4, "little", 2 * samples)
        case "aiff":
            data = with_number(data, b"COMM", 10, 4, "big", samples)
            data = with_number(data, b"FORM", 4, 4, "big", 2 * samples + 46)
            return with_number(data, b"SSND", 4, 4, "big", 2 * samples + 8)
        case "au":
            return with_number(data, b".snd", 8, 4, "big", 2 * samples)
        case "caf":
            return with_number(data, b"data", 4, 8, "big", 2 * samples + 4)
        case "w64":
            return with_number(data, b"data", 16, 8, "little", 2 * samples + 24)
        case "rf64":
            return with_number(data, b"ds64", 16, 8, "little", 2 * samples)
        case "sph":
            return data.replace(b"sample_count -i 160000", b"sample_count -i %06d" % samples)
        case "flac":
            return with_number(data, b"fLaC", 22, 4, "big", samples)
        case "mp3":
            return with_number(data, b"Info", 8, 4, "big", seconds * 32000 // 1152)


@pytest.mark.parametrize("name", ["wav", "aiff", "au", "caf", "w64", "rf64", "sph", "flac", "mp3"])
def test_audio_past_the_stated_length_is_searched(name, caplog):
    for seconds, piped in [(8, False), (8, True), (0, False)]:
        assert_all(heard(stating(name, seconds), piped), caplog)


@pytest.mark.parametrize("name", ["wav", "aiff", "au", "w64", "rf64", "sph", "flac", "mp3"])
def test_audio_short_of_the_stated_length_is_reported(name, caplog):
    assert not misplaced(heard(stating(name, 14)))
    assert "cut short after 10.0" in caplog.text
    assert float(caplog.text.split("states ")[1].split()[0]) == pytest.approx(4, abs=0.1)


@pytest.mark.parametrize(
    ("name", "trailer"),
    [
        ("wav", b"LIST" + (40001).to_bytes(4, "little") + b"x" * 40002 + b"id3 \x02\0\0\0ab"),
        ("wav", b"TAG" + b"x" * 125),
        ("mp3", b"APETAGEX" + b"x" * 40000),
        ("mp3", b"TAG" + b"x" * 125),
        ("flac", b"TAG" + b"x" * 125),
        ("opus", b"TAG" + b"x" * 125),
    ],
    ids=lambda value: value[:3],
)
def test_tags_at_the_end_are_neither_sound_nor_loss(name, trailer, caplog):
    for stream in (io.BytesIO, Pipe):
        audio = open_stream(stream(recording(name) + trailer), "show")
        assert sum(map(len, audio.blocks)) / audio.rate == pytest.approx(10, abs=0.04) and not caplog.text


@pytest.mark.parametrize(
    "kind",
    [
        *(KINDS[name] for name in ("tagged.wav", "mp3", "webm", "flv", "wma", "avi")),
        Kind("matroska", "ac3", 32000),
        Kind("flac", "flac"),
        Kind("aiff", "pcm_s16be"),
        Kind("mpegts", "mp2", options=(("muxrate", "500000"),)),
    ],
    ids=lambda kind: kind.container,
)
def test_a_file_written_live_has_no_length_and_gives_no_warning(kind, caplog):
    assert_all(heard(encode(kind, beeps(kind.rate), live=True)), caplog)


@pytest.mark.parametrize("name", ["opus", "webm", "flv", "ts"])
def test_a_stream_joined_late_starts_at_zero(name, caplog):
    assert_all(heard(encode(KINDS[name], beeps(16000), start=90)), caplog)
