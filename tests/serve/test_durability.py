"""Nothing that was announced is lost."""

import json
import sqlite3
from contextlib import closing

import pytest

from kws_plugin.serve.settings import Secrets
from tests.support.calls import RATE
from tests.support.server import (
    CALL,
    SECRET,
    audiosocket_call,
    essentials,
    frame,
    process,
    receiver,
    serving,
    until,
)


def test_after_kill_9_announced_hits_are_there_and_sigterm_ends_a_running_call(tmp_path, spoken, expected):
    taken = []
    with receiver(taken) as place:  # which is then down
        url = f"http://{place}/hook"
    with (
        process(tmp_path, "--webhook", url) as (first, server),
        server.socket(f"/api/listen?rate={RATE}") as socket,
    ):
        socket.recv()
        socket.send(spoken.tobytes())
        announced = json.loads(socket.recv())
        with server.tcp("port") as upload:
            upload.sendall(
                b"POST /api/uploads HTTP/1.1\r\nHost: localhost\r\nContent-Length: 90000000\r\n\r\n"
            )
            upload.sendall(bytes(30_000_000))  # more than the sockets hold, so it is being saved
            first.kill()
            first.wait()
    assert sum(path.stat().st_size for path in tmp_path.rglob("*")) < 2_000_000, "the upload is left behind"
    del announced["type"]
    with (
        process(tmp_path, "--webhook", url) as (second, server),
        receiver(taken, port=int(place.split(":")[1])),
    ):
        assert server.hits() == [announced] == until(lambda: taken)
        assert server.get(f"/api/streams/{announced['stream_id']}").json()["ended"]
        assert server.get(announced["clip"]).content.startswith(b"RIFF")
        with server.tcp("audiosocket") as call:
            call.sendall(audiosocket_call(spoken))
            until(lambda: [s for s in server.get("/api/streams").json() if s["seconds"] > 6.44])
            second.terminate()
            second.wait()
    assert "Traceback" not in (tmp_path / "log").read_text()
    assert not list(tmp_path.rglob("*-wal"))
    assert essentials(taken[1:]) == expected and {hit["stream"] for hit in taken[1:]} == {str(CALL)}


def test_a_hit_that_a_receiver_refuses_blocks_no_other_hit_or_receiver(store, spoken):
    picky, other, refused = [], [], {"password"}
    with receiver(picky, lambda hit: 500 if hit["query"] in refused else 200) as one, receiver(other) as two:
        urls = [f"http://{one}/", f"http://{two}/"]
        with serving(store, webhooks=urls, secrets=Secrets(webhook=SECRET), audiosocket=0) as server:
            with server.tcp("audiosocket") as call:
                call.sendall(audiosocket_call(spoken) + frame(0))
            until(lambda: len(picky) == 1 and len(other) == 2)
            refused.clear()
            until(lambda: "kws_webhooks_waiting 0.0" in server.get("/metrics").text)
            assert picky[::-1] == server.hits() == sorted(other, key=lambda hit: hit["start"])


def test_a_hit_that_cannot_be_stored_is_not_announced_and_its_client_is_told(store, spoken):
    with serving(store) as server:
        with closing(sqlite3.connect(store)) as database:
            database.execute(
                "CREATE TRIGGER full BEFORE INSERT ON clips BEGIN SELECT RAISE(FAIL, 'disk full'); END"
            )
        with server.socket(f"/api/listen?rate={RATE}") as socket:
            socket.recv()
            socket.send(spoken.tobytes())
            assert "its hits cannot be stored" in json.loads(socket.recv())["detail"]
            with pytest.raises(Exception, match="cannot be stored"):
                socket.recv()
        assert server.hits() == [] == server.get("/api/streams").json()
