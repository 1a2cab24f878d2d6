"""Stores of each released format open whole. `contents.json` is what the first release gave of its sample."""

import json
import math
import shutil
import sqlite3
from contextlib import closing

import psycopg
import pytest

from kws_plugin import InputError
from kws_plugin.serve.settings import Secrets
from kws_plugin.serve.store import Store, migrations
from tests.support.calls import RATE
from tests.support.commands import ROOT
from tests.support.server import SECRET, receiver, serving, until

SAMPLES = ROOT / "tests/stored/servers"
CONTENTS = json.loads((SAMPLES / "contents.json").read_text())


def schema(path):
    with closing(sqlite3.connect(path)) as database:
        names = database.execute("SELECT name FROM sqlite_master WHERE name NOT LIKE 'sqlite%'").fetchall()
        return {name: [row[1] for row in database.execute(f"PRAGMA table_info({name})")] for (name,) in names}


@pytest.mark.parametrize("sample", ["format-1.db", "format-2.db", "format-2.sql"])
def test_a_store_opens_whole_and_its_pending_webhooks_are_posted(sample, request, spoken):
    taken = []
    with receiver(taken) as place:
        to_receiver = f"deliveries SET url = 'http://{place}/'"  # the sample cannot know its port
        if sample.endswith(".sql"):
            with psycopg.connect(location := request.getfixturevalue("postgres")) as database:
                database.execute(f"{(SAMPLES / sample).read_text()} UPDATE kws.{to_receiver}")
        else:
            shutil.copy(SAMPLES / sample, location := request.getfixturevalue("store"))
            with closing(sqlite3.connect(location)) as database, database:
                database.execute(f"UPDATE {to_receiver}")
        options = {
            "webhooks": [f"http://{place}/"],
            "secrets": Secrets(webhook=SECRET),
            "clip_days": math.inf,
        }
        with serving(location, [], **options) as server:
            for kind, records in CONTENTS.items():
                given = server.get(f"/api/{kind}").json()
                assert [{key: one[key] for key in records[0]} for one in given] == records
            assert [len(server.get(hit["clip"]).content) for hit in server.hits() if hit["clip"]] == [124] * 3
            streams = [(one["stream"], one["hits"]) for one in server.get("/api/streams/past").json()]
            assert streams == [("desk", 1), ("réunion.wav", 1), ("CA1", 2)]
            if sample != "format-1.db":
                assert [hit["mark"] for hit in server.hits(where="agent=Zoë")] == ["right", None]
                assert server.get("/api/rules").json()[0]["threshold"] == 0.7
                assert server.get("/api/terms").json()[-1]["example_clips"]
            _, new, _ = server.listen(spoken[: 3 * RATE])
            until(lambda: not server.get("/api/webhooks/deliveries").json())
    assert sorted(hit["id"] for hit in taken) == sorted(["3" * 32, "4" * 32, new["id"]])


def test_an_upgrade_happens_whole_or_not_at_all_and_not_under_a_running_server(store, tmp_path, monkeypatch):
    shutil.copy(SAMPLES / "format-1.db", store)
    before = schema(store)
    with closing(sqlite3.connect(store)) as running:
        running.execute("SELECT * FROM hits").fetchall()
        with pytest.raises(InputError, match="another server is using this store"):
            Store(store)
    with monkeypatch.context() as failing, pytest.raises(InputError, match="absent"):
        failing.setattr(migrations, "_COPY", f"{migrations._COPY}; DROP TABLE absent")
        Store(store)
    assert schema(store) == before
    for path in store, tmp_path / "new.db":
        Store(path).close()
    assert (
        schema(store) == schema(tmp_path / "new.db") == schema(shutil.copy(SAMPLES / "format-2.db", tmp_path))
    )
