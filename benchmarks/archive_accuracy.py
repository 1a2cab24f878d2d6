"""An index of each set, searched in each way: ATWV, near terms that get a YES, size, and cost beside a peer.

A set is a folder as accuracy.py takes it.
"""

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

from accuracy import add_shared_options, figures, read_set, report, run_peer
from peers import PEERS

from kws_plugin import Index, add_recordings
from kws_plugin.scoring.nist import Detection
from kws_plugin.terms.queries import Query

_WAYS: dict[str, dict[str, Any]] = {
    "words": {"method": "word", "per_term": True},
    "phones": {"method": "phone", "per_term": True},
    "per-term": {"per_term": True},
    "default": {},
    "verified": {"verify": True, "per_term": True},
}


def searched(index: Index, queries: list[Query], way: dict[str, Any]) -> dict[Detection, float | None]:
    return dict.fromkeys(
        Detection(query.id, Path(hit.file).stem, hit.channel, hit.start, hit.end, hit.score, True)
        for query in queries
        for hit in index.search(query.text, **way)
        if hit.accepted
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--model", default="en")
    parser.add_argument("--peer", choices=PEERS, help="also transcribe with it")
    parser.add_argument("--ways", choices=_WAYS, nargs="+", default=list(_WAYS))
    add_shared_options(parser)
    parser.add_argument("--nj", type=int, default=1)
    options = parser.parse_args()
    for folder in options.folders:
        reference, takes, near = read_set(folder, options.every)
        with tempfile.TemporaryDirectory() as scratch:
            path, started = Path(options.keep or scratch, f"{folder.name}.kws"), time.process_time()
            changes = add_recordings(path, [take.path for take in takes], model=options.model, nj=options.nj)
            row = {"megabytes_an_hour": path.stat().st_size / 1e6 / (reference.seconds / 3600)}
            if not changes.unchanged:
                row["cost"] = (time.process_time() - started) / reference.seconds
            report(folder, "indexing", row)
            with Index(path) as index:
                for name in options.ways:
                    started, asked = time.process_time(), [*reference.queries, *near]
                    hits = searched(index, asked, _WAYS[name])
                    each = {"seconds_a_term": (time.process_time() - started) / len(asked)}
                    report(folder, name, dict(figures(folder, reference, near, hits, index.language)) | each)
                language = index.language
        if options.peer:
            hits, seconds = run_peer(options.peer, language, takes, reference, near, options.keep)
            row = dict(figures(folder, reference, near, hits, language), cost=seconds / reference.seconds)
            report(folder, options.peer, row)


if __name__ == "__main__":
    main()
