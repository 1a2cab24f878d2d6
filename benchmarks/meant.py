"""Terms as people type them: F on a set's meant.json with all forms, and what `{number}` finds.

meant.json has, for each term, the word, the recording, the start and the end of every place that it means.
"""

import argparse
import json
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path

import simplemma
from accuracy import add_shared_options, read_set, report
from peers import RATE, transcribed
from rule_scale import repeat_index

from kws_plugin import Index, Spotter, load_model
from kws_plugin.calibration.takes import Take
from kws_plugin.scoring.reference import MIDPOINT_TOLERANCE, Reference
from kws_plugin.terms.number_words import number_words
from kws_plugin.text.normalise import Language, without_accents

Place = tuple[str, str, float, float]  # the term, the recording, the start and the end
_NUMBER, _LONGEST_PAUSE = "{number}", 2.0


def figures(hits: Sequence[Place], meant: Sequence[Place]) -> dict[str, float]:
    left = list(meant)
    for term, file, start, end in hits:
        near = (
            p
            for p in left
            if p[:2] == (term, file)
            and abs(start + end - p[2] - p[3]) / 2 <= (p[3] - p[2]) / 2 + MIDPOINT_TOLERANCE
        )
        if found := next(near, None):
            left.remove(found)
    right = len(meant) - len(left)
    scores = {"precision": right / max(len(hits), 1), "recall": right / len(meant), "places": len(meant)}
    return {"f": 2 * right / (len(hits) + len(meant))} | scores


def spoken_numbers(reference: Reference, language: Language) -> Iterator[Place]:
    """Runs of number words, with an "and" or an "oh" inside them, and pauses of up to 2 s."""
    numbers = set(number_words(language))
    for (file, is_part), words in groupby(
        sorted(reference.words), lambda w: (w.file, w.text in numbers | {"and", "oh", "uh", "um"})
    ):
        runs: list[list[float]] = []
        for word in (word for word in words if is_part and word.text in numbers):
            if runs and word.start - runs[-1][1] <= _LONGEST_PAUSE:
                runs[-1][1] = word.end
            else:
                runs.append([word.start, word.end])
        yield from ((_NUMBER, file, start, end) for start, end in runs)


def spotted(model: str, takes: Sequence[Take], terms: Sequence[str], forms: bool) -> list[Place]:
    loaded = load_model(model)
    spotter = Spotter(loaded, terms, forms=forms, live=False)
    found = ((take.name, spotter.feed(take.samples(loaded.rate)) + spotter.finish()) for take in takes)
    return [(hit.query, name, hit.start, hit.end) for name, hits in found for hit in hits]


def indexed(path: Path, terms: Sequence[str], forms: bool) -> list[Place]:
    with Index(path) as index:
        hits = [hit for term in terms for hit in index.search(term, forms=forms) if hit.accepted]
    return [(hit.query, Path(hit.file).stem, hit.start, hit.end) for hit in hits]


def large_index_seconds(path: Path, terms: Sequence[str], hours: float) -> Iterator[tuple[str, float]]:
    """In that index, repeated. One term goes first, so that loading the dictionary does not count."""
    with tempfile.TemporaryDirectory() as folder:
        repeat_index(path, large := Path(folder, "index"), hours)
        with Index(large) as index:
            for name, forms in (("plain", False), ("forms", True)):
                index.search(terms[0], method="fused", forms=forms)
                started = time.process_time()
                yield f"{name}_hits", sum(len(index.search(term, forms=forms)) for term in terms)
                yield f"{name}_seconds", time.process_time() - started


def peer(language: Language, takes: Sequence[Take], terms: Sequence[str], kept: Path | None) -> list[Place]:
    """whisper-small's words, lemmatised and without accents."""
    by_key = {without_accents(term): term for term in terms}
    texts = (
        (take, transcribed("whisper-small-grep", language, take.samples(RATE), kept)[0]) for take in takes
    )
    words = ((take.name, *timed) for take, text in texts for timed in text)
    keyed = ((without_accents(simplemma.lemmatize(word, language).lower()), *place) for *place, word in words)
    return [(by_key[key], name, start, end) for key, name, start, end in keyed if key in by_key]  # type: ignore[misc]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="en")
    parser.add_argument("--language", default="en")
    parser.add_argument("--index", type=Path, help="of the recordings that are searched")
    add_shared_options(parser)
    parser.add_argument("--numbers", action="store_true", help="ask for {number}, and not for meant.json")
    parser.add_argument(
        "--hours", type=float, help="only time the searches, in the index repeated to so many"
    )
    ways = ["index", "index-plain", "spot", "spot-plain", "peer"]
    parser.add_argument("--systems", nargs="+", choices=ways, default=ways)
    options = parser.parse_args()
    reference, takes, _ = read_set(options.folder, options.every)
    if options.numbers:
        terms, meant = [_NUMBER], list(spoken_numbers(reference, options.language))
    else:
        listed, names = json.loads((options.folder / "meant.json").read_text()), {take.name for take in takes}
        terms, meant = (
            list(listed),
            [(t, *place[1:]) for t in listed for place in listed[t] if place[1] in names],
        )
    if options.hours:
        return report(options.folder, "index", dict(large_index_seconds(options.index, terms, options.hours)))
    for system in options.systems:
        started, forms = time.process_time(), not (system.endswith("plain") or options.numbers)
        if system == "peer":
            hits = peer(options.language, takes, terms, options.keep)
        elif system.startswith("spot"):
            hits = spotted(options.model, takes, terms, forms)
        else:
            hits = indexed(options.index, terms, forms)
        report(options.folder, system, figures(hits, meant) | {"seconds": time.process_time() - started})


if __name__ == "__main__":
    main()
