"""What the page asks of the archive, over HTTP."""

import io

import numpy as np
import pytest
import soundfile
import soxr

from kws_plugin import Index
from kws_plugin.audio.seeking import SeekableAudio
from kws_plugin.serve.archive.playback import WavFile
from tests.support.calls import RATE
from tests.support.markers import beeps


@pytest.fixture(scope="module")
def meeting(server):
    (found,) = server.get("/api/archive/recordings", params={"name": "meeting"}).json()["recordings"]
    return f"/api/archive/recordings/{found['id']}"


def test_filtered_pages_are_the_librarys_hits(server, archive):
    wanted = {
        "query": "kicked",
        "since": "2025-03-02",
        "until": "2025-03-04",
        "where": "Agent=bob",
        "limit": 7,
    }
    pages = [server.get("/api/archive/hits", params=wanted | {"offset": n}).json() for n in range(0, 28, 7)]
    with Index(archive) as index:
        own = index.select(since="2025-03-02", until="2025-03-04", where={"agent": "Bob"})
        hits = [(hit.file, hit.start) for hit in own.search("kicked") if hit.accepted]
    assert [(hit["file"], hit["start"]) for page in pages for hit in page["hits"]] == hits
    assert pages[0]["total"] == len(hits) == sum(day["hits"] for day in pages[0]["days"]) == 19


def test_a_range_two_hours_in_has_the_recordings_own_samples(server, meeting, spoken):
    first = 44 + 2 * 7200 * RATE + 1001
    answer = server.get(f"{meeting}/audio", headers={"range": f"bytes={first}-"})
    assert answer.content[:90_000] == spoken.tobytes()[1001:][:90_000]
    assert answer.headers["content-range"].startswith(f"bytes {first}-")
    assert server.get(f"{meeting}/audio", headers={"range": f"bytes={10**10}-"}).status_code == 416
    (peaks,) = server.get(f"{meeting}/waveform", params={"start": 7198, "end": 7202, "points": 4}).json()[
        "channels"
    ]
    assert peaks == pytest.approx(
        [0, 0, *np.abs(spoken[: 2 * RATE].reshape(2, -1)).max(axis=1) / 32768], abs=1e-3
    )


def test_resampled_pieces_join_into_the_whole(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.column_stack([beeps(44100), beeps(44100, 1)]), 44100, "FLOAT")
    wav = WavFile(SeekableAudio(tmp_path / "a.wav", 10), 10, 2)
    data = b"".join(
        wav.response(f"bytes={first}-{first + 33_332}").body for first in range(0, 320_044, 33_333)
    )
    samples, rate = soundfile.read(io.BytesIO(data))
    np.testing.assert_allclose(samples, soxr.resample(beeps(44100, 1), 44100, rate), atol=2e-4)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("/api/archive/hits?query=a&where=agent", "NAME=VALUE"),
        ("/api/archive/hits?query=a&where=team=x", "no recording has it"),
        ("/api/archive/hits?query=a&since=soon", "the date 'soon'"),
        ("/api/archive/hits?query=a&heard={", "heard: "),
        ("/api/archive/hits?query=%00", "NUL"),
        ("/api/archive/verdicts?rule=%22lost", "the rule"),
        ("/api/archive/recordings/..%2F..%2Fetc", "Not Found"),
        (f"/api/search/clips/{'0' * 32}", "no such recording"),
    ],
    ids=range(8),
)
def test_a_bad_request_is_refused_in_one_sentence(server, path, cause):
    answer = server.get(path)
    assert answer.status_code in (404, 422) and cause in answer.json()["detail"]
