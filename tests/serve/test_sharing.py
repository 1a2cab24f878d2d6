"""Several servers on one PostgreSQL."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest
from websockets.exceptions import WebSocketException

from kws_plugin.serve.settings import Secrets
from tests.support.calls import RATE, TERMS
from tests.support.server import PATIENCE, SECRET, process, receiver, serving, until
from tests.support.stores import made_up, own_postgres, postgres_url

LISTEN = f"/api/listen?rate={RATE}"


def terms(server):
    return {term["query"]: term["threshold"] for term in server.get("/api/terms").json()}


def test_terms_hits_clips_and_live_streams_are_the_same_on_each_server(postgres, spoken):
    with serving(postgres) as one, serving(postgres) as two, two.socket(f"{LISTEN}&stream=far") as call:
        call.recv()
        one.delete("/api/terms", params={"query": TERMS[1]})  # though both have it from the command line
        one.post("/api/terms", json={"query": "only person"})
        until(lambda: list(terms(two)) == ["password", "only person"])
        (live,) = until(lambda: one.get("/api/streams").json())
        assert live["stream"] == "far" and live["server"].endswith(f":{two.ports['port']}")
        with one.socket("/api/events") as feed:
            feed.recv()
            call.send(spoken.tobytes())
            call.send('{"type": "end"}')
            *told, _ = map(json.loads, call)
            fed = (message for message in map(json.loads, feed) if message["type"] == "hit")
            assert [next(fed), next(fed)] == told
        assert [hit["query"] for hit in told] == ["password", "only person"]
        assert one.get(told[0]["clip"]).content.startswith(b"RIFF")
        until(lambda: not one.get("/api/streams").json())


def test_changes_on_two_servers_at_once_are_all_kept_and_each_hit_is_posted_once(postgres):
    taken = []
    with receiver(taken) as place:
        options = {"webhooks": [f"http://{place}"], "secrets": Secrets(webhook=SECRET)}
        with serving(postgres, [], **options) as one, serving(postgres, [], **options) as two:

            def change(server, own, case):
                for word in "alpha", "bravo", "charlie", "delta":
                    assert server.post("/api/terms", json={"query": case(word), **own}).status_code == 201

            with ThreadPoolExecutor() as pool:
                changes = [{"threshold": 0.7}, {"pronunciations": {"x": "ex"}}]
                list(pool.map(change, [one, two], changes, [str.lower, str.title]))
            until(lambda: one.get("/api/terms").json() == two.get("/api/terms").json())
            kept = [(term["threshold"], term["pronunciations"]) for term in one.get("/api/terms").json()]
            assert kept == [(0.7, {"x": "ex"})] * 4
            one.server.hub.shared.store.hits.add([made_up() for _ in range(100)], options["webhooks"])
            until(lambda: not one.get("/api/webhooks/deliveries").json())
    assert len({hit["id"] for hit in taken}) == len(taken) == 100


def test_no_announced_hit_is_lost_when_a_server_is_killed_and_the_database_crashes(tmp_path, spoken):
    postgres_url()
    taken, announced, stop, answering = [], [], threading.Event(), threading.Event()
    asked, short = [], spoken[: 3 * RATE]

    def status(hit):
        asked.append(hit)
        return 204 if answering.is_set() else answering.wait(PATIENCE) and 500

    def keep_calling(server, name):
        while not stop.wait(0.2):
            with suppress(OSError, WebSocketException), server.socket(f"{LISTEN}&stream={name}") as call:
                call.send(short.tobytes())
                call.send('{"type": "end"}')
                announced.extend(hit for hit in map(json.loads, call) if hit["type"] == "hit")

    def announced_by(name):
        return [hit for hit in announced if hit["stream"] == name]

    with own_postgres() as database, receiver(taken, status) as place, ThreadPoolExecutor(4) as pool:
        url, hook = database("start"), f"http://{place}"
        with (
            process(tmp_path, "--store", url, "--webhook", hook) as (doomed, first),
            first.socket(f"{LISTEN}&stream=dies") as dying,
        ):
            dying.recv()
            calls = [pool.submit(keep_calling, first, "first") for _ in range(2)]
            try:
                until(lambda: len(asked) >= 2)  # so it has claims, which it will never settle
                options = {"webhooks": [hook], "secrets": Secrets(webhook=SECRET)}
                with serving(url, **options) as second, second.socket(f"{LISTEN}&stream=held") as held:
                    held.recv()
                    calls += [pool.submit(keep_calling, second, "second") for _ in range(2)]
                    until(lambda: len(announced_by("second")) >= 3)
                    doomed.kill()
                    answering.set()
                    database("crash")
                    until(lambda: second.get("/healthz").status_code == 503)
                    with second.socket(LISTEN) as refused:
                        assert "the store cannot be used" in refused.recv()
                    assert second.get("/api/hits").status_code == 503
                    held.send(short.tobytes())
                    until(lambda: second.get("/api/streams").json()[0]["seconds"] == 3)
                    with pytest.raises(TimeoutError):
                        held.recv(0.5)
                    before = len(announced_by("second"))
                    database("start")
                    announced.append(json.loads(held.recv()))
                    until(lambda: len(announced_by("second")) >= before + 4)
                    stop.set()
                    for call in calls:
                        call.result()
                    until(lambda: not second.get("/api/webhooks/deliveries").json())
                    stored = {hit["id"] for hit in second.hits(limit=1000)}
                    until(lambda: second.get("/api/streams/past?stream_contains=dies").json()[0]["ended"])
                    assert [one["stream"] for one in second.get("/api/streams").json()] == ["held"]
            finally:
                stop.set()
                answering.set()
    assert announced_by("first") and announced_by("held")
    assert {hit["id"] for hit in announced} <= stored == {hit["id"] for hit in taken}
