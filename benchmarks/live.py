"""Start-up, adding a query, many queries, and memory over a long stream."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import find_audio, open_audio, read_channel, to_int16
from kws_plugin.recipe.held_out import cpu_seconds
from kws_plugin.scoring.nist import read_rttm
from kws_plugin.terms.queries import read_queries

_RATE, _CLIP_SECONDS = 16000, 60
_PEER = "import numpy, peers; peers.load_peer('whisper-small-grep')(numpy.zeros(16000, 'f'))"


def start_up(command: list[str]) -> float:
    """The least of a few runs, on a second of silence."""
    times = []
    for _ in range(4):
        started = time.monotonic()
        subprocess.run(
            command, input=bytes(2 * _RATE), check=True, capture_output=True, cwd=Path(__file__).parent
        )
        times.append(time.monotonic() - started)
    return min(times)


def megabytes(process: int, field: str) -> float:
    lines = Path(f"/proc/{process}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) * 1024 / 1e6


def long_stream(command: list[str], clip: np.ndarray, hours: int) -> str:
    memory, loops = [], 3600 // _CLIP_SECONDS
    with (
        tempfile.TemporaryFile() as output,
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=output) as process,
    ):
        assert process.stdin
        for _ in range(hours):
            process.stdin.write(np.tile(to_int16(clip), loops).tobytes())
            memory.append(megabytes(process.pid, "VmRSS"))
        peak = megabytes(process.pid, "VmHWM")
        process.communicate()
        output.seek(0)
        starts = np.array([json.loads(line)["start"] for line in output])
    found = len(np.unique(starts // _CLIP_SECONDS))
    return (
        f"found in {found} of {hours * loops} loops, starts within {np.ptp(starts % _CLIP_SECONDS):.2f} s;"
        f" {memory[0]:.0f} MB after an hour, {memory[-1]:.0f} at the end, {peak:.0f} at most"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio, ref.rttm and queries.txt")
    parser.add_argument("--models", nargs="+", default=["en", "en-small"])
    parser.add_argument("--hours", type=int, default=10)
    options = parser.parse_args()
    path = max(find_audio(options.folder), key=os.path.getsize)
    clip = read_channel(open_audio(path), 0, _RATE)[: _CLIP_SECONDS * _RATE]
    words, rng = read_rttm(options.folder / "ref.rttm"), np.random.default_rng(0)
    said = [word.text for word in words if word.file == path.stem and word.end < _CLIP_SECONDS]
    heard = Spotter("en-small", [word for word in said if said.count(word) == 1]).feed(clip)
    term = max(heard, key=lambda hit: hit.score).query  # one that every model finds
    queries = [query.text for query in read_queries(options.folder / "queries.txt")]
    longer = sorted({word.text for word in words if len(word.text) > 5})
    many = [" ".join(rng.choice(longer, len(query.split()))) for query in queries * 11]
    many = list(dict.fromkeys(queries + many))[: 10 * len(queries)]
    peer = start_up([sys.executable, "-c", _PEER])
    for name in options.models:
        command = [
            sys.executable,
            "-m",
            "kws_plugin.cli",
            "spot",
            "--model",
            name,
            "--format",
            "jsonl",
            "--rate",
            str(_RATE),
            "-",
        ]
        seconds = start_up([*command, "-q", term])
        print(f"{name}: starts in {seconds:.2f} s, {seconds / peer:.2f} of the peer's time")
        model, costs = load_model(name), []
        spotter = Spotter(model, queries, rate=_RATE)
        # The silence lets the later stages finish with the speech, which is no part of adding a query.
        spotter.feed(np.pad(clip[: 10 * _RATE], (0, 10 * _RATE)))
        adding = [cpu_seconds(partial(add, spotter, query)) for query in many[-50:]]
        print(f"  adding a query: median {1e3 * np.median(adding):.1f} ms, most {1e3 * max(adding):.1f} ms")
        for asked in (queries, many):
            costs.append(cpu_seconds(partial(Spotter(model, asked, rate=_RATE).feed, clip)))
        print(f"  {len(many)} queries cost {costs[1] / costs[0]:.1f} times what {len(queries)} do")
        print(
            f"  {options.hours} hours of {term!r}:",
            long_stream([*command, "-q", term], clip, options.hours),
            flush=True,
        )


def add(spotter: Spotter, query: str) -> None:
    """With the next block, for which the tables are brought up to date."""
    spotter.add(query)
    spotter.feed(np.zeros(_RATE // 5, np.float32))


if __name__ == "__main__":
    main()
