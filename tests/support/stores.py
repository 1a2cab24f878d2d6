"""Servers' stores: in PostgreSQL, and full of made-up hits."""

import os
import subprocess
import tempfile
import time
import uuid
from contextlib import closing, contextmanager

import psycopg
import pytest
from sqlalchemy import JSON, BigInteger, Double, Text, case, cast, insert, literal, select

from kws_plugin.serve.clock import DAY, as_text
from kws_plugin.serve.records import StoredHit, clip_path
from kws_plugin.serve.store import Store, tables
from kws_plugin.serve.store.hits import Found
from tests.support.commands import ROOT

HITS_A_CALL, AGENTS, DAYS = 5, 200, 90
QUERIES = ["password", "this conference", "cancel my account", "refund", "supervisor", "lost my card"]


def postgres_url():
    if not (url := os.environ.get("KWS_TEST_POSTGRES")):
        pytest.skip("KWS_TEST_POSTGRES names no PostgreSQL; tests/postgres.sh starts one")
    return url


@contextmanager
def new_database(url, options=""):
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as connection:
        connection.execute(f"CREATE DATABASE {name} {options}")
        try:
            yield f"{url.rpartition('/')[0]}/{name}"
        finally:
            connection.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def own_postgres():
    """Gives a function that takes `start` or `crash`; the former returns the URL."""
    with tempfile.TemporaryDirectory(dir="/tmp") as folder:

        def control(action, check=True):
            command = [ROOT / "tests/postgres.sh", action, folder]
            return subprocess.run(command, check=check, stdout=subprocess.PIPE, text=True).stdout.strip()

        try:
            yield control
        finally:
            control("crash", check=False)


def made_up(query="password", at=None, clip=None, **more):
    """A hit, as the store takes it. `at` is in milliseconds since 1970."""
    hit_id, at = uuid.uuid4().hex, round(1000 * time.time()) if at is None else at
    usual = {"source": "websocket", "stream": "call", "channel": 1, "start": 1, "end": 2, "score": 0.9}
    fields = usual | {"emitted": 3, "clip": clip and clip_path(hit_id)} | more
    return Found(StoredHit(id=hit_id, time=as_text(at), query=query, **fields), clip)


def fill(location, hits=200_000):
    """Calls named CA1000000 and up over the last 90 days, each with five hits, an agent and a queue.

    Half the hits are of `QUERIES`, and the rest of "term 0" to "term 498". The store must have no hits.
    """
    calls, first = hits // HITS_A_CALL, round(1000 * time.time()) - DAYS * DAY

    def below(count):
        numbers = select(cast(literal(0), BigInteger).label("n")).cte(recursive=True, nesting=True)
        return numbers.union_all(select(numbers.c.n + 1).where(numbers.c.n + 1 < count)).c.n

    def text(before, number):
        return literal(before) + cast(number, Text)

    def of_call(call):
        agent = text("agent ", call * 7 % AGENTS)
        queue = case((call % 10 == 0, "sales"), else_="support")
        return {
            "id": text("c" * 22, call + 10**9),
            "name": text("CA", call + 10**6),
            "started": first + call * (DAYS * DAY // calls),
            "agent": agent,
            "queue": queue,
            "fields": literal('{"agent": "') + agent + '", "queue": "' + queue + '"}',
        }

    with closing(Store(location)) as store:
        with store.database.writing() as connection:

            def put(table, **columns):
                values = [value if hasattr(value, "label") else literal(value) for value in columns.values()]
                connection.execute(insert(table).from_select(list(columns), select(*values)))

            def as_json(value):
                return cast(value, JSON) if store.database.is_shared else value

            call = of_call(n := below(calls))
            put(
                tables.streams,
                **{key: call[key] for key in ("id", "name", "started")},
                **{"source": "twilio", "server": "", "owner": "", "seconds": 60.0, "hits": HITS_A_CALL},
                folded=text("ca", n + 10**6),
                ended=call["started"] + 60_000,
                fields=as_json(call["fields"]),
            )
            for name in "agent", "queue":
                put(tables.stream_fields, name=name, value=call[name], stream=call["id"])
            n = below(hits)
            call, start = of_call(n // HITS_A_CALL), cast(n % HITS_A_CALL * 10 + 3, Double)
            common = case(dict(enumerate(QUERIES)), value=n // 2 * 7 % len(QUERIES))
            put(
                tables.hits,
                id=text("a" * 22, n + 10**9),
                time=call["started"] + n % HITS_A_CALL * 1000,
                **{"source": "twilio", "stream": call["name"], "stream_id": call["id"], "kind": "term"},
                query=case((n % 2 == 0, common), else_=text("term ", n % 499)),
                **{"channel": n % 2 + 1, "start": start, "end": start + 0.5, "emitted": start + 1.5},
                score=cast(n * 7919 % 50_000 + 50_000, Double) / 100_000,
                details=as_json(literal('{"fields": ') + call["fields"] + "}"),
            )
            own, rows = tables.stream_fields.c, tables.hits.c
            fields = select(own.name, own.value, rows.time, rows.number).where(own.stream == rows.stream_id)
            connection.execute(insert(tables.hit_fields).from_select(list(tables.hit_fields.c), fields))
        store.database.tidy()
