"""Our search and sherpa-onnx's keyword spotter, with the same streaming transducer: F and CPU time.

A set is a folder as `accuracy.py` takes it. FOLDER:5 is every fifth recording of it.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import sherpa
from accuracy import read_set, report

from kws_plugin import Spotter, load_model
from kws_plugin.acoustic.filter_banks import RATE
from kws_plugin.acoustic.icefall_files import find_export
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.terms.queries import Query

Recordings = Sequence[tuple[str, int, np.ndarray]]


def ours(model: Path, queries: Sequence[Query], recordings: Recordings) -> tuple[list[Detection], float]:
    ids, hits = {query.text: query.id for query in queries}, []
    spotter = Spotter(load_model(model), ids)
    spotter.feed(recordings[0][2][: 5 * RATE])  # so that compiling is not counted
    spotter.finish()
    started = time.thread_time()
    for name, channel, samples in recordings:
        found = spotter.feed(samples) + spotter.finish()
        hits += [
            Detection(ids[hit.query], name, channel, hit.start, hit.end, hit.score, True) for hit in found
        ]
    return hits, time.thread_time() - started


def peer(model: Path, queries: Sequence[Query], recordings: Recordings) -> tuple[list[Detection], float]:
    return sherpa.spot(find_export(model), sherpa.TUNED, queries, recordings)


def main() -> None:
    systems = {"ours": ours, "sherpa-onnx": peer}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", type=Path)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--systems", nargs="+", choices=systems, default=list(systems))
    options = parser.parse_args()
    for given in options.sets:
        folder, _, stride = given.partition(":")
        reference, takes, _ = read_set(Path(folder), int(stride or 1))
        recordings = [(take.name, take.channel, take.samples(RATE)) for take in takes]
        length, rows = sum(len(samples) for _, _, samples in recordings) / RATE, {}
        for name in options.systems:
            hits, seconds = systems[name](options.model, reference.queries, recordings)
            scores = measure(reference.pair(hits))
            rows[name] = {key: scores[key] for key in ("f", "precision", "recall", "atwv", "occurrences")}
            rows[name] |= {"hours": length / 3600, "cost": seconds / length}
            report(Path(given), name, rows[name])
        if len(rows) == len(systems):
            own, other = rows["ours"], rows["sherpa-onnx"]
            ratios = {
                "errors": (1 - own["f"]) / max(1 - other["f"], 1e-9),
                "cost": own["cost"] / other["cost"],
            }
            report(Path(given), "ours / sherpa-onnx", ratios)


if __name__ == "__main__":
    main()
