import functools
import io

import av
import numpy as np
import pytest

from kws_plugin import InputError, add_recordings
from kws_plugin.archive.query.index import Index
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import open_audio, open_stream, read_spans
from tests.support.calls import MODEL, RATE, speech
from tests.support.listening import received
from tests.support.markers import COUNT, Pipe, beep_times, beeps, misplaced, recording
from tests.support.stations import file_server

KINDS = av.stream.Disposition


def film(form, tracks, rate):
    """Each track is its samples, language and disposition."""
    data = io.BytesIO()
    with av.open(data, "w", form) as container:
        streams = [
            container.add_stream("aac", rate, layout="mono", options={"aac_coder": "fast"}) for _ in tracks
        ]
        for stream, (_, language, disposition) in zip(streams, tracks, strict=True):
            stream.metadata["language"], stream.disposition = language, disposition
        for stream, (samples, _, _) in zip(streams, tracks, strict=True):
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.sample_rate, frame.pts = rate, 0
            container.mux(stream.encode(frame) + stream.encode(None))
    return data.getvalue()


@functools.cache
def dubbed(form):
    first, second = (KINDS.visual_impaired, 0) if form == "mpegts" else (0, KINDS.default)
    return film(form, [(beeps(16000), "eng", first), (beeps(16000, 1)[:80000], "fre", second)], 16000)


def recordings(times):
    return {number // COUNT for number in times}


@pytest.mark.parametrize("form", ["matroska", "mp4", "mpegts"])
@pytest.mark.parametrize(("track", "taken"), [(None, 1), ("1", 0), ("en", 0), ("fra", 1), ("fr-ca", 1)])
def test_the_track_is_a_players_or_the_one_asked_for(form, track, taken, caplog):
    if form == "mpegts" and track is None:
        track = "2"  # after the end of a broadcast's track, its other one would take over
    assert recordings(beep_times(open_stream(io.BytesIO(dubbed(form)), "film", RawFormat(track=track)))) == {
        taken
    }
    assert ("1 (eng) and 2 (fre), only 2 is read" in caplog.text) == (track is None)


@pytest.mark.parametrize("stream", [io.BytesIO, Pipe])
def test_all_tracks_are_channels_on_one_clock(stream):
    first, second = (
        beep_times(open_stream(stream(dubbed("matroska")), "film", RawFormat(track="all")), channel)
        for channel in (0, 1)
    )
    assert list(first) == list(range(COUNT)) and not misplaced(first)
    assert list(second) == list(range(COUNT, COUNT + 10)) and not misplaced(
        {n - COUNT: t for n, t in second.items()}
    )


@pytest.mark.parametrize(
    ("name", "track", "cause"),
    [
        ("film", "3", r"track 3: it has 1 \(eng\) and 2"),
        ("film", "de", "in 'de'"),
        ("wav", "2", "it has only 1"),
    ],
)
def test_a_track_that_is_not_there_is_named(name, track, cause):
    data = dubbed("matroska") if name == "film" else recording(name)
    with pytest.raises(InputError, match=cause):
        open_stream(io.BytesIO(data), name, RawFormat(track=track))


def test_a_url_is_heard_one_track_at_a_time():
    with file_server({"film": dubbed("matroska")}) as place:
        assert recordings(received(f"http://{place}/film", track="eng")[0]) == {0}
        with pytest.raises(InputError, match="one track at a time"):
            received(f"http://{place}/film", track="all")


def test_an_index_remembers_the_track_and_plays_it(prompts, tmp_path):
    said = speech(prompts, "agent-pass").astype(np.float32) / 32768
    path, index = tmp_path / "film.mkv", tmp_path / "films.kws"
    path.write_bytes(film("matroska", [(0 * said, "fre", 0), (said, "eng", KINDS.default)], RATE))

    def found(**options):
        changes = add_recordings(index, path, model=MODEL, **options)
        with Index(index) as opened:
            stored = RawFormat.parse(opened.recordings()[0].raw)
            hits = [hit.channel for hit in opened.search("password")]
        return len(changes.indexed), hits, list(read_spans(path, [(0, 3)], stored)[1][0].std(axis=0) > 0.01)

    assert [found(), found()] == [(1, [1], [True]), (0, [1], [True])]
    assert [found(track="fr"), found()] == [(1, [], [False]), (0, [], [False])]
    assert found(track="all") == (1, [2], [False, True])
    # An index of an earlier release names no track, and holds the first.
    assert not read_spans(path, [(0, 3)])[1][0].any() and open_audio(path).channels == 1
