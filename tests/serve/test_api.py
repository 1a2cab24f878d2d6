import io
import json
import sqlite3
import sys
from contextlib import closing
from itertools import islice
from pathlib import Path

import pytest
import soundfile
from prometheus_client.parser import text_string_to_metric_families

from kws_plugin import Index
from kws_plugin.serve import limits
from tests.support.calls import RATE, TERMS
from tests.support.commands import ROOT
from tests.support.pages import blocks, printed_by
from tests.support.server import as_file, essentials, serving, twilio_media, twilio_start, until


def terms(server):
    return {term["query"]: term["threshold"] for term in server.get("/api/terms").json()}


def test_terms_change_in_mid_stream_and_survive_a_restart(store, spoken):
    with serving(store) as server, server.socket(f"/api/listen?rate={RATE}") as socket:
        socket.send(spoken[: 3 * RATE].tobytes())
        assert [json.loads(socket.recv()).get("query") for _ in range(2)] == [None, "password"]
        assert server.delete("/api/terms", params={"query": TERMS[1]}).status_code == 204
        for term in (
            {"query": "only person", "threshold": 1},
            {"query": "Xyz", "pronunciations": {"xyz": "currently"}, "threshold": 0.3},
            {"query": "short-lived"},
        ):
            assert server.post("/api/terms", json=term).status_code == 201
        server.delete("/api/terms?query=short-lived")
        socket.send(spoken[3 * RATE :].tobytes())
        socket.send('{"type": "end"}')
        assert [json.loads(message).get("query") for message in socket] == ["Xyz", None]
    with serving(store, ["goodbye"]) as server:
        assert terms(server) == {"goodbye": None, "only person": 1, "Xyz": 0.3}
        assert [hit["query"] for hit in server.hits()] == ["password", "Xyz"]
        assert [hit[0] for hit in essentials(server.listen(spoken))] == ["Xyz"]


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ('{"query": "東京"}', "東京"),
        ('{"query": ""}', "nothing to pronounce"),
        (json.dumps({"query": "a" * 301}), "limit of 300"),
        ('{"query": "a", "threshold": NaN}', "threshold"),
        ('{"query": "a", "treshold": 0.5}', "treshold"),
        ('{"query": "taxi \\ud800"}', "surrogates"),
        ('{"query": "a", "pronunciations": {"a": "/QQ/"}}', "QQ"),
        ("{", "JSON"),
    ],
    ids=lambda value: value[:30],
)
def test_a_bad_term_gets_one_sentence(server, body, cause):
    answer = server.post("/api/terms", content=body, headers={"content-type": "application/json"})
    assert answer.status_code == 422 and cause in answer.json()["detail"] and list(terms(server)) == TERMS


def test_limits_on_terms_requests_and_uploads(server, spoken, monkeypatch):
    for name, value in {"TERMS": 2, "UPLOAD_BYTES": 200_000, "UPLOAD_SECONDS": 2}.items():
        monkeypatch.setattr(limits, name, value)
    assert "limit of 2 terms" in server.post("/api/terms", json={"query": "third"}).text
    assert server.post("/api/terms", json={"query": "a" * limits.MESSAGE_BYTES}).status_code == 413
    for body, cause in (
        (bytes(200_001), "200,000"),
        (iter([bytes(200_001)]), "200,000"),
        (as_file(spoken), "2 s"),
    ):
        answer = server.post("/api/uploads", content=body)
        assert answer.status_code == 413 and cause in answer.text


def test_terms_and_ids_stay_text_in_the_store_the_metrics_and_the_log(store, spoken, caplog):
    term, call = 'password"}\n\\', "x'); --\n\x1b[2J\ud800"
    caplog.set_level("INFO", "kws_plugin")
    with serving(store, [term]) as server:
        with server.socket("/twilio") as socket:
            for message in *twilio_start(call), *twilio_media(spoken[: 3 * RATE]):
                socket.send(message)
        (hit,) = until(server.hits)
        until(lambda: "score" in caplog.text)
        families = {
            family.name: family for family in text_string_to_metric_families(server.get("/metrics").text)
        }
    assert (hit["query"], hit["stream"]) == (term, call[:-1] + "?")
    assert [(sample.labels, sample.value) for sample in families["kws_hits"].samples] == [
        ({"query": term}, 1)
    ]
    assert all(record.getMessage().isprintable() for record in caplog.records)


def test_hits_are_paged_and_followed_from_any_point(server, spoken):
    for name in "ab":
        server.listen(spoken, name)
    ids = [hit["id"] for hit in server.hits(limit=4)]
    assert [hit["id"] for hit in server.hits(before=ids[3], limit=2)] == ids[1:3]
    assert [hit["stream"] for hit in server.hits(query="password", limit=2)] == ["a", "b"]
    with server.stream("GET", "/api/events", headers={"last-event-id": ids[1]}) as feed:
        events = (json.loads(line[5:]) for line in feed.iter_lines() if line.startswith("data:"))
        assert [hit["id"] for hit in islice(events, 2)] == ids[2:]
        server.listen(spoken[: 3 * RATE], "c")
        assert next(events)["stream"] == "c"
    assert server.get("/api/hits?before=unknown").status_code == 404


def test_clips_are_erased_after_their_days_and_their_hits_stay(store, spoken):
    with serving(store) as server:
        old, new = (hit for hit in server.listen(spoken) if hit["type"] == "hit")
        audio = server.get(old["clip"]).content[20_000:20_100]
    assert audio in store.read_bytes() and store.stat().st_mode & 0o077 == 0
    with closing(sqlite3.connect(store)) as database, database:
        database.execute("UPDATE clips SET stored = stored - 86400 * (CASE hit WHEN 1 THEN 7.1 ELSE 6.9 END)")
    with serving(store) as server:
        assert [hit["clip"] for hit in server.hits()] == [None, new["clip"]]
        assert server.get(old["clip"]).status_code == 410 and audio not in store.read_bytes()
    with serving(store, clip_days=0) as server:
        server.listen(spoken)
        assert [hit["clip"] for hit in server.hits()] == [None] * 4


def test_the_openapi_docs_load_nothing_from_elsewhere(server):
    assert {"/api/terms", "/api/hits", "/api/uploads", "/healthz"} < server.get("/openapi.json").json()[
        "paths"
    ].keys()
    page = server.get("/docs").text
    assert "://" not in page and "/docs/static/swagger-ui-bundle.js" in page
    assert server.head("/docs/static/swagger-ui-bundle.js").status_code == 200


def test_an_archive_is_searched_and_its_clips_play(store, archive):
    with Index(archive) as index:
        best = index.search("only person")[0]
    with serving(store, index=archive) as server:
        (found,) = server.get("/api/search?query=only person").json()
        assert (Path(found["file"]).name, found["start"], found["score"]) == (
            "call.wav",
            best.start,
            best.score,
        )
        seconds = soundfile.info(io.BytesIO(server.get(found["clip"]).content)).duration
        assert seconds == pytest.approx(best.end + 1 - max(best.start - 1.5, 0), abs=0.01)
        assert server.get("/api/search?query=?!").status_code == 422
        assert server.get("/api/search/clips/call.wav").status_code == 404


def test_the_guides_client_hears_a_hit(server, prompts, tmp_path):
    (snippet,) = blocks(ROOT / "docs/serving.md", "python")
    snippet = snippet.replace("samples/en/call.wav", str(prompts / "conf-onlyperson.wav"))
    printed = printed_by([sys.executable, "-c", snippet.replace("8000", str(server.ports["port"]))], tmp_path)
    messages = list(map(json.loads, printed.splitlines()))
    assert [message.get("query", message["type"]) for message in messages] == [
        "ready",
        "this conference",
        "end",
    ]
