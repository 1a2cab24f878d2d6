"""The store itself, in each database."""

import random
import sqlite3
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import pairwise

import psycopg
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sqlalchemy import func, select, update

from kws_plugin import InputError
from kws_plugin.serve.clock import DAY, as_milliseconds, as_text
from kws_plugin.serve.precision import supported_threshold
from kws_plugin.serve.records import GivenMark, StreamState
from kws_plugin.serve.store import Store, StoreError, filters, tables
from kws_plugin.serve.store.deliveries import Outcome
from kws_plugin.serve.store.filters import HitFilter
from kws_plugin.serve.store.terms import Entry
from tests.support.stores import made_up, new_database, postgres_url

URL = "http://127.0.0.1:9/hook"


@pytest.fixture
def opened(location):
    with closing(Store(location)) as store:
        yield store


def call(number, name="call", at=0, **more):
    state = {"source": "twilio", "seconds": 0, "waiting": 0, "hits": 0} | more
    return StreamState(id=str(number), stream=name, started=as_text(at), **state)


def count(store, table):
    with store.database.reading() as connection:
        return connection.scalar(select(func.count()).select_from(table))


def passes(hit, wanted):
    at, loose = as_milliseconds(hit.time), {" ".join(query.lower().split()) for query in wanted.queries}
    return (
        (not loose or hit.query in loose)
        and (wanted.query_contains or "").lower() in hit.query
        and (wanted.stream_contains or "").lower() in hit.stream.lower()
        and all(
            getattr(wanted, key) in (None, getattr(hit, key)) for key in ("stream", "stream_id", "source")
        )
        and (wanted.since or 0) <= at <= (wanted.until or at)
        and (wanted.min_score or 0) <= hit.score <= (wanted.max_score or 1)
        and all(hit.fields.get(name) == value for name, value in wanted.where)
        and wanted.mark in (None, hit.mark or "none")
        and wanted.kind in (None, "rule" if hit.rule else "term")
    )


def test_filters_pages_and_counts_agree_with_brute_force(opened, monkeypatch):
    monkeypatch.setattr(filters, "_FEW_HITS", 60)  # so that both plans of each test are taken
    monkeypatch.setattr(filters, "_FEW_STREAMS", 8)
    rng, names = random.Random(0), ["CA_1", "CAx1", "100%", "Émile", "émile's", "b\\"]
    values = {"agent": ["Ana", "ana", "Bo", ""], "queue": ["a=b", "x"]}
    calls = [
        call(n, rng.choice(names), source=rng.choice(["twilio", "upload"]), fields=fields)
        for n in range(30)
        for fields in [{name: rng.choice(own) for name, own in values.items() if rng.random() < 0.8}]
    ]
    opened.streams.put(*calls)
    found = [
        made_up(
            rng.choice(["refund", "lost card", "card"]),
            DAY + rng.randrange(40) * DAY // 8,  # many at one time, and not in order
            **{"stream": own.stream, "stream_id": own.id, "source": own.source, "fields": own.fields},
            score=rng.randrange(1, 11) / 10,
            rule=rng.choice([None, None, '"a"']),
        )
        for own in rng.choices(calls, k=200)
    ]
    opened.hits.add(found)
    hits = [one.hit for one in found]
    for hit in rng.sample(hits, 30):
        hit.mark = rng.choice(["right", "wrong"])
        opened.marks.put(GivenMark(hit=hit.id, **hit.model_dump(include=set(GivenMark.model_fields))))
    newest = sorted(hits, key=lambda hit: hit.time)[::-1]
    choices = {
        "queries": [["card"], ["LOST  card", "refund"], ["none"]],
        "query_contains": ["CARD", "%"],
        "stream": names,
        "stream_id": ["3", "4"],
        "stream_contains": ["a_", "ÉMILE", "%", "\\", "1"],
        "source": ["upload"],
        "since": [2 * DAY, 3 * DAY + 1],
        "until": [3 * DAY, 5 * DAY - 1],
        "min_score": [0.3, 0.9],
        "max_score": [0.2, 0.9],
        "where": [[("agent", "Ana")], [("agent", ""), ("queue", "a=b")], [("agent", "Bo"), ("agent", "Ana")]],
        "mark": ["right", "wrong", "none"],
        "kind": ["term", "rule"],
    }
    sizes = []
    for _ in range(80):
        keys = rng.sample(list(choices), rng.randrange(4)) + ["where"] * (rng.random() < 0.3)
        wanted = HitFilter(**{key: rng.choice(choices[key]) for key in keys})
        right = [hit for hit in newest if passes(hit, wanted)]
        assert opened.hits.page(wanted, 7, offset=2) == right[2:9], wanted
        assert opened.hits.page(wanted, 7, order="oldest") == right[::-1][:7]
        if right:
            assert (
                opened.hits.page(wanted, 7, before=right[len(right) // 2].id)
                == right[len(right) // 2 + 1 :][:7]
            )
        days = Counter(as_text(as_milliseconds(hit.time) - 330 * 60_000)[:10] for hit in right)
        assert list(opened.hits.by_day(wanted, -330).items()) == sorted(days.items())
        sizes.append(len(right))
    assert sum(size > 9 for size in sizes) > 20
    assert opened.streams.fields() == {name: sorted(own) for name, own in values.items()}


def test_hits_are_stored_whole_and_once_or_not_at_all(opened):
    first, second = made_up(clip=b"wav", fields={"a": "1"}), made_up()
    with pytest.raises(StoreError):
        opened.hits.add([first, second, second], [URL])
    assert not any(
        count(opened, t) for t in (tables.hits, tables.clips, tables.deliveries, tables.hit_fields)
    )
    for _ in range(2):  # as after a commit whose answer was lost
        opened.hits.add([first, second], [URL])
    assert list(opened.hits.after(0, 9).values()) == [first.hit, second.hit]
    assert opened.hits.clip(first.hit.id) == b"wav" and count(opened, tables.deliveries) == 2


def test_a_follower_misses_nothing_while_many_write(opened):
    seen, number = [], 0
    with ThreadPoolExecutor(3) as pool:
        found = [made_up(clip=bytes(300_000 * (n % 3 == 0))) for n in range(60)]
        writes = [pool.submit(opened.hits.add, [one]) for one in found]
        while (is_busy := not all(write.done() for write in writes)) | bool(
            new := opened.hits.after(number, 99)
        ):
            seen, number = [*seen, *(hit.id for hit in new.values())], max(new, default=number)
    assert not is_busy and sorted(seen) == sorted(one.hit.id for one in found)


def test_each_delivery_is_claimed_once_until_its_claim_ends_or_its_server_dies(opened):
    opened.hits.add([made_up() for _ in range(40)], [URL])
    with ThreadPoolExecutor(3) as pool:
        claims = list(pool.map(lambda n: opened.deliveries.claim(URL, f"server {n % 2}", 5, 1000), range(12)))
    numbers = [claim.number for own in claims for claim in own]
    assert len(numbers) == len(set(numbers)) == 40
    opened.streams.owner = "server 0"
    opened.streams.clear_up_after_the_dead()
    freed = opened.deliveries.claim(URL, "server 0", 99, -1)
    assert {claim.number for claim in freed} == {claim.number for own in claims[1::2] for claim in own}
    assert opened.deliveries.claim(URL, "server 2", 99, 1000) == freed
    opened.deliveries.settle(URL, "server 0", [Outcome(number, "too late", None) for number in numbers])
    (receiver,) = opened.deliveries.receivers([]).values()
    assert (receiver.waiting, receiver.failed) == (len(freed), 40 - len(freed))


def test_old_hits_are_forgotten_with_all_that_is_theirs_unless_a_webhook_waits(opened):
    now, fields = round(1000 * time.time()), {"agent": "Ana"}
    old = now - 31 * DAY
    opened.streams.put(*(call(n, at=old, ended=as_text(old), fields=fields) for n in range(3)))
    gone = [made_up(at=old, clip=b"wav", stream_id="0", fields=fields) for _ in range(150)]
    waiting, recent = made_up(at=old, stream_id="1"), made_up(at=now - 29 * DAY, stream_id="2")
    opened.hits.add([*gone, recent])
    opened.hits.add([waiting], [URL])
    opened.forget_the_old(1000, None)
    assert count(opened, tables.hits) == 152
    opened.forget_the_old(1000, 30)
    assert opened.hits.page() == [recent.hit, waiting.hit]
    left = tables.clips, tables.hit_fields, tables.streams, tables.stream_fields
    assert [count(opened, table) for table in left] == [0, 0, 2, 2]


def test_a_change_of_terms_from_a_stale_revision_is_refused(opened):
    assert opened.terms.change(
        0, [Entry("term", "a", "1"), Entry("term", "b", "2")], audio={"a": [b"x", b"y"]}
    )
    assert not opened.terms.change(0, [Entry("term", "a", "lost")])
    assert opened.terms.change(1, [Entry("term", "a", None), Entry("term", "z", "1")], renamed=("a", "z"))
    assert opened.terms.since(None) == (2, [("term", "z", "1"), ("term", "b", "2")])
    assert set(opened.terms.since(1)[1]) == {("term", "a", None), ("term", "z", "1")}
    assert list(map(opened.terms.example, opened.terms.example_ids()["z"])) == [b"x", b"y"]


def test_a_newer_format_is_refused(location):
    with closing(Store(location)) as store, store.database.writing() as connection:
        connection.execute(update(tables.about).values(format=3))
        if not store.database.is_shared:
            connection.exec_driver_sql("PRAGMA user_version = 3")
    with pytest.raises(InputError, match="format 3, which needs a newer release"):
        Store(location)


def test_a_file_has_one_owner_by_any_of_its_names(store):
    (link := store.with_name("link.db")).symlink_to(store)
    with closing(Store(store)):
        for path in store, link:
            with pytest.raises(InputError, match="another server is using this store"):
                Store(path)
    Store(link).close()


@pytest.mark.parametrize(
    "url",
    [
        "mysql://kws:hunter2@127.0.0.1:1/kws",
        "sqlite:///kws.db",
        "jdbc:postgresql://127.0.0.1:1/kws",
        "postgresql:/kws:hunter2@127.0.0.1:1/kws",
        "host=127.0.0.1 password=hunter2",
        "postgresql://kws:a@hunter2@127.0.0.1:1/kws",
        "postgresql://kws:hunter2/a@127.0.0.1:1/kws",
        "postgresql://kws:hunter2%zz@127.0.0.1:1/kws",
        ":memory:",
        "",
    ],
)
def test_a_url_that_is_not_understood_makes_no_file_and_shows_no_password(url, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=r"--store: expected .*postgresql://") as caught:
        Store(url)
    assert "hunter2" not in str(caught.value) and not list(tmp_path.iterdir())


def test_servers_that_start_together_make_one_store_beside_other_tables(postgres):
    with psycopg.connect(postgres) as connection:
        connection.execute("CREATE TABLE hits (theirs text)")
    with ThreadPoolExecutor(4) as pool:
        stores = list(pool.map(Store, [postgres] * 4))
    assert count(stores[0], tables.about) == 1
    for store in stores:
        store.close()


def test_a_database_that_cannot_be_a_store_is_named_without_its_password():
    with new_database(postgres_url(), "ENCODING LATIN1 LOCALE 'C' TEMPLATE template0") as url:
        with pytest.raises(InputError, match="LATIN1, and a store needs UTF8"):
            Store(url)
        with pytest.raises(InputError, match="does not exist") as caught:
            Store(f"{url}_not?password=hunter2")
    assert "hunter2" not in str(caught.value)


def test_another_file_is_not_taken_for_a_store(tmp_path):
    (tmp_path / "notes").write_text("not a database, " * 100)
    with closing(sqlite3.connect(tmp_path / "other.db")) as database:
        database.execute("CREATE TABLE hits (x)")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for path in before:
        with pytest.raises(InputError, match=path.name):
            Store(path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@given(
    st.lists(st.tuples(st.sampled_from([0.3, 0.5, 0.51, 0.9, 0.9991, 0.9995, 1]), st.booleans()), min_size=5)
)
def test_the_supported_threshold_makes_the_fewest_errors(marks):
    def errors(threshold):
        return sum((score >= threshold) != is_right for score, is_right in marks)

    cuts = [(low + high) / 2 for low, high in pairwise(sorted({score for score, _ in marks}))]
    fewest = min(map(errors, [0, *cuts, 2]))
    if (threshold := supported_threshold(marks)) is None:
        assert errors(0) == fewest or fewest not in map(errors, cuts)
    else:
        assert errors(threshold) == fewest < errors(0)
