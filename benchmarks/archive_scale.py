"""Search times and memory in large indices, which are made by replicating one set's real entries."""

import argparse
import multiprocessing
import os
import tempfile
import time
from contextlib import closing
from math import ceil
from pathlib import Path

import numpy as np

from kws_plugin import Index
from kws_plugin.archive.build.indexer import load_indexer
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.archive.store.writer import Writer
from kws_plugin.audio.reader import find_audio, open_audio
from kws_plugin.parallel import parallel_map
from kws_plugin.terms.queries import read_queries

_BATCH_HOURS = 30


def search_times(path: Path, classes: dict[str, list[str]]) -> str:
    """In a process of its own, so that the memory is the search's."""
    report = []
    with Index(path) as index:
        for name, queries in classes.items():
            index.search(queries[-1])
            times = []
            for query in queries:
                started = time.perf_counter()
                index.search(query)
                times.append(1e3 * (time.perf_counter() - started))
            report.append(f"{name} terms: median {np.median(times):.1f} ms, most {max(times):.0f} ms")
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM")
    )
    return "; ".join([*report, f"{int(peak.split()[1]) * 1024 / 1e6:.0f} MB"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio and queries.txt")
    parser.add_argument("--model", default="en")
    parser.add_argument("--hours", type=int, nargs="+", default=[10, 100, 1000])
    parser.add_argument("--nj", type=int, default=1)
    parser.add_argument("--keep", type=Path, help="a new file for the index, which is otherwise deleted")
    options = parser.parse_args()
    analyser, paths = load_indexer(options.model).analyser, find_audio(options.folder)
    alphabet = analyser.alphabet

    def entries(path: Path) -> list:
        audio = open_audio(path)
        return analyser.entries(audio.blocks, audio.rate, audio.channels)

    real = parallel_map(entries, paths, options.nj, "recordings")
    real_hours, classes = sum(e[0].seconds for e in real) / 3600, dict[str, list[str]](known=[], unknown=[])
    for query in read_queries(options.folder / "queries.txt"):
        classes["known" if set(query.text.split()) <= alphabet.word_ids.keys() else "unknown"].append(
            query.text
        )
    with tempfile.TemporaryDirectory() as folder:
        path, copies = options.keep or Path(folder, "index"), 0
        analyser.create_index(path, options.model, "")
        for hours in [real_hours, *options.hours]:
            with closing(Writer(path)) as writer:
                while copies < round(hours / real_hours):
                    batch = range(
                        copies, min(copies + ceil(_BATCH_HOURS / real_hours), round(hours / real_hours))
                    )
                    writer.add(Recording(f"{c}/{n}", 0, 0, "", e) for c in batch for n, e in enumerate(real))
                    copies = batch.stop
                writer.finish()
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                times = pool.apply(search_times, (path, classes))
            size = os.path.getsize(path) / 1e6 / (copies * real_hours)
            print(
                f"{copies * real_hours:.0f} hours ({copies} copies): {size:.2f} MB an hour; {times}",
                flush=True,
            )


if __name__ == "__main__":
    main()
