"""Finding, counting, marking and following hits over HTTP."""

import csv
import io
import json
from contextlib import closing

import pytest

from kws_plugin.serve.clock import as_milliseconds
from kws_plugin.serve.settings import Secrets
from kws_plugin.serve.store import Store
from tests.support.calls import RATE, TERMS
from tests.support.server import as_file, serving, twilio_media, twilio_start, until
from tests.support.stores import fill, made_up


def rows(answer):
    return list(csv.DictReader(io.StringIO(answer.content.decode("utf-8-sig"), newline="")))


def test_a_calls_fields_go_with_its_hits_and_can_be_filtered_on(location, spoken, caplog):
    short = spoken[: 3 * RATE]
    with serving(location) as server:
        with server.socket("/twilio") as socket:
            given = {"agent": "Zoë", "queue": 7, "long": "x" * 501, "odd": "a\0\ud800"}
            for message in *twilio_start("CA\0", customParameters=given), *twilio_media(short):
                socket.send(message)
        (from_twilio,) = until(server.hits)
        assert from_twilio["fields"] == {"agent": "Zoë", "queue": "7", "odd": "a??"}
        assert "'long' is over the limit of 500" in caplog.text
        ready, told, _ = server.listen(short, "same", field=["agent==1+1", "queue=7"])
        assert (told["fields"], told["stream_id"]) == ({"agent": "=1+1", "queue": "7"}, ready["id"])
        sent = server.post("/api/uploads?stream=same&field=agent=Zoë", content=as_file(short)).json()
        assert [hit["source"] for hit in server.hits(where="agent=Zoë")] == ["twilio", "upload"]
        assert server.hits(where=["agent=Zoë", "queue=7"]) == [from_twilio]
        assert (
            server.hits(stream_id=sent["stream_id"]) == sent["hits"] and len(server.hits(stream="same")) == 2
        )
        assert server.hits(stream="\0") == []
        past = server.get("/api/streams/past?where=queue=7&limit=1")
        assert [(s["id"], s["hits"], s["seconds"], bool(s["ended"])) for s in past.json()] == [
            (ready["id"], 1, 3, True)
        ]
        assert past.headers["x-total-count"] == "2"
        assert server.get(f"/api/streams/past?before={ready['id']}").json()[0]["stream"] == "CA?"
        assert [row["agent"] for row in rows(server.get("/api/hits.csv"))] == ["Zoë", "'=1+1", "Zoë"]
        assert server.get("/api/hits/choices").json()["counts"] == {"password": 3}


def test_dates_are_whole_days_in_the_clients_zone_and_an_export_has_every_match(store):
    fill(store, 2500)
    times = (
        "2020-03-01T22:29:59.999Z",
        "2020-03-01T22:30:00Z",
        "2020-03-02T22:29:59.999Z",
        "2020-03-02T22:30:00Z",
    )
    with closing(Store(store)) as opened:
        opened.hits.add([made_up("old", as_milliseconds(time), start=n) for n, time in enumerate(times)])
    with serving(store, []) as server:
        for asked, starts in {
            "since=2020-03-02&until=2020-03-02&utc_offset=90": [2, 1],
            "since=2020-03-02&until=2020-03-02": [3, 2],
            "until=2020-03-02T00:00:00+01:30": [1, 0],
            "until=2020-03-01 21:30&utc_offset=-60": [1, 0],
        }.items():
            assert [hit["start"] for hit in server.get(f"/api/hits?{asked}").json()] == starts
        assert server.get("/api/hits/summary?query=OLD&utc_offset=90").json() == {
            "total": 4,
            "days": [{"day": f"2020-03-0{n}", "hits": hits} for n, hits in enumerate([1, 2, 1], 1)],
        }
        assert len({row["id"] for row in rows(server.get("/api/hits.csv?source=twilio"))}) == 2500
        for asked in "since=03/02/2020", "where=agent", "min_score=nan", "utc_offset=1440":
            answer = server.get(f"/api/hits?{asked}")
            assert answer.status_code == 422 and asked.split("=")[0] in answer.json()["detail"]


def test_marks_give_a_precision_and_a_threshold_and_outlive_their_hits(location):
    marks = {0.5: "wrong", 0.6: "wrong", 0.7: "right", 0.8: "right", 0.9: "wrong", 0.95: "right", 0.99: None}
    found = [made_up(at=1000, score=score) for score in marks]
    with serving(location, []) as server:
        server.server.hub.shared.store.hits.add(found)
        for hit, _ in found:
            for mark in "right", marks[hit.score]:
                assert server.put(f"/api/hits/{hit.id}/mark", json={"mark": mark}).json()["mark"] == mark
        assert [hit["score"] for hit in server.hits(mark="wrong")] == [0.5, 0.6, 0.9]
        place = {"file": "a.wav", "channel": 1, "start": 1, "end": 2}
        server.put(
            "/api/marks", json={"hit": "far", "query": "password", "score": 1, "mark": "right", **place}
        )
    with serving(location, [], hit_days=30) as server:
        assert server.hits() == []
        assert server.get("/api/marks/summary").json() == [
            {"query": "password", "right": 4, "wrong": 3, "precision": pytest.approx(4 / 7)}
            | {"threshold": 0.65, "right_kept": 4, "wrong_kept": 1}
        ]
        assert sorted(row["file"] for row in rows(server.get("/api/marks.csv"))) == [""] * 6 + ["a.wav"]


def test_a_browser_that_reconnects_to_an_empty_stores_feed_misses_no_hit(store, spoken):
    with serving(store) as server:
        assert all(f'kws_hits_total{{query="{term}"}} 0.0' in server.get("/metrics").text for term in TERMS)
        with server.stream("GET", "/api/events") as feed:
            last = next(line[3:].strip() for line in feed.iter_lines() if line.startswith("id:"))
        assert last, "a browser sends back no id that is empty"
        server.listen(spoken[: 3 * RATE])
        with server.stream("GET", "/api/events", headers={"last-event-id": last}) as feed:
            assert [
                next(json.loads(line[5:]) for line in feed.iter_lines() if line[:5] == "data:")
            ] == server.hits()


def test_the_heartbeat_tells_of_live_streams_and_of_changes(server):
    with (
        server.stream("GET", "/api/events?heartbeat=true") as feed,
        server.socket("/api/listen?stream=on") as call,
    ):
        call.recv()
        lines = feed.iter_lines()
        beats = (json.loads(next(lines)[5:]) for line in lines if line == "event: heartbeat")
        first = next(beats)
        server.post("/api/terms", json={"query": "password"})
        later = until(lambda: (beat := next(beats))["revision"] != first["revision"] and beat)
    assert (later["status"], [one["stream"] for one in later["streams"]]) == ("ok", ["on"])


def test_signing_out_takes_the_cookie_back(store):
    with serving(store, [], secrets=Secrets(token := "a-token-for-this-test")) as server:
        assert server.post("/api/session", headers={"authorization": f"Bearer {token}"}).json()["needs_token"]
        assert server.get("/api/hits").status_code == 200
        assert server.delete("/api/session").status_code == 204
        assert server.get("/api/hits").status_code == 401
