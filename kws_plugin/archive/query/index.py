"""Searching an index, or several as one."""

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from os import PathLike
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from kws_plugin.archive.hit import ArchiveHit, IndexedRecording
from kws_plugin.archive.query.catalogue import Catalogue, Part
from kws_plugin.archive.query.echoes import without_echoes
from kws_plugin.archive.query.fusion import term_threshold
from kws_plugin.archive.query.index_file import IndexFile
from kws_plugin.archive.query.searcher import Method, Scored, Searcher
from kws_plugin.archive.query.verification import Verifier, unsure_hits
from kws_plugin.archive.store.best_words import best_words
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.packing import BLOCK_BITS
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.errors import InputError
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import UNSURE_WEIGHT, LearntTerm, as_learnt
from kws_plugin.text.normalise import joined_words

_CONTEXT_TICKS = 110
_LIKELY = 0.5  # without such a hit the word lattices may have lost the term, so the slower search pays
_QUICK_SECONDS = 50 * 3600  # in an archive up to this long, that search is not slow


class Ranking(NamedTuple):
    hits: list[ArchiveHit]
    threshold: float


class Index(Catalogue):
    """One index, or several that are searched as one. It may be searched while recordings are added.

    Args:
        path: the index's file.
        more: other indices in the same language. A recording that several hold is reported once.

    Attributes:
        language: that of its speech, as a code.
        model: the name or the folder of the model that made the first index.
    """

    def __init__(self, path: str | PathLike[str], *more: str | PathLike[str]) -> None:
        self._lock, self._parts = threading.Lock(), list[Part]()
        with ExitStack() as opened:
            paths = {os.path.realpath(one): Path(one) for one in (path, *more)}.values()
            self._files = [opened.enter_context(closing(IndexFile(one))) for one in paths]
            self.language, self.model = self._files[0].origin.language, self._files[0].origin.name
            for file in self._files:
                if file.origin.language != self.language:
                    cause = f"its language is {file.origin.language}, and that of {path} is {self.language}"
                    raise InputError(file.path, cause)
            self._verifiers = {file.path: Verifier(file.path) for file in self._files}
            self._opened = opened.pop_all()

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Closes the files, as the end of a `with` block does."""
        self._opened.close()

    def search(
        self,
        query: str | LearntTerm,
        *,
        method: Method | Literal["auto"] = "auto",
        threshold: float | None = None,
        pronunciations: Mapping[str, str] | None = None,
        verify: bool = False,
        forms: bool = False,
        per_term: bool = False,
    ) -> list[ArchiveHit]:
        """All that may be the query, in any of its usual readings, best first.

        Args:
            query: a word or a phrase, as typed, or a term that `learn_term` gave.
            method: `auto` reads the word index alone if that has a likely hit, and otherwise both. In up
                to 50 hours, it always reads both.
            threshold: the least score of an accepted hit, from 0 to 1; by default the model's.
            pronunciations: by word, a spelling that sounds right, or phones between slashes.
            verify: listen again to up to 20 unsure hits in each index, with its Whisper. Where the audio
                is gone, a warning is logged and the index's score stands.
            forms: take each word of the query in all its inflections.
            per_term: without a `threshold`, give the term the one that is best for NIST's ATWV.
        """
        return self.ranking(
            query,
            method=method,
            threshold=threshold,
            pronunciations=pronunciations,
            verify=verify,
            forms=forms,
            per_term=per_term,
        ).hits

    def ranking(
        self,
        query: str | LearntTerm,
        *,
        method: Method | Literal["auto"] = "auto",
        threshold: float | None = None,
        pronunciations: Mapping[str, str] | None = None,
        verify: bool = False,
        forms: bool = False,
        per_term: bool = False,
    ) -> Ranking:
        """What `search` gives, as `hits`, and the `threshold` that decided them.

        Args:
            query, method, threshold, pronunciations, verify, forms, per_term: as for `search`.
        """
        asked = as_learnt(query, forms)
        graphs = [file.graph(asked, pronunciations or {}) for file in self._files]
        with self._reading() as parts:
            found = _scored(parts, graphs, method)
        if verify:
            self._verify(graphs, parts, found)
        if threshold is None and not per_term:
            threshold = parts[0].searcher.tuning.threshold
        elif threshold is None:
            least_best = max(part.searcher.tuning.least_best_score for part in parts)
            scores = np.concatenate([scored.scores for scored in found])
            # Some doubt about what examples say lowers all the scores, and must not push them all under.
            weight = max(UNSURE_WEIGHT, *(path.weight for graph in graphs for path in graph.paths))
            threshold = weight * term_threshold(
                scores / weight, sum(part.seconds for part in parts), least_best
            )
        hits = [
            hit
            for part, scored in zip(parts, found, strict=True)
            for hit in part.searcher.hits(asked.name, scored, threshold)
        ]
        if len(parts) > 1:
            hits.sort(key=lambda hit: (-hit.score, hit.file, hit.channel, hit.start))
        return Ranking(without_echoes(hits, self.context), threshold)

    def recordings(self) -> list[IndexedRecording]:
        """What the index holds, in order of path."""
        with self._reading() as parts:
            found = {}
            for searcher, shown, _ in parts:
                tracks = searcher.reader.tracks
                for track in np.flatnonzero(shown).tolist():  # a recording's last channel is its last track
                    file, seconds = tracks.files[track], round(float(tracks.durations[track]), 3)
                    raw = searcher.reader.recordings[file].raw
                    found[file] = IndexedRecording(file, int(tracks.channels[track]), seconds, raw)
        return sorted(found.values())

    def context(self, hit: ArchiveHit) -> tuple[str, str]:
        """The words that the model heard in the 2 s before a hit, and in the 2 s after it.

        Args:
            hit: one that `search` gave.
        """
        with self._reading() as parts:
            for searcher, shown, _ in parts:
                tracks = searcher.reader.tracks
                if (track := tracks.numbers.get((hit.file, hit.channel))) is None or not shown[track]:
                    continue
                start, end = (
                    int(tracks.starts[track]) + round(t / TICK_SECONDS) for t in (hit.start, hit.end)
                )
                blocks = range((start >> BLOCK_BITS) - 1, (end >> BLOCK_BITS) + 2)
                ticks, words = best_words(searcher.reader, searcher.alphabet, blocks)
                a, b, c, d = np.searchsorted(
                    ticks, [start - _CONTEXT_TICKS, start, end, end + _CONTEXT_TICKS]
                )
                return joined_words(words[a:b]), joined_words(words[c:d])
        return "", ""

    def _verify(self, graphs: Sequence[TermGraph], parts: Sequence[Part], found: Sequence[Scored]) -> None:
        """Changes the scores in place. It reads nothing from the index, so other searches need not wait."""
        for file, own, part, scored in zip(self._files, graphs, parts, found, strict=True):
            reader, verifier = part.searcher.reader, self._verifiers[file.path]
            unsure = list(unsure_hits(reader, own, scored))
            for place, score in verifier.scores(file.origin, reader.recordings, unsure):
                scored.scores[place] = score

    @contextmanager
    def _reading(self) -> Iterator[list[Part]]:
        with self._lock, ExitStack() as stack:
            searchers = [stack.enter_context(file.reading()) for file in self._files]
            if list(map(id, searchers)) != [id(part.searcher) for part in self._parts]:
                self._parts = self._narrowed(_without_doubles(searchers))
            yield self._parts


def _scored(
    parts: Sequence[Part], graphs: Sequence[TermGraph], method: Method | Literal["auto"]
) -> list[Scored]:
    def by(method: Method) -> list[Scored]:
        return [
            searcher.search(query, method) if shown.all() else searcher.search_within(shown, query, method)
            for (searcher, shown, _), query in zip(parts, graphs, strict=True)
        ]

    if method != "auto":
        return by(method)
    is_quick = sum(part.seconds for part in parts) <= _QUICK_SECONDS
    if (
        all(part.searcher.has_words(graph) for part, graph in zip(parts, graphs, strict=True))
        and not is_quick
    ):
        found = by("word")
        if any(scored.scores.max(initial=0) >= _LIKELY for scored in found):
            return found
    return by("fused")


def _without_doubles(searchers: Sequence[Searcher]) -> list[Part]:
    """Of one path in several indices, the latest version is shown. So is one copy of a file that has been
    indexed in two places under one name, or has moved: that which is still there."""
    hidden: list[set[str]] = [set() for _ in searchers]
    if len(searchers) > 1:
        held = [
            (n, one) for n, searcher in enumerate(searchers) for one in searcher.reader.recordings.values()
        ]
        by_path: dict[str, int] = {}
        by_digest: dict[str, list[tuple[int, Recording]]] = {}
        for number, recording in sorted(held, key=lambda pair: -pair[1].modified):
            if by_path.setdefault(recording.path, number) != number:
                hidden[number].add(recording.path)
            elif recording.digest:
                by_digest.setdefault(recording.digest, []).append((number, recording))
        for copies in (copies for copies in by_digest.values() if len(copies) > 1):
            there = {recording.path for _, recording in copies if os.path.exists(recording.path)}
            keeper, kept = max(copies, key=lambda pair: pair[1].path in there)
            for number, recording in copies:
                is_namesake = os.path.basename(recording.path) == os.path.basename(kept.path)
                if number != keeper and (is_namesake or recording.path not in there):
                    hidden[number].add(recording.path)
    parts = []
    for searcher, doubles in zip(searchers, hidden, strict=True):
        tracks = searcher.reader.tracks
        shown = np.array([file not in doubles for file in tracks.files], bool)
        parts.append(Part(searcher, shown, tracks.seconds(shown)))
    return parts
