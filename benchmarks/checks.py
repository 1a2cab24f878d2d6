"""What the checks on a source cost beside the search, and whether they warn of recordings that are right.

The checks are those for a wrong language, rate or encoding, for samples out of range, and for channels that
carry the same sound. Each folder's recordings are checked whole. The search is timed on their starts.
"""

import time
from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from kws_plugin import Spotter, load_model
from kws_plugin.audio.copies import Copies
from kws_plugin.audio.reader import find_audio, open_audio, read_spans, to_float
from kws_plugin.doubts.doubter import Doubter
from kws_plugin.models.whisper_model import LiveModel

_CLIP_SECONDS = 20


def _check(model: LiveModel, path: Path, doubts: list[str]) -> tuple[float, float, float]:
    """The CPU seconds of the checks; those of comparing it with a second channel; and its length."""
    audio, spent, compared = open_audio(path), 0.0, 0.0
    doubter = Doubter(
        model.language,
        audio.rate,
        audio.encoding,
        model.rescorers,
        lambda text: doubts.append(f"{path}: {text}"),
    )
    copies = Copies(audio.rate, 2)
    for block in audio.blocks:
        pair, started = np.hstack([block[:, :1], block[::-1, :1]]), time.process_time()
        doubter.push(to_float(block))
        middle = time.process_time()
        copies.push(pair)
        spent, compared = spent + middle - started, compared + time.process_time() - middle
    started = time.process_time()
    doubter.finish()
    return spent + time.process_time() - started, compared, copies.position / audio.rate


def _search_costs(model: LiveModel, paths: list[Path], terms: list[str], seconds: int) -> Iterator[float]:
    """In CPU seconds a second, for the first of the terms alone, and for all."""
    clips = [read_spans(path, [(0, _CLIP_SECONDS)]) for path in paths[: max(1, seconds // _CLIP_SECONDS)]]
    for asked in terms[:1], terms:
        spent = heard = 0.0
        for rate, (samples,) in clips:
            spotter, started = Spotter(model, asked, rate=rate), time.process_time()
            spotter.feed(samples[:, 0])
            spotter.finish()
            spent, heard = spent + time.process_time() - started, heard + len(samples) / rate
        yield spent / heard


@click.command(help=__doc__)
@click.option("--model", "name", default="en", show_default=True)
@click.option("--files", type=int, help="Check only so many recordings of each folder.")
@click.option(
    "--search", default=200, show_default=True, help="Seconds of each folder to search; 0 for none."
)
@click.argument("folders", nargs=-1, type=click.Path(path_type=Path))
def main(name: str, files: int | None, search: int, folders: tuple[Path, ...]) -> None:
    model = load_model(name)
    for number, folder in enumerate(folders):
        paths, doubts = find_audio(folder / "audio")[:files], list[str]()
        terms = (folder / "queries.txt").read_text("utf-8").splitlines()
        if not number:  # loading and compiling are paid once
            _check(model, paths[0], [])
            list(_search_costs(model, paths, terms[:1], 0))
        spent, compared, seconds = np.sum([_check(model, path, doubts) for path in paths], axis=0)
        print(f"{folder.name}: {len(doubts)} warnings in {len(paths)} recordings, {seconds / 60:.0f} minutes")
        checks = spent / seconds
        print(f"  CPU seconds a second: checks {checks:.5f}, comparing two channels {compared / seconds:.5f}")
        costs = _search_costs(model, paths, terms, search) if search else ()
        for count, cost in zip((1, len(terms)), costs, strict=False):
            print(f"  {count} terms: search {cost:.4f}; the checks are {checks / cost:.1%} of it")
        print(*doubts, sep="\n", end="\n" * bool(doubts), flush=True)


if __name__ == "__main__":
    main()
