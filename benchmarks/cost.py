"""The CPU time of `kws spot` as a share of a peer's, on the same dense speech. Both pay for starting up."""

import argparse
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile
from peers import PEERS, RATE

from kws_plugin.audio.files.folders import find_audio
from kws_plugin.audio.reader import open_audio, read_channel, to_int16
from kws_plugin.terms.queries import read_queries

_DRAWS = {1: 5, 10: 3, 200: 1}  # by the number of terms
_EXCERPTS = 20
_PEER = """import sys, peers, soundfile
peers.load_peer(*sys.argv[1:3])(soundfile.read(sys.argv[3], dtype="float32")[0])"""


def measured(*command: str | Path) -> tuple[float, float]:
    """CPU seconds, and the most memory in MB."""
    process = subprocess.Popen(
        [sys.executable, *command], cwd=Path(__file__).parent, stdout=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"error: {command} failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio and queries.txt")
    parser.add_argument("--models", nargs="+", default=["en", "en-fast", "en-small"])
    parser.add_argument("--peer", choices=PEERS, default=PEERS[0])
    parser.add_argument("--language", default="en", help="for the peer")
    parser.add_argument("--minutes", type=float, default=20)
    options = parser.parse_args()
    paths = sorted(find_audio(options.folder), key=os.path.getsize)[-_EXCERPTS:]
    if not paths:
        sys.exit(f"error: {options.folder}: there is no audio")
    size, pieces = round(60 * options.minutes * RATE), list[np.ndarray]()
    for number, path in enumerate(paths):  # a longer recording makes up for a short one
        share = (size - sum(map(len, pieces))) // (len(paths) - number)
        pieces.append(read_channel(open_audio(path), 0, RATE)[:share])
    speech = np.concatenate(pieces)
    queries, rng = (
        [query.text for query in read_queries(options.folder / "queries.txt")],
        np.random.default_rng(0),
    )
    lists = {
        count: [rng.permutation(queries)[:count] for _ in range(draws)] for count, draws in _DRAWS.items()
    }
    with tempfile.TemporaryDirectory() as folder:
        audio, short = Path(folder, "speech.wav"), Path(folder, "short.wav")
        soundfile.write(audio, to_int16(speech), RATE)
        soundfile.write(short, speech[: 10 * RATE], RATE)
        measured("-c", _PEER, options.peer, options.language, short)  # fills the caches
        peer, memory = measured("-c", _PEER, options.peer, options.language, audio)
        print(
            f"{options.peer}: {peer:.0f} s for {len(speech) / RATE:.0f} s of speech, in {memory:.0f} MB",
            flush=True,
        )
        for model in options.models:
            spot = ["-m", "kws_plugin.cli", "spot", "--model", model]
            measured(*spot, *(f"--query={term}" for term in queries), short)
            for count, draws in lists.items():
                runs = np.array(
                    [measured(*spot, *(f"--query={term}" for term in terms), audio) for terms in draws]
                )
                shares = runs[:, 0] / peer
                print(
                    f"{model}, {count} terms: {shares.mean():.3f} of the peer"
                    f" ({shares.min():.3f} to {shares.max():.3f}), in {runs[:, 1].max():.0f} MB",
                    flush=True,
                )


if __name__ == "__main__":
    main()
