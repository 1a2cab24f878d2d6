"""An archive's searches tried against a reference: their calibration, and the papers' comparisons."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from zlib import crc32

import numpy as np

from kws_plugin.archive.build.analysis import Analyser
from kws_plugin.archive.build.divergence import hmm_divergences, posterior_divergences
from kws_plugin.archive.build.slots import middle_states
from kws_plugin.archive.query.fusion import term_threshold
from kws_plugin.archive.query.index_file import IndexFile
from kws_plugin.archive.query.searcher import Method, Scored, Searcher, edit_costs, scored, weighed
from kws_plugin.archive.query.verification import VERIFIED, UnsureHit, evidence, unsure_hits
from kws_plugin.archive.query.word_search import Found, concatenated
from kws_plugin.archive.store.entry import Entry
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.archive.store.writer import Writer
from kws_plugin.calibration.fitting import Example, best_threshold, fitted
from kws_plugin.calibration.near_terms import NEAR
from kws_plugin.calibration.takes import Take
from kws_plugin.detect import alignment
from kws_plugin.errors import InputError
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.parallel import parallel_map
from kws_plugin.rescore.queue import RecentAudio
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import as_learnt

METHODS: tuple[Method, ...] = ("word", "phone", "fused")
_NAME = "tuning"
# In tuning, accepting only 2% of near terms would cost up to 0.01 ATWV, and 1% would cost 0.03.
_NEAR_ACCEPTED, _HIGHEST_LEAST = 0.03, 0.8
_FEWEST_VERIFIED, _MOST_VERIFIED = 10, 500  # right or wrong ones; and all
log = logging.getLogger(__name__)


def _scored(parts: Sequence[Found], weights: dict[str, float]) -> Scored:
    return scored(parts, [weighed(found, weights) for found in parts])


def unit_divergences(analyser: Analyser, speech: Iterable[np.ndarray]) -> tuple[tuple[float, ...], ...]:
    """From a GMM's parameters, or from a network's posteriors of this speech."""
    model, states = analyser.recogniser.model, middle_states(analyser.recogniser)
    if len(model.mixtures.first):
        table = hmm_divergences(model.mixtures, states)
    else:
        frames = np.concatenate(list(map(model.compute, speech)))
        table = posterior_divergences(
            frames if model.topology.is_ctc else np.logaddexp.reduce(frames[:, states], axis=2)
        )
    return tuple(map(tuple, table.round(2).tolist()))


def write_index(path: Path, analyser: Analyser, entries: Sequence[Entry]) -> None:
    """Each track goes in as a file of its own, named by its number."""
    analyser.create_index(path, _NAME, _NAME)
    with closing(Writer(path, has_audio=False)) as writer:
        writer.add(Recording(str(number), 0, 0, "", [entry]) for number, entry in enumerate(entries))
        writer.finish()


class Search:
    """One way to search one index.

    `best_only` limits it to the best words and units, and `costs` replaces its own.
    """

    def __init__(
        self,
        path: Path,
        tracks: Sequence[tuple[str, int]],
        reference: Reference,
        method: Method,
        costs: alignment.EditCosts | None = None,
        best_only: bool = False,
    ) -> None:
        self._tracks, self._reference = tracks, reference
        self._found: dict[str, list[Found]] = {}
        self._graphs: dict[str, TermGraph] = {}
        with closing(IndexFile(path)) as index, index.reading() as searcher:
            self._searcher: Searcher = replace(searcher, costs=costs or searcher.costs, best_only=best_only)
            for query in reference.queries:
                try:
                    graph = self._graphs[query.id] = index.graph(as_learnt(query.text), {})
                    self._found[query.id] = [
                        self._searcher.find(p, graph.lexicon, method, {}) for p in graph.listened
                    ]
                except InputError as error:
                    log.warning("%s", error)

    def detections(self, weights: dict[str, float], threshold: float | None = None) -> list[Detection]:
        detections, seconds = [], self._searcher.reader.tracks.seconds()
        for query, readings in self._found.items():
            found = _scored(readings, weights)
            least = term_threshold(found.scores, seconds) if threshold is None else threshold
            detections += [
                Detection(query, *self._tracks[int(hit.file)], hit.start, hit.end, hit.score, hit.accepted)
                for hit in self._searcher.hits("", found, least)
            ]
        return detections

    def fit(self, weights: dict[str, float]) -> dict[str, float]:
        """`weights` choose among overlapping matches, and are kept if nothing right is found."""
        examples = list(self._examples(weights))
        outcome = self._reference.pair(hit for hit, _ in examples)
        return fitted(examples, self._reference) if any(outcome.found) else weights

    def least_best_score(self, weights: dict[str, float]) -> float:
        """The score that few of the terms that are only nearly said reach; 0 without enough of them."""
        near = [readings for query, readings in self._found.items() if query.startswith(f"{NEAR}-")]
        best = [_scored(readings, weights).scores.max(initial=0) for readings in near]
        return (
            min(float(np.quantile(best, 1 - _NEAR_ACCEPTED)), _HIGHEST_LEAST)
            if len(best) * _NEAR_ACCEPTED >= 2
            else 0
        )

    def unsure(self, weights: dict[str, float]) -> Iterator[tuple[Detection, UnsureHit]]:
        """What a search would verify. Each hit's file is the number of its track."""
        for query, readings in self._found.items():
            found = _scored(readings, weights)
            for hit in unsure_hits(self._searcher.reader, self._graphs[query], found):
                start, end = hit.candidate.start, hit.candidate.end
                yield Detection(query, *self._tracks[int(hit.file)], start, end, hit.prior, True), hit

    def _examples(self, weights: dict[str, float]) -> Iterator[tuple[Detection, dict[str, float]]]:
        tracks = self._searcher.reader.tracks
        for query, readings in self._found.items():
            found = _scored(readings, weights)
            features = concatenated(readings).features
            places = zip(*tracks.places(found.starts, found.ends), found.scores, found.rows, strict=True)
            for track, start, end, score, row in places:
                hit = Detection(query, *self._tracks[int(tracks.files[track])], start, end, score, True)
                yield hit, {name: float(values[row]) for name, values in features.items()}


def calibrated(
    path: Path,
    takes: Sequence[Take],
    reference: Reference,
    tuning: ArchiveTuning,
    verifier: Rescorer | None,
    nj: int,
) -> ArchiveTuning:
    """From an index of these takes, as `write_index` makes it."""
    plain, tracks = ArchiveTuning().weights, [(take.name, take.channel) for take in takes]
    searches = {method: Search(path, tracks, reference, method) for method in METHODS}
    weights = {str(method): search.fit(plain[method]) for method, search in searches.items()}
    if verifier:
        examples = _verified(list(searches["fused"].unsure(weights["fused"])), takes, verifier, nj)
        outcome = reference.pair(hit for hit, _ in examples)
        if _FEWEST_VERIFIED <= sum(map(bool, outcome.found)) <= len(examples) - _FEWEST_VERIFIED:
            weights[VERIFIED] = fitted(examples, reference)
        elif VERIFIED in tuning.weights:
            log.info("too few hits are unsure to calibrate `kws search --verify`, which keeps its weights")
            weights[VERIFIED] = tuning.weights[VERIFIED]
    least = searches["fused"].least_best_score(weights["fused"])
    threshold = (
        best_threshold(searches["fused"].detections(weights["fused"], 0.5), reference) or tuning.threshold
    )
    return replace(tuning, weights=weights, threshold=threshold, least_best_score=least)


def _verified(
    unsure: Sequence[tuple[Detection, UnsureHit]], takes: Sequence[Take], verifier: Rescorer, nj: int
) -> list[Example]:
    """A sample of them, with the verifier's evidence."""
    by_take, rate = defaultdict(list), verifier.rate
    for detection, hit in sorted(unsure, key=lambda pair: crc32(repr(pair[0][:3]).encode()))[:_MOST_VERIFIED]:
        by_take[int(hit.file)].append((detection, hit))

    def listen(number: int) -> list[Example]:
        audio = RecentAudio.of(takes[number].samples(rate), rate)
        return [(detection, evidence(verifier, hit, audio)) for detection, hit in by_take[number]]

    return [example for own in parallel_map(listen, sorted(by_take), nj, "verifying") for example in own]


def compared_costs(tuning: ArchiveTuning) -> dict[str, alignment.EditCosts]:
    size = len(tuning.divergences)
    return {
        "exact": alignment.uniform_costs(size, np.inf),
        "uniform": alignment.uniform_costs(size, tuning.edit_cost),
        "KLD": edit_costs(tuning, size),
    }
