"""Listening again to unsure hits, with Whisper driven toward the term."""

import logging
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.archive.query.searcher import Scored
from kws_plugin.archive.store.database import Origin
from kws_plugin.archive.store.reader import Reader
from kws_plugin.archive.store.recordings import Recording, size_of
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.reader import read_spans
from kws_plugin.detect.scorer import Features, for_any_features, probability
from kws_plugin.errors import InputError
from kws_plugin.rescore.queue import RecentAudio, WindowQueue, WindowSettings
from kws_plugin.rescore.rescorer import Candidate, Rescorer
from kws_plugin.terms.graph import TermGraph
from kws_plugin.text.normalise import normalise

VERIFIED = "verified"  # the name of its weights
_HOPELESS, _SURE, _MOST_HITS = 0.015, 0.9, 20
_WINDOWS = WindowSettings(before=2.2, after=0.8)
log = logging.getLogger(__name__)


class UnsureHit(NamedTuple):
    place: int  # among the scored hits
    file: str
    channel: int
    candidate: Candidate  # with the recording's times
    weight: float  # of its path
    prior: float  # the index's score, without that weight


def unsure_hits(reader: Reader, graph: TermGraph, found: Scored) -> Iterator[UnsureHit]:
    """The likeliest few."""
    tracks, order = reader.tracks, np.argsort(-found.scores, kind="stable")
    chosen = order[(found.scores[order] > _HOPELESS) & (found.scores[order] < _SURE)][:_MOST_HITS]
    places = (column.tolist() for column in tracks.places(found.starts[chosen], found.ends[chosen]))
    for place, track, start, end in zip(chosen.tolist(), *places, strict=True):
        path = graph.paths[found.paths[place]]
        if (prior := float(found.scores[place]) / path.weight) < _SURE and path.role != "lead":
            words = tuple(normalise(found.heard[place], graph.lexicon.language)) if path.leeway else ()
            candidate = Candidate(
                words or path.likeliest, path.written, graph.lexicon, start, end, graph=graph
            )
            yield UnsureHit(
                place, tracks.files[track], int(tracks.channels[track]), candidate, path.weight, prior
            )


def evidence(rescorer: Rescorer, hit: UnsureHit, audio: RecentAudio) -> Features:
    queue, own = WindowQueue[None](rescorer, audio, _WINDOWS), hit.candidate
    queue.ask(None, own.start, min(own.end, own.start + LONGEST_TERM_SECONDS), likely=True)
    (((first, _, window), _),) = queue.answers(ended=True)
    (finding,) = window.findings([own._replace(start=own.start - first, end=own.end - first)])
    odds = float(np.log(hit.prior / (1 - hit.prior)))
    return {"index_odds": odds} | (finding.features if finding else {"no_text": 1.0})


class Verifier:
    """For one index. Whatever keeps it from listening is said once, and those hits keep their scores."""

    def __init__(self, path: Path) -> None:
        self._path, self._said = path, set[str]()

    def scores(
        self, origin: Origin, recordings: dict[str, Recording], hits: Sequence[UnsureHit]
    ) -> Iterator[tuple[int, float]]:
        """The place and the new score of each hit that can be heard."""
        if not (weights := origin.tuning.weights.get(VERIFIED)):
            return self._say(f"{self._path}: its model, {origin.name}, has no Whisper to verify with")
        by_file = defaultdict(list)
        for hit in hits:
            by_file[hit.file].append(hit)
        for file, own in by_file.items():
            try:
                pieces = _audio(recordings[file], own)
            except InputError as error:
                self._say(str(error))
                continue
            rescorer = _rescorer(self._path, origin.name, origin.identity)
            for hit, audio in zip(own, pieces, strict=True):
                yield (
                    hit.place,
                    hit.weight * probability(for_any_features(weights), evidence(rescorer, hit, audio)),
                )

    def _say(self, trouble: str) -> None:
        if trouble not in self._said:
            self._said.add(trouble)
            log.warning("%s; its hits are scored from the index alone", trouble)


def _audio(recording: Recording, hits: Sequence[UnsureHit]) -> list[RecentAudio]:
    path, size = Path(recording.path), size_of(recording.path)
    if size is None:
        raise InputError(path, "the recording is gone")
    if size == recording.size:
        raw = RawFormat.parse(recording.raw) if recording.raw else None
        spans = [
            (max(hit.candidate.start - _WINDOWS.before, 0), hit.candidate.end + _WINDOWS.after)
            for hit in hits
        ]
        rate, pieces = read_spans(path, spans, raw)
        heard = list(zip(hits, pieces, spans, strict=True))
        if all(len(piece) and hit.channel <= piece.shape[1] for hit, piece, _ in heard):
            return [RecentAudio.of(piece[:, hit.channel - 1], rate, span[0]) for hit, piece, span in heard]
    raise InputError(path, "the recording has changed since it was indexed")


@lru_cache(2)
def _loaded(name: str, identity: str) -> Rescorer | None:
    from kws_plugin.archive.build.indexer import load_indexer  # a plain search needs no model

    indexer = load_indexer(name, identity)
    return indexer.analyser.writer if identity in indexer.identities else None


def _rescorer(path: Path, name: str, identity: str) -> Rescorer:
    if not (rescorer := _loaded(name, identity)):
        raise InputError(path, f"{name} is no longer the model that made it, and cannot verify its hits")
    return rescorer
