"""How each reader's time grows, and how soon it refuses: python -m benchmarks.readers."""

import gc
import gzip
import logging
import resource
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import soundfile

from kws_plugin import InputError
from kws_plugin.files.reading import MEGABYTE
from kws_plugin.recipe.held_out import cpu_seconds
from tests.support.formats import FORMATS, write_clean

_USUAL = 400  # entries
_AWKWARD = ["1", ",", "<,", "(", "a-", "l'", "[", "{", " ", "1 ", "1.", "1,111", '"', "A", "<?xml ", "\u0301"]
_MEMORY_CAP = 1000 * MEGABYTE


def seconds_to_read(name: str, path: Path, times: int = 1) -> float:
    def read() -> None:
        for _ in range(times):
            with suppress(InputError):
                FORMATS[name].read(path)

    return cpu_seconds(read) / times


def growth(folder: Path, name: str) -> str:
    usual = _USUAL // 40 if name == "conf.yaml" else _USUAL
    ratios = [  # runs of equal length, in turns, because a shared machine's speed drifts
        seconds_to_read(name, write_clean(folder, name, 10 * usual))
        / seconds_to_read(name, write_clean(folder, name, usual), times=10)
        for _ in range(3)
    ]
    path, text, worst = write_clean(folder, name, 2), FORMATS[name].text(2), 0.0
    for run in _AWKWARD:  # one long run of a character can make a regular expression quadratic
        at = text.rfind("<o,") if name == "ref.stm" else text.rfind("é")
        path.write_text(text[:at] + run * (50_000 // len(run)) + text[at:], "utf-8")
        worst = max(worst, seconds_to_read(name, path))
    ratio = np.median(ratios)
    return f"{ratio:.1f} times as long for ten times the entries; {worst:.2f} s for the worst 50 kB line"


def past_limits(folder: Path) -> Iterator[tuple[str, list[str | Path]]]:
    def saved(name: str, data: bytes) -> Path:
        (folder / name).write_bytes(data)
        return folder / name

    for name, shape, rate in (("a.wav", (9, 1), 8000), ("b.wav", (9, 65), 8000), ("c.wav", (9, 1), 10**6)):
        soundfile.write(folder / name, np.zeros(shape), rate)
    spot: list[str | Path] = ["spot", "--model", "en-small"]
    listed = [*spot, folder / "a.wav", "--queries"]
    yield "a long query", [*listed, saved("long", b"a" * 10**7)]
    yield "many queries", [*listed, saved("many", b"a\n" * 10**7)]
    yield "an endless list", [*listed, "/dev/zero"]
    yield "deep XML", [*listed, saved("deep.xml", b"<kwlist>" * 10**6)]
    yield "many channels", [*spot, "-q", "a", folder / "b.wav"]
    yield "a high rate", [*spot, "-q", "a", folder / "c.wav"]
    yield "a high rate, to index", ["index", folder / "index", folder / "c.wav"]
    ecf, kwlist = (write_clean(folder, name, 2) for name in ("ecf.xml", "kwlist.xml"))
    score: list[str | Path] = ["score", "--kwlist", kwlist, "hits.xml"]
    yield "an endless line", [*score, "--ecf", ecf, "--rttm", "/dev/zero"]
    bomb = saved("bomb.xml", gzip.compress(b" " * 10**7) * 2000)
    yield "gzip that expands to 20 GB", [*score, "--ecf", bomb, "--rttm", "ref.rttm"]
    yield "long settings", ["lang", folder, "--conf", saved("a.yaml", b"- a\n" * 200_000)]


def _children_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])


def main() -> None:
    logging.disable()  # the awkward lines are flaws, and each would be a warning
    gc.disable()  # as good as off in the command too
    cap = partial(resource.setrlimit, resource.RLIMIT_DATA, (_MEMORY_CAP, _MEMORY_CAP))
    with tempfile.TemporaryDirectory() as folder:
        for label, arguments in past_limits(Path(folder)):
            started, command = _children_seconds(), [sys.executable, "-m", "kws_plugin.cli", *arguments]
            done = subprocess.run(command, capture_output=True, text=True, preexec_fn=cap)
            print(
                f"{label}: {_children_seconds() - started:.1f} s of CPU, {done.stderr.strip()[-100:]}",
                flush=True,
            )
        for name in FORMATS:
            print(f"{name}: {growth(Path(folder), name)}", flush=True)


if __name__ == "__main__":
    main()
