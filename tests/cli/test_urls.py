import json
import time

import numpy as np
import pytest

from kws_plugin.audio.live.splicing import Opening, Splicer
from tests.support.calls import RATE, call, speech, spotted
from tests.support.stations import camera, encoded, web_server

MP3_FRAME, MP3_DELAY = 288, 1105 / RATE


def heard(done):
    return [(hit["query"], hit["start"]) for hit in map(json.loads, done.stdout.splitlines())]


def close_to(samples, shift=0.0):
    return [(hit.query, pytest.approx(hit.start + shift, abs=0.13)) for hit in spotted(samples)]


def in_turn(*answers):
    """Each request gets the next, and then 404."""
    left = iter(answers)
    return web_server(lambda _: next(left, 404))


def test_after_a_drop_the_servers_backlog_is_not_heard_twice(watch, prompts, caplog):
    data = encoded(call(prompts))
    with in_turn(data[: 48 * MP3_FRAME], data[5 * MP3_FRAME :]) as place:
        done = watch("--format", "jsonl", "--reconnect", 0.1, f"http://user:secret@{place}/live")
    assert heard(done) == close_to(call(prompts), MP3_DELAY)
    assert "broke off at 3.46 s; reconnecting" in caplog.text and "it goes on from 3.46 s" in caplog.text
    assert done.exit_code == 1 and "given up after 0.1 s of trying" in done.stderr and "404" in done.stderr
    assert "secret" not in done.output + caplog.text


def test_an_outage_counts_in_later_times_though_the_station_returns_at_another_rate(watch, prompts, caplog):
    later, asked = speech(prompts, "conf-onlyperson")[-round(1.5 * RATE) :], []

    def answer(_):
        asked.append(time.monotonic())
        if len(asked) == 2:
            time.sleep(1.5)
        return [encoded(speech(prompts, "agent-pass")), encoded(later, rate=16000), 404][len(asked) - 1]

    with web_server(answer) as place:
        done = watch("--format", "jsonl", "--reconnect", 0.1, f"http://{place}/live")
    assert [query for query, _ in heard(done)] == [
        "password",
        "this conference",
    ] and "was missed" in caplog.text
    # Each connection's audio ends at the moment it is sent.
    unbroken = len(speech(prompts, "agent-pass")) / RATE + spotted(later)[0].start
    assert unbroken + 0.3 < heard(done)[1][1] < unbroken + asked[2] - asked[0] - 1.5


def test_a_recording_of_unstated_length_is_heard_once_and_ends(watch, prompts):
    data = encoded(call(prompts))
    with web_server(lambda _: data) as place:
        done = watch("--format", "jsonl", f"http://{place}/show.mp3")
    assert done.exit_code == 0 and heard(done) == close_to(call(prompts), MP3_DELAY)


def test_hls_goes_on_by_its_timestamps_when_segments_were_missed(watch, prompts, caplog):
    parts = [speech(prompts, name, 2)[: 4 * RATE] for name in ("agent-pass", "tt-weasels", "conf-onlyperson")]
    segments = [encoded(part, "mpegts", "aac", 100 + 4 * number) for number, part in enumerate(parts)]
    head, asked = "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:", []

    def answer(request):
        asked.append(request.path)
        if request.path.endswith(".ts"):
            return segments[int(request.path[1])]
        if asked.count("/live.m3u8") == 1:
            return f"{head}0\n#EXTINF:0.1,\n0.ts\n".encode()
        return (
            503 if asked.count("/live.m3u8") == 2 else f"{head}2\n#EXTINF:4,\n2.ts\n#EXT-X-ENDLIST\n".encode()
        )

    with web_server(answer) as place:
        done = watch("--format", "jsonl", f"http://{place}/live.m3u8")
    assert heard(done) == close_to(np.concatenate(parts), 1024 / RATE)
    assert done.exit_code == 0 and "to 8.00 s was missed" in caplog.text


def test_rtsp_and_a_second_url_are_watched_together(watch, prompts):
    with camera(call(prompts)) as first, in_turn(encoded(call(prompts), "ogg", "libopus")) as second:
        done = watch("--format", "jsonl", "--reconnect", 0, f"rtsp://{first}/door", f"http://{second}/")
    hits = [json.loads(line) for line in done.stdout.splitlines()]
    assert [(h["start"], h["score"]) for h in hits if h["file"] == f"rtsp://{first}/door"] == [
        (hit.start, hit.score) for hit in spotted(call(prompts))
    ]
    assert done.exit_code == 0 and len(hits) == 4


def test_what_is_no_stream_gets_one_message_and_a_playlist_opens_no_local_file(watch, prompts, tmp_path):
    (tmp_path / "own.ts").write_bytes(encoded(call(prompts), "mpegts", "aac"))
    playlist = (
        f"#EXTM3U\n#EXT-X-TARGETDURATION:7\n#EXTINF:7,\n{(tmp_path / 'own.ts').as_uri()}\n#EXT-X-ENDLIST\n"
    )
    pages = {"/gone": 404, "/page": b"<html>Listen live!</html>", "/local.m3u8": playlist.encode()}
    with web_server(lambda request: pages[request.path]) as place:
        done = watch(*(f"http://{place}{path}" for path in pages), f"gopher://{place}/")
    gopher, gone, local, page = sorted(done.stderr.splitlines())
    assert (done.exit_code, done.stdout) == (1, "")
    assert "should start with" in gopher and "404" in gone and "local.m3u8" in local and "no audio" in page


@pytest.mark.parametrize(("outage", "backlog"), [(30, 0), (30, 4), (1, 4), (0.5, 8), (5000, 2)])
def test_a_new_connection_is_placed_where_the_station_was(outage, backlog):
    station = np.random.default_rng(0).normal(size=(20 * RATE, 1)).astype(np.float32)
    splicer, start = Splicer(RATE), 10 + outage - backlog
    assert splicer.place(Opening(station[:RATE], 0, 0)) == 0
    for second, delay in enumerate([0.9, 0.3, 0.05, 2, 1, 0.1, 0.2, 0.05, 0.4, 3]):
        splicer.advance(station[second * RATE : (second + 1) * RATE], 777 + second + 1 + delay)
    first = round(min(start, 10) * RATE)
    opening = Opening(station[first : first + (backlog + 1) * RATE], 777 + start + 0.1, 0)
    assert splicer.place(opening) == pytest.approx(start * RATE, abs=0.06 * RATE if start > 10 else 0)
