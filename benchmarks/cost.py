"""A model's CPU time as a share of each peer's, on one core and the same audio."""

import argparse
import sys
from functools import partial
from pathlib import Path

import numpy as np
import torch
from peers import PEERS, RATE

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import find_audio, open_audio, read_channel
from kws_plugin.recipe.trial import cpu_seconds
from kws_plugin.text.queries import read_queries

_EXCERPT_SECONDS = 30


def spot(spotter: Spotter, samples: np.ndarray) -> None:
    spotter.feed(samples)
    spotter.finish()


def our_seconds(name: str, queries: list[str], excerpts: list[np.ndarray]) -> dict[int, float]:
    """By the number of queries. Each excerpt is searched for other ones."""
    model, rng, seconds = load_model(name), np.random.default_rng(0), {}
    spot(Spotter(model, queries, rate=RATE), excerpts[0])
    for count in (1, 10, len(queries)):
        spotters = [Spotter(model, rng.permutation(queries)[:count].tolist(), rate=RATE) for _ in excerpts]
        seconds[count] = sum(
            cpu_seconds(partial(spot, *pair)) for pair in zip(spotters, excerpts, strict=True)
        )
    return seconds


def peer_seconds(name: str, excerpts: list[np.ndarray]) -> float:
    """In its fastest form."""
    forms, length = PEERS[name]
    pieces = [piece for excerpt in excerpts for piece in np.array_split(excerpt, _EXCERPT_SECONDS // length)]
    times = []
    for transcribe in forms():
        transcribe(pieces[0][:RATE])
        times.append(sum(cpu_seconds(partial(transcribe, piece)) for piece in pieces))
    return min(times)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio and queries.txt")
    parser.add_argument("--model", default="en-small")
    parser.add_argument("--excerpts", type=int, default=4, help=f"of {_EXCERPT_SECONDS} s each")
    options = parser.parse_args()
    torch.set_num_threads(1)
    paths = find_audio(options.folder)
    if not paths:
        sys.exit(f"error: {options.folder}: there is no audio")
    chosen = (paths[index * len(paths) // options.excerpts] for index in range(options.excerpts))
    excerpts = [read_channel(open_audio(path), 0, RATE)[: _EXCERPT_SECONDS * RATE] for path in chosen]
    queries = [query.text for query in read_queries(options.folder / "queries.txt")]
    ours, audio = our_seconds(options.model, queries, excerpts), sum(map(len, excerpts)) / RATE
    print("peer\tits cost\t" + "\t".join(f"our share, {count} queries" for count in ours))
    for name in PEERS:
        theirs = peer_seconds(name, excerpts)
        print(
            f"{name}\t{theirs / audio:.3f}\t" + "\t".join(f"{t / theirs:.3f}" for t in ours.values()),
            flush=True,
        )


if __name__ == "__main__":
    main()
