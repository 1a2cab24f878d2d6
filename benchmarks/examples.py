"""Terms asked by spoken examples, beside the same terms typed, and beside subsequence DTW.

The terms have six phones or more, are said in the set, and by three speakers of the `--voices` sets, whose
occurrences are the examples. A hit on a homophone counts neither way, since an example has no spelling.
"""

import argparse
import random
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from accuracy import read_set, report

from kws_plugin import Example, Index, InputError, LearntTerm, Spotter, learn_term, load_model
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.audio.files.folders import find_audio
from kws_plugin.calibration.example_terms import as_examples, not_knowing, said_by_several, same_sound
from kws_plugin.calibration.takes import TuningSet, joined
from kws_plugin.compiled import compiled
from kws_plugin.models.model import Model
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Outcome, Reference
from kws_plugin.terms.learnt import as_learnt
from kws_plugin.terms.queries import Query
from kws_plugin.text.lexicon import Lexicon

_PRECISION, _LISTED_FROM, _DTW_HITS = 0.95, 0.02, 30
# How many examples, and whether they are cut out of their sentences.
_WAYS = {"3 clips": (3, True), "1 clip": (1, True), "3 spans": (3, False), "1 span": (1, False)}
_OTHERS = ("typed", "3 clips, DTW", "1 clip, DTW")


def read_voices(pairs: Sequence[Sequence[Path]]) -> TuningSet:
    return joined([
        TuningSet.of(Reference.read(*(references / name for name in (ECF, RTTM, KWLIST))), find_audio(audio))
        for references, audio in ((pair[0], pair[-1]) for pair in pairs)
    ])  # fmt: skip


def paired(lexicon: Lexicon, reference: Reference, hits: Iterable[Detection]) -> Outcome:
    words, outcome = sorted(reference.words), reference.pair(hits)
    by_track: dict[tuple[str, int], list] = {}
    for word in words:
        by_track.setdefault(word[:2], []).append(word)

    def is_homophone(hit: Detection) -> bool:
        near = [w.text for w in by_track.get(hit[1:3], ()) if w.start < hit.end and hit.start < w.end]
        texts = [near[first:end] for end in range(len(near) + 1) for first in range(end)]
        term = hit.query.split()
        return term not in texts and any(same_sound(text, term, lexicon) for text in texts)

    pairs = zip(outcome.detections, outcome.found, strict=True)
    return reference.pair(hit for hit, truth in pairs if truth or not is_homophone(hit))


def figures(outcome: Outcome) -> dict[str, float]:
    """`recall_at_95` is the best that one threshold for all terms gives; the others are at the usual ones."""
    order = np.argsort([-hit.score for hit in outcome.detections], kind="stable")
    right = np.cumsum([outcome.found[n] is not None for n in order])
    best = right[right >= _PRECISION * np.arange(1, len(right) + 1)].max(initial=0)
    own, accepted = measure(outcome), [hit.score for hit in outcome.detections if hit.accepted]
    return {"recall_at_95": best / len(outcome.occurrences), "mean_score": np.mean(accepted or [0])} | {
        key: own[key] for key in ("precision", "recall", "atwv", "map", "occurrences")
    }


def live(model: Model, tuning: TuningSet, terms: Sequence[LearntTerm]) -> Iterator[Detection]:
    spotter = Spotter(model, terms, least_score=_LISTED_FROM)
    for take in tuning.takes:
        for hit in spotter.feed(take.samples(model.rate)) + spotter.finish():
            is_hit = hit.score >= model.calibration.threshold
            yield Detection(hit.query, *take[:2], hit.start, hit.end, hit.score, is_hit)


def archived(index: Index, terms: Sequence[LearntTerm]) -> Iterator[Detection]:
    for hit in (hit for term in terms for hit in index.search(term)):
        yield Detection(
            hit.query, Path(hit.file).stem, hit.channel, hit.start, hit.end, hit.score, hit.accepted
        )


@compiled
def _warped(distances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each frame of the audio, the mean distance of the best path that ends there, and its start."""
    totals, steps, starts = distances[0].copy(), np.ones(distances.shape[1]), np.arange(distances.shape[1])
    for row in distances[1:]:
        above = totals.copy(), steps.copy(), starts.copy()
        for t in range(len(row)):
            best = above[0][t], above[1][t], above[2][t]
            if t:
                diagonal = above[0][t - 1], above[1][t - 1], above[2][t - 1]
                for other in (diagonal, (totals[t - 1], steps[t - 1], starts[t - 1])):
                    if (other[0] + row[t]) / (other[1] + 1) < (best[0] + row[t]) / (best[1] + 1):
                        best = other
            totals[t], steps[t], starts[t] = best[0] + row[t], best[1] + 1, best[2]
    return totals / steps, starts


def _posteriors(acoustic: AcousticModel, samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The phones' posteriors and their times. Blank frames are left out, or they would match each other."""
    scores, phones = np.exp(acoustic.compute(samples)), len(acoustic.topology.units) - 1
    kept = np.flatnonzero(scores[:, 0] < 0.8)
    own = scores[kept, 1:].reshape(len(kept), (scores.shape[1] - 1) // phones, phones).sum(axis=1)
    return own / own.sum(axis=1, keepdims=True), kept * acoustic.frame_seconds


def by_dtw(model: Model, tuning: TuningSet, examples: Mapping[str, Sequence[Example]]) -> Iterator[Detection]:
    """On the first pass's posteriors. The examples' scores are averaged, and standardised for each term."""
    from scipy.ndimage import minimum_filter1d

    acoustic = model.first_pass.recogniser.model
    audio = [_posteriors(acoustic, take.samples(acoustic.rate)) for take in tuning.takes]
    frames, times = map(np.concatenate, zip(*audio, strict=True))
    takes = np.repeat(np.arange(len(audio)), [len(own) for own, _ in audio])
    for text, own in examples.items():
        queries = [_posteriors(acoustic, np.pad(one.at_rate(acoustic.rate), 4800))[0] for one in own]
        costs, queries = np.zeros(len(frames)), [query for query in queries if len(query)]
        for query in queries:
            cost, starts = _warped(-np.log(query @ frames.T + 1e-4).astype(float))
            ratio = (np.arange(len(frames)) - starts + 1) / len(query)
            costs += minimum_filter1d(np.where((ratio < 0.5) | (ratio > 2), np.median(cost), cost), 3)
        scores, seconds = (costs.mean() - costs) / (costs.std() + 1e-9), own[0].end - own[0].start
        for _ in range(_DTW_HITS if queries else 0):
            end = int(scores.argmax())
            span = float(max(times[end] - seconds, 0)), float(times[end])
            yield Detection(text, *tuning.takes[int(takes[end])][:2], *span, scores[end], False)
            scores[max(0, end - len(queries[0])) : end + len(queries[0])] = -np.inf


def learnt(model: Model, examples: Mapping[str, Sequence[Example]]) -> Iterator[LearntTerm]:
    """An example that is refused is left out, as a user would leave it. A term with none left is missed."""
    for text, own in examples.items():
        while own:
            try:
                yield learn_term(model, text, own)
                break
            except InputError as error:
                print(f"refused: {error}")
                own = [one for one in own if one.source != error.source]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument(
        "--voices",
        type=Path,
        nargs="+",
        action="append",
        required=True,
        help="a set; or references, then audio",
    )
    parser.add_argument("--model", default="en")
    parser.add_argument("--terms", type=int, default=60)
    parser.add_argument("--every", type=int, default=1, help="search only one recording in so many, live")
    parser.add_argument("--unknown", action="store_true", help="take the terms out of the model's lexicon")
    parser.add_argument("--index", type=Path, help="of the set, to search too")
    parser.add_argument("--ways", nargs="+", choices=[*_OTHERS, *_WAYS], default=[*_OTHERS, *_WAYS])
    options = parser.parse_args()
    model, voices, (whole, takes, _) = (
        load_model(options.model),
        read_voices(options.voices),
        read_set(options.folder),
    )
    said = said_by_several(voices, model.lexicon({}), 3)
    asked = Reference(whole.excerpts, whole.words, [Query(text, text) for text in said])
    texts = sorted({occurrence.query for occurrence in asked.occurrences})
    texts = random.Random(0).sample(texts, min(options.terms, len(texts)))
    asked = Reference(whole.excerpts, whole.words, [Query(text, text) for text in texts])
    part = TuningSet(asked, takes).only(takes[:: options.every])
    made = {
        cut_out: as_examples(voices, {text: said[text] for text in texts}, cut_out)
        for cut_out in (False, True)
    }
    lexicon, model = model.lexicon({}), not_knowing(model, texts) if options.unknown else model
    print(f"{len(texts)} terms; live, {part.reference.seconds / 3600:.2f} hours")
    Spotter(model, texts).feed(takes[0].samples(model.rate)[: 10 * model.rate])  # loads the compiled code
    for way in options.ways:
        name, _, method = way.partition(", ")
        count, cut_out = _WAYS.get(name, (0, True))
        examples, started = {text: own[:count] for text, own in made[cut_out].items()}, time.process_time()
        if method == "DTW":
            row = figures(paired(lexicon, part.reference, by_dtw(model, part, examples)))
            report(options.folder, way, {key: row[key] for key in ("recall_at_95", "map")})
            continue
        terms = list(learnt(model, examples) if count else map(as_learnt, texts))
        learning, started = (time.process_time() - started) / len(texts), time.process_time()
        hits = list(live(model, part, terms))
        costs = {"learning_seconds": learning, "seconds_a_term": (time.process_time() - started) / len(texts)}
        report(options.folder, way, figures(paired(lexicon, part.reference, hits)) | costs)
        if options.index:
            with Index(options.index) as index:
                index.search(texts[0])
                started, hits = time.process_time(), list(archived(index, terms))
                costs = {"seconds_a_term": (time.process_time() - started) / len(texts)}
            report(options.folder, f"{way}, in the index", figures(paired(lexicon, asked, hits)) | costs)


if __name__ == "__main__":
    main()
