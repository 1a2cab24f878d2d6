"""How fast a full store lists, filters and takes hits: python -m benchmarks.store."""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing

from kws_plugin.serve.clock import as_milliseconds, as_text
from kws_plugin.serve.records import GivenMark
from kws_plugin.serve.store import Store
from kws_plugin.serve.store.filters import HitFilter
from tests.support.server import serving
from tests.support.stores import fill, made_up

_REPEATS, _MARKS, _CLIP_BYTES = 9, 500, 50_000


def prepare(location: str, count: int) -> None:
    with closing(Store(location)) as store:
        if store.hits.last():
            return
    fill(location, count)
    with closing(Store(location)) as store:
        for number, hit in enumerate(store.hits.page(HitFilter(where=[("agent", "agent 3")]), _MARKS)):
            copied = hit.model_dump(include=set(GivenMark.model_fields) - {"mark"})
            store.marks.put(GivenMark(hit=hit.id, mark="right" if number % 5 else "wrong", **copied))
        if store.database.is_shared:  # as autovacuum would have, while the hits came
            with store.database.reading() as connection:
                connection.exec_driver_sql("VACUUM ANALYZE")


def milliseconds(ask: Callable[[], object]) -> str:
    """The median and the least on the clock, and the median of this process's CPU time."""
    walls, cores = [], []
    for _ in range(_REPEATS):
        wall, core = time.perf_counter(), time.process_time()
        ask()
        walls.append(1000 * (time.perf_counter() - wall))
        cores.append(1000 * (time.process_time() - core))
    return f"{statistics.median(walls):6.0f} {min(walls):6.0f} {statistics.median(cores):6.0f}"


def time_questions(location: str, count: int) -> None:
    with serving(location, []) as server:
        (middle,) = server.get(f"/api/hits?limit=1&offset={count // 2}").json()
        day, month_ago = middle["time"][:10], as_text(as_milliseconds(middle["time"]) - 30 * 86_400_000)[:10]
        lists = [
            *("", f"before={middle['id']}", "order=oldest", "query=password", "query=term 7", "query=TERM 7"),
            *("query=refund&query=term 7&query=term 9", "query=absent", "query_contains=card"),
            *(f"stream={middle['stream']}", f"stream_id={middle['stream_id']}&order=start"),
            *(f"stream_contains={middle['stream'][2:]}", "stream_contains=CA1", "source=upload", "kind=rule"),
            *(f"since={day}&until={day}", f"until={month_ago}", "min_score=0.9", "min_score=0.9995"),
            *("where=agent=agent 7", "where=queue=support", "where=agent=nobody", "mark=wrong", "mark=none"),
            *("where=queue=sales&where=agent=agent 70", "where=agent=agent 70&where=queue=sales"),
            *(
                "query=term 7&where=agent=agent 7",
                f"query=password&where=queue=sales&until={day}&min_score=0.8",
            ),
            *("where=queue=support&min_score=0.8", "where=queue=support&query=password&query=refund"),
            "query=password&where=agent=agent 7",
        ]
        others = [
            "streams/past",
            "hits/summary",
            "hits/summary?query=password",
            "hits/summary?where=agent=agent 7",
            "hits/choices",
        ]
        print("median  least    CPU   rows  (in ms; PostgreSQL's own CPU time is not counted)")
        for path in [*(f"hits?{one}" for one in lists), *others]:
            answer = server.get(f"/api/{path}").raise_for_status().json()
            rows = len(answer) if isinstance(answer, list) else answer.get("total", "")
            print(milliseconds(lambda path=path: server.get(f"/api/{path}")), f"{rows:>6} ", path)  # type: ignore[misc]


def time_sharing(location: str) -> None:
    """A stream takes up its server's terms with its next batch."""
    with serving(location, []) as one, serving(location, []) as other:
        delays = []
        for step in range(1, 21):
            time.sleep(0.013 * step)  # so as not to keep in step with the other's glances
            one.post("/api/terms", json={"query": "refund", "threshold": step / 20}).raise_for_status()
            began, watchlist = time.monotonic(), other.server.hub.shared.watchlist
            while getattr(watchlist.find("refund"), "threshold", None) != step / 20:
                time.sleep(0.005)
            delays.append(time.monotonic() - began)
        one.delete("/api/terms?query=refund")
    print(f"a change reaches another server in {statistics.median(delays):.2f} s, at most {max(delays):.2f}")


def write_for(location: str, seconds: float) -> int:
    """One hit at a time, each with its clip, its fields and a webhook."""
    count, fields = 0, {"agent": "agent 7", "queue": "sales"}
    with closing(Store(location)) as store:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            store.hits.add(
                [made_up("written", clip=bytes(_CLIP_BYTES), fields=fields)], ["http://127.0.0.1:9/"]
            )
            count += 1
    return count


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--store", help="a file or a postgresql:// URL, filled if it has no hit; by default a new file"
    )
    parser.add_argument("--hits", type=int, default=1_000_000)
    parser.add_argument("--writers", type=int, default=1, help="processes; only PostgreSQL takes several")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        prepare(location := options.store or f"{scratch}/kws.db", options.hits)
        time_questions(location, options.hits)
        if location.startswith("postgres"):
            time_sharing(location)
        with ProcessPoolExecutor(options.writers) as pool:
            written = sum(pool.map(write_for, [location] * options.writers, [5] * options.writers))
        print(f"hits stored a second, by {options.writers} at once: {written / 5:.0f}")


if __name__ == "__main__":
    main()
