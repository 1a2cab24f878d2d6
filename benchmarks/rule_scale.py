"""The time and memory of `kws report` on a small index repeated many times, and what checksums cost."""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from kws_plugin import Index, read_rules
from kws_plugin.archive.query.index_file import IndexFile
from kws_plugin.archive.store import database
from kws_plugin.archive.store.blocks import COLUMNS, write_blocks
from kws_plugin.archive.store.checksums import Tables
from kws_plugin.archive.store.details import Details
from kws_plugin.archive.store.packing import BLOCK_BITS
from kws_plugin.archive.store.reader import Reader
from kws_plugin.archive.store.segments import Segment, write_segment


def repeat_index(source: Path, target: Path, hours: float) -> None:
    """Up to so many hours of channels. Each copy has a day of its own, and one of seven agents."""
    shutil.copy(source, target)
    with (
        closing(IndexFile(source)) as file,
        file.reading() as searcher,
        closing(database.connect(target)) as connection,
        database.transaction(connection, target, writing=True),
    ):
        reader, tables = searcher.reader, Tables(connection)
        span, copies = int(reader.tracks.ends.max()), round(hours * 3600 / reader.tracks.durations.sum())
        recordings, tracks = tables.read("recordings"), tables.read("tracks")
        count, rows = (
            tables.next_id("recordings"),
            reader.blocks(", ".join(COLUMNS), range(span >> BLOCK_BITS)),
        )
        for copy in range(1, copies):
            tick, first, day = copy * span, copy * count, date(2025, 1, 1) + timedelta(copy % 365)
            details = Details("", "time", day.isoformat(), json.dumps({"agent": f"agent {copy % 7}"}))
            tables.insert(
                "recordings", *((first + n, b"/%d" % copy + path, *rest) for n, path, *rest in recordings)
            )
            tables.insert("details", *((first + n, *details) for n, *_ in recordings))
            tables.insert("tracks", *((tick + a, tick + b, first + n, *rest) for a, b, n, *rest in tracks))
            numbers = range(tick >> BLOCK_BITS, tick + span >> BLOCK_BITS)
            columns = {name: {numbers[row[0]]: row[n] for row in rows} for n, name in enumerate(COLUMNS, 1)}
            write_blocks(tables, numbers, columns)
        for number, _, _ in tables.delete("segments", "1"):
            Segment(tables, number).delete()
        write_segment(tables, _repeated_lists(reader, span, copies), copies * span)


def _repeated_lists(reader: Reader, span: int, copies: int) -> Iterator[tuple[int, bytes]]:
    for key in sorted({key for segment in reader.segments for key, _ in segment}):
        postings = np.tile(own := reader.postings(key), copies)
        ticks = postings["tick"] if postings.dtype.names else postings
        ticks += np.repeat(span * np.arange(copies, dtype=np.uint32), len(own))
        yield key, reader.layout.pack_list(key, postings)


def time_report(index: Path, rules: Path, *options: str) -> str:
    command, started = ["report", str(index), "--rules", str(rules), *options], time.perf_counter()
    child = subprocess.Popen([sys.executable, "-m", "kws_plugin.cli", *command], stdout=subprocess.DEVNULL)
    _, status, used = os.wait4(child.pid, 0)
    assert not status
    seconds, cpu = time.perf_counter() - started, used.ru_utime + used.ru_stime
    return f"{seconds:.1f} s, {cpu:.1f} s of CPU, {used.ru_maxrss * 1024 / 1e6:.0f} MB"


def checksum_share(path: Path, terms: list[str]) -> float:
    """By how much they lengthen searches: each term's least CPU time, with them and without in turn."""
    times = np.zeros((5, len(terms), 2))
    with Index(path) as index:
        with index._files[0].reading() as searcher:
            reader = searcher.reader
        for turn, number, is_checked in np.ndindex(times.shape):
            reader.tables.is_checked = bool(is_checked)
            for segment in reader.segments:
                segment._is_checked = bool(is_checked)
            started = time.process_time()
            index.search(terms[number])
            times[turn, number, is_checked] = time.process_time() - started
    without, checked = times.min(axis=0).sum(axis=0)
    return float(checked / without - 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path, help="the small one")
    parser.add_argument("--rules", type=Path, default=Path(__file__).with_name("call_rules.txt"))
    parser.add_argument("--hours", type=float, default=1000)
    parser.add_argument("--keep", type=Path, help="the large index, which is made if it is not there")
    options = parser.parse_args()
    rules = read_rules(options.rules)[::2]
    with tempfile.TemporaryDirectory() as folder:
        if not (large := options.keep or Path(folder, "index")).exists():
            repeat_index(options.index, large, options.hours)
        (listed := Path(folder, "rules.txt")).write_text("".join(f"{r.name} = {r.text}\n" for r in rules))
        time_report(options.index, listed)  # so that nothing is left to compile
        for style in (["--by", "day"], ["--format", "csv"], ["--format", "jsonl"]):
            print(f"{len(rules)} rules, {' '.join(style)}: {time_report(large, listed, *style)}", flush=True)
        terms = list(dict.fromkeys(term for rule in rules for term in rule.terms))[::2]
        for path in (options.index, large):
            print(f"{path.name}: checksums lengthen a search by {checksum_share(path, terms):.1%}")


if __name__ == "__main__":
    main()
