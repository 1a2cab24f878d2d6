"""`kws spot --language` beside a search of the same Whisper's transcript, on clips of Common Voice.

Each folder is named by its language's code, and has validated.tsv and clips/. The clips are heard in a row.
Their words have no times, so a hit is right if its clip's sentence has the term, once for each time.
With --fit, the one folder gives the weights and the threshold of any-language.json instead.
"""

import argparse
import json
import random
import time
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
from peers import RATE, load_peer

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.corpus.common_voice import read_clips
from kws_plugin.detect.scorer import Calibration, Features, fit_weights, probability
from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_json
from kws_plugin.live.chain import Decision
from kws_plugin.models.whisper_model import MANIFEST, WhisperModel
from kws_plugin.text.espeak import phonetise
from kws_plugin.text.languages import parse_language
from kws_plugin.text.normalise import normalise

_FEWEST_PHONES, _WORDS, _PHRASES, _NEAR = 5, 250, 50, 90
Found = tuple[str, int]  # a term, and a clip's number


class Sample:
    """One language's speech, terms that are said in it, and `near` ones that nearly are."""

    def __init__(self, folder: Path, scale: int) -> None:
        self.language, clips, rng = parse_language(folder.name), read_clips(folder), random.Random(0)
        pieces = [read_channel(open_audio(clip.path), 0, RATE) for clip in clips]
        self.samples, self._ends = np.concatenate(pieces), np.cumsum([*map(len, pieces)]) / RATE
        texts = [normalise(clip.text, self.language) for clip in clips]
        self._said = Counter(
            (" ".join(text[first:end]), number)
            for number, text in enumerate(texts)
            for first in range(len(text))
            for end in range(first + 1, min(first + 3, len(text)) + 1)
        )
        said = sorted({term for term, _ in self._said if self._is_long(term)})

        def drawn(terms: Iterable[str], count: int) -> list[str]:
            pool = list(dict.fromkeys(terms))
            return rng.sample(pool, min(len(pool), count * scale))

        words, triples = ([term.split() for term in said if term.count(" ") == n] for n in (0, 2))
        self.terms = drawn((word for (word,) in words), _WORDS)
        self.terms += drawn((term for term in said if " " in term), _PHRASES)
        kinds = [
            [word[:-1] + rng.choice(words)[0][-1] for (word,) in words],  # often another form of the word
            [f"{first} {rng.choice(words)[0]} {last}" for first, _, last in triples],
            [f"{first} {last}" for first, _, last in triples],
        ]
        unsaid = ([term for term in kind if term not in said and self._is_long(term)] for kind in kinds)
        self.near = [term for kind in unsaid for term in drawn(kind, _NEAR // len(kinds))]

    def _is_long(self, term: str) -> bool:
        sizes = [len(phonetise(word, self.language)) for word in term.split()]
        return all(sizes) and sum(sizes) >= _FEWEST_PHONES

    def place(self, term: str, start: float, end: float) -> Found:
        return term, int(np.searchsorted(self._ends, (start + end) / 2))

    def is_right(self, found: Found) -> bool:
        return found in self._said

    def figures(self, hits: Iterable[Found]) -> dict[str, float]:
        terms, found = set(self.terms), Counter(hits)
        asked, truth = (Counter({k: n for k, n in c.items() if k[0] in terms}) for c in (found, self._said))
        right = (asked & truth).total()
        return {
            "occurrences": truth.total(),
            "f": 2 * right / (asked.total() + truth.total()),
            "precision": right / max(asked.total(), 1),
            "recall": right / truth.total(),
            "near_terms_hit": len({term for term, _ in found} & set(self.near)) / len(self.near),
        }


def run_ours(sample: Sample, size: str) -> tuple[list[Found], float]:
    """Its hits, and its CPU seconds."""
    model = load_model(None if size == "small" else f"openai/whisper-{size}", language=sample.language)
    spotter, started = Spotter(model, sample.terms + sample.near, rate=RATE), time.process_time()
    hits = spotter.feed(sample.samples) + spotter.finish()
    return [sample.place(hit.query, hit.start, hit.end) for hit in hits], time.process_time() - started


def run_peer(sample: Sample, size: str) -> tuple[list[Found], float]:
    transcribe, started = load_peer(f"whisper-{size}-grep", sample.language), time.process_time()
    timed = transcribe(sample.samples)
    spans = (timed[first : first + n] for n in (1, 2, 3) for first in range(len(timed) - n + 1))
    hits = [sample.place(" ".join(word for *_, word in span), span[0][0], span[-1][1]) for span in spans]
    return hits, time.process_time() - started


def candidates(sample: Sample) -> list[tuple[Found, Features]]:
    model, decided = WhisperModel.of(sample.language).with_rescorers(), list[Decision]()
    spotter = Spotter(model, sample.terms + sample.near, rate=RATE)
    spotter._stream().chain.on_decision = decided.append
    spotter.feed(sample.samples)
    spotter.finish()
    return [(sample.place(one.source.query.graph.name, *one.place[1:3]), one.features) for one in decided]


def fit(sample: Sample, found: Sequence[tuple[Found, Features]]) -> Calibration:
    """For true probabilities, the best threshold is half of the best F."""
    weights = fit_weights([row for _, row in found], np.array([sample.is_right(hit) for hit, _ in found]))

    def figures(threshold: float) -> dict[str, float]:
        return sample.figures(hit for hit, row in found if probability(weights, row) >= threshold)

    threshold = max(figures(level / 20)["f"] for level in range(20)) / 2
    report(sample, "our text alone", sample.figures(hit for hit, row in found if row["exact"]))
    report(sample, "fitted", figures(threshold))
    return Calibration(weights, threshold)


def report(sample: Sample, system: str, row: dict[str, float]) -> None:
    rounded = {key: round(value, 3) for key, value in row.items()}
    print(json.dumps({"language": sample.language, "system": system} | rounded), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", type=Path, nargs="+")
    parser.add_argument("--size", default="small", help="of Whisper")
    parser.add_argument("--fit", action="store_true")
    options = parser.parse_args()
    if options.fit:
        if len(options.folders) > 1 or options.size != "small":
            parser.error("--fit takes one folder, and the manifest's Whisper")
        sample = Sample(options.folders[0], scale=2)
        write_json(MANIFEST, read_json(MANIFEST) | {"calibration": asdict(fit(sample, candidates(sample)))})
        return
    for folder in options.folders:
        sample = Sample(folder, scale=1)
        for system, run in (("ours", run_ours), (f"whisper-{options.size}-grep", run_peer)):
            hits, seconds = run(sample, options.size)
            report(sample, system, sample.figures(hits) | {"cost": seconds * RATE / len(sample.samples)})


if __name__ == "__main__":
    main()
