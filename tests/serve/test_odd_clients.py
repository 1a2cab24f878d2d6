"""Clients that pause, stall, start again or send too much."""

import errno
import io
import json
import socket
import tempfile
import time
import uuid
from contextlib import suppress

import numpy as np
import pytest
from starlette import formparsers
from websockets.frames import Frame, Opcode

from kws_plugin.serve import limits, uploads
from kws_plugin.serve.protocols import holds
from tests.support.calls import RATE
from tests.support.server import as_file, audiosocket_call, essentials, frame, until


@pytest.mark.parametrize(
    ("bad", "cause"),
    [
        (
            Frame(Opcode.BINARY, bytes(limits.MESSAGE_BYTES + 1)).serialize(mask=True)[:99],
            "over the limit of 1,0",
        ),
        (Frame(Opcode.BINARY, b"ab").serialize(mask=False), "malformed (incorrect masking)"),
        (Frame(Opcode.TEXT, b"\xff").serialize(mask=True), "not UTF-8"),
    ],
    ids=["too long", "unmasked", "not text"],
)
def test_audio_that_came_with_a_bad_frame_is_searched(server, spoken, expected, caplog, bad, cause):
    name = uuid.uuid4().hex
    with server.socket(f"/api/listen?rate={RATE}&stream={name}") as connection:
        connection.recv()
        connection.socket.sendall(
            Frame(Opcode.BINARY, spoken[: 3 * RATE].tobytes()).serialize(mask=True) + bad
        )
        until(lambda: cause in caplog.text)
    assert essentials(server.hits(stream=name)) == expected[:1]


def test_a_connection_with_no_whole_header_is_closed_and_one_in_use_is_not(server, monkeypatch):
    monkeypatch.setattr(limits, "BODY_SECONDS", 1)
    whole, half = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n", b"GET /healthz HTTP/1.1\r\nHo"
    with server.socket("/api/listen") as listening, server.stream("GET", "/api/events?heartbeat=1") as feed:
        silent, halved, again = (server.tcp("port") for _ in range(3))
        again.sendall(whole)
        again.recv(9999)
        for connection in halved, again:
            connection.sendall(half)
        for connection in silent, halved, again:
            with connection, suppress(ConnectionResetError):
                connection.makefile("rb").read()
        beats = (line for line in feed.iter_lines() if line == "event: heartbeat")
        assert next(beats) and next(beats)
        listening.send('{"type": "end"}')
        assert [json.loads(message)["type"] for message in listening] == ["ready", "end"]


def test_an_upload_that_there_is_no_room_for_is_refused_in_json(server, monkeypatch):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    monkeypatch.setattr(formparsers, "SpooledTemporaryFile", lambda **_: Full())
    for body in {"content": bytes(3_000_000)}, {"files": {"file": ("a.wav", bytes(3_000_000))}}:
        answer = server.post("/api/uploads", **body)
        assert answer.status_code == 507 and "No space left" in answer.json()["detail"]


def test_an_upload_with_no_header_is_read_by_its_suffix_or_its_parameters(server, spoken, expected):
    data = spoken[: 3 * RATE].tobytes()
    assert "rate=8000" in server.post("/api/uploads?stream=a.raw", content=data).json()["detail"]
    for asked in "stream=a.raw&rate=8000", "stream=a.sln":
        assert essentials(server.post(f"/api/uploads?{asked}", content=data).json()["hits"]) == expected[:1]


def test_an_upload_shows_its_progress_and_stops_when_its_client_goes(server, monkeypatch):
    read = uploads._next_seconds
    monkeypatch.setattr(uploads, "_next_seconds", lambda audio: time.sleep(0.2) or read(audio))
    data = as_file(np.zeros(3600 * RATE, np.int16), form="FLAC")
    with server.tcp("port") as client:
        client.sendall(b"POST /api/uploads?tag=t HTTP/1.1\r\nHost: localhost\r\n")
        client.sendall(b"Content-Length: %d\r\n\r\n%s" % (len(data), data))
        (live,) = until(lambda: [s for s in server.get("/api/streams").json() if s["seconds"]])
    assert (live["tag"], live["length"]) == ("t", 3600)
    ended = until(lambda: (state := server.get(f"/api/streams/{live['id']}").json())["ended"] and state)
    assert ended["seconds"] < 3000


class Clock:
    """The call's, which the test moves, so that it needs no real time."""

    now = 0.0

    def monotonic(self):
        return self.now


@pytest.mark.parametrize(("quiet", "is_hold"), [(4, True), (400, True), (4, False)])
def test_after_a_hold_or_a_stall_hits_have_their_true_times(
    server, spoken, expected, monkeypatch, quiet, is_hold
):
    monkeypatch.setattr(holds, "time", clock := Clock())
    monkeypatch.setattr(holds, "_TICK_SECONDS", 0.1)
    monkeypatch.setattr(limits, "IDLE_SECONDS", 0.2)
    name, cut = uuid.uuid4(), round((expected[0][2] + 0.1) * 50) * 160
    rest = np.pad(spoken[3 * RATE :], (4 * RATE, 0))

    def frames(samples):
        return audiosocket_call(samples)[19:]

    def state():
        return next((s for s in server.get("/api/streams").json() if s["stream"] == str(name)), {})

    with server.tcp("audiosocket") as call:
        call.sendall(audiosocket_call(spoken[:cut], name))
        until(lambda: state().get("seconds") == cut / RATE)
        clock.now = cut / RATE + quiet
        assert until(lambda: server.hits(stream=str(name)))[0]["query"] == "password", "it need not wait"
        searched, first = state()["seconds"], 160 if is_hold else 4 * RATE  # after a stall, all comes at once
        call.sendall(frames(rest[:first]))
        until(lambda: state()["seconds"] != searched)
        clock.now += (len(rest) - first) / RATE
        call.sendall(frames(rest[first:]) + frame(0))
        assert call.recv(1) == b""
    start = expected[1][1] - 3 + cut / RATE + 4 + quiet * is_hold
    assert server.hits(stream=str(name))[-1]["start"] == pytest.approx(start, abs=0.1)


@pytest.mark.parametrize(("between", "answers"), [([], []), (["audio-stop"], ["detection"])])
def test_a_satellite_is_not_woken_by_a_stream_that_it_has_abandoned(
    server, spoken, expected, between, answers
):
    def event(kind, payload=b""):
        head = {
            "type": kind,
            "data": {"rate": RATE, "width": 2, "channels": 1},
            "payload_length": len(payload),
        }
        return json.dumps(head).encode() + b"\n" + payload

    said = spoken[: round((expected[0][2] + 0.1) * RATE)].tobytes()
    events = event("audio-start"), event("audio-chunk", said), *map(event, between), event("audio-start")
    with server.tcp("wyoming") as satellite:
        satellite.sendall(b"".join(events) + event("audio-chunk", bytes(RATE)) + event("audio-stop"))
        satellite.shutdown(socket.SHUT_WR)
        answered = satellite.makefile("rb").read().decode()
    assert [kind for kind in ("detection", "not-detected") if f'"{kind}"' in answered] == [
        *answers,
        "not-detected",
    ]
