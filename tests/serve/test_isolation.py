"""One stream's trouble is no other's."""

import asyncio
import json
import threading
from contextlib import ExitStack, suppress
from uuid import UUID

import numpy as np
import pytest
from websockets.exceptions import ConnectionClosed

from kws_plugin import Spotter
from kws_plugin.serve import hub, limits
from kws_plugin.serve.protocols import listen
from tests.support.calls import RATE
from tests.support.server import as_file, audiosocket_call, essentials, frame, serving, until

LISTEN = f"/api/listen?rate={RATE}"
SLOW = np.full(RATE // 2, 1234, np.int16)


@pytest.fixture
def slow_rescorer(monkeypatch):
    """`SLOW` keeps a spotter busy until this event is set."""
    released, feed = threading.Event(), Spotter.feed

    def slowly(self, samples):
        if samples[0] == np.float32(SLOW[0] / 32768):
            released.wait(100)
        return feed(self, samples)

    monkeypatch.setattr(Spotter, "feed", slowly)
    yield released
    released.set()


def test_malformed_and_half_sent_frames_harm_no_other_stream(server, spoken, expected, caplog):
    greeting, chunk = audiosocket_call(spoken[:0]), b'{"type": "audio-chunk", '
    malformed = [
        ("audiosocket", b"GET / HTTP/1.1\r\n\r\n", "should be the call's UUID"),
        ("audiosocket", greeting + frame(0x10, b"abc"), "half a sample"),
        ("audiosocket", greeting + frame(0x10, b"ab") + frame(0x12, b"ab"), "rate changed"),
        ("audiosocket", greeting + frame(0xFF, b"\x02"), "the error 02"),
        ("wyoming", b"[1]\n", "malformed"),
        ("wyoming", b'{"type": "detect", "data": {"names": [[]]}}\n', "malformed"),
        ("wyoming", chunk + b'"payload_length": 9000000000}\n', "over the limit of 1,048,576"),
        ("wyoming", chunk + b'"data": {"rate": 16000, "width": 0, "channels": 1}}\n', "a width of"),
    ]
    with server.socket(LISTEN) as good, server.tcp("audiosocket") as stalled:
        good.send(spoken[:RATE].tobytes())
        stalled.sendall(greeting + frame(0x10, bytes(320))[:100])
        for port, data, cause in malformed:
            caplog.clear()
            with server.tcp(port) as bad, suppress(ConnectionResetError):
                bad.sendall(data)
                bad.makefile("rb").read()
            assert cause in caplog.text
        with server.socket(LISTEN) as huge, pytest.raises(ConnectionClosed):
            huge.send(bytes(limits.MESSAGE_BYTES + 1))
            list(huge)
        good.send(spoken[RATE:].tobytes())
        good.send('{"type": "end"}')
        assert essentials(map(json.loads, good)) == expected
    until(lambda: "is cut short" in caplog.text)


def test_a_slow_search_holds_up_no_other_stream_and_drops_none_of_its_own(
    server, spoken, expected, slow_rescorer
):
    with server.socket(f"{LISTEN}&stream=slow") as slow:
        for piece in SLOW, *[np.zeros(RATE, np.int16)] * 30:
            slow.send(piece.tobytes())
        slow.send('{"type": "end"}')
        assert essentials(server.listen(spoken)) == expected
        (state,) = server.get("/api/streams").json()
        assert state["stream"] == "slow" and state["seconds"] < 4 and 0 < state["waiting"] <= 9
        slow_rescorer.set()
        assert json.loads(list(slow)[-1])["seconds"] == 30.5


def test_under_overload_new_streams_are_refused_until_it_has_passed(
    server, spoken, slow_rescorer, monkeypatch
):
    monkeypatch.setattr(hub, "_LATE_SECONDS", 0.1)
    with ExitStack() as stack:
        sockets = [stack.enter_context(server.socket(LISTEN)) for _ in range(2)]
        for socket in sockets:
            socket.recv()
            socket.send(SLOW.tobytes())
        answer = until(lambda: (a := server.post("/api/uploads", content="")).status_code == 503 and a)
        assert "overloaded: 2 of its 2 streams" in answer.text and answer.headers["retry-after"]
        slow_rescorer.set()
        until(lambda: server.post("/api/uploads", content="").status_code != 503)


def test_a_client_that_reads_nothing_is_still_searched(server, spoken, expected, monkeypatch, caplog):
    async def stalled(socket, message):
        if message["type"] == "hit":
            await asyncio.Event().wait()

    monkeypatch.setattr(limits, "SEND_SECONDS", 0.2)
    monkeypatch.setattr(listen, "send", stalled)
    server.listen(spoken, "deaf")
    assert essentials(server.hits(stream="deaf")) == expected and "does not read its hits" in caplog.text


def test_an_idle_stream_is_ended_with_its_last_hit(server, spoken, expected, monkeypatch):
    monkeypatch.setattr(limits, "IDLE_SECONDS", 1)
    with server.socket(LISTEN) as socket:
        socket.send(spoken.tobytes())
        messages = [json.loads(socket.recv()) for _ in range(4)]
    assert essentials(messages) == expected and "no audio for 1 s" in messages[-1]["detail"]


def test_a_dozen_calls_at_once_each_get_their_own_hits(server, spoken):
    calls = {UUID(int=n + 1): np.pad(spoken[: 5 * RATE // 2], (1280 * n, 0)) for n in range(12)}
    with ExitStack() as stack:
        sockets = [stack.enter_context(server.tcp("audiosocket")) for _ in calls]
        data = [audiosocket_call(samples, name) + frame(0) for name, samples in calls.items()]
        for start in range(0, len(data[-1]), 1000):
            for socket, own in zip(sockets, data, strict=True):
                socket.sendall(own[start : start + 1000])
        assert all(socket.recv(1) == b"" for socket in sockets)
    starts = np.array([[hit["start"] for hit in server.hits(stream=str(name))] for name in calls])
    assert starts.shape == (12, 1) and np.diff(starts[:, 0]) == pytest.approx(0.16, abs=0.05)


def test_past_the_limit_of_streams_each_way_in_is_refused(store, spoken):
    with serving(store, max_streams=1, wyoming=0, audiosocket=0) as server, server.socket(LISTEN) as first:
        first.recv()
        with (
            server.socket(LISTEN) as second,
            pytest.raises(ConnectionClosed, match=r"1013.*limit of 1 streams"),
        ):
            list(second)
        assert server.post("/api/uploads", content=as_file(spoken[:80])).status_code == 503
        with server.tcp("audiosocket") as call, server.tcp("wyoming") as satellite:
            call.sendall(audiosocket_call(spoken[:0]))
            satellite.sendall(
                b'{"type": "audio-start", "data": {"rate": 16000, "width": 2, "channels": 1}}\n'
            )
            assert call.recv(1) == b"" and b'"busy"' in satellite.makefile("rb").read()
        assert 'kws_streams_refused_total{source="audiosocket"} 1.0' in server.get("/metrics").text
