"""Word, phone and fused search of an index as it is at one moment."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.fusion import fused
from kws_plugin.archive.query.numbers import whole_numbers
from kws_plugin.archive.query.slots import Heard, sounded
from kws_plugin.archive.query.text_fusion import find_in_text
from kws_plugin.archive.query.unit_search import search_units
from kws_plugin.archive.query.word_search import Found, search_words
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.reader import Reader
from kws_plugin.detect import alignment
from kws_plugin.detect.overlap import distinct
from kws_plugin.detect.scorer import LEAST_LISTED_SCORE, for_any_features, probabilities
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.terms.graph import TermGraph, WordPath
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import joined_words

Method = Literal["word", "phone", "fused"]


class Scored(NamedTuple):
    """Occurrences that do not overlap."""

    starts: np.ndarray  # ticks
    ends: np.ndarray
    scores: np.ndarray  # probabilities
    rows: np.ndarray  # among all that was found, path after path
    paths: np.ndarray  # the number of each one's
    heard: np.ndarray  # the words that matched, as text

    def where(self, kept: np.ndarray) -> "Scored":
        return Scored(*(column[kept] for column in self))


def edit_costs(tuning: ArchiveTuning, units: int) -> alignment.EditCosts:
    if tuning.divergences:
        return alignment.divergence_costs(np.array(tuning.divergences), tuning.edit_cost)
    return alignment.uniform_costs(units, tuning.edit_cost)


def scored(parts: Sequence[Found], scores: Sequence[np.ndarray]) -> Scored:
    """The best of each occurrence, whichever part found it."""
    starts, ends = (np.concatenate([found[edge] for found in parts]) for edge in (0, 1))
    numbers, merits = np.repeat(np.arange(len(parts)), list(map(len, scores))), np.concatenate(scores)
    every = Scored(starts, ends, merits, np.arange(len(starts)), numbers, np.full(len(starts), "", object))
    return every.where(distinct(starts, ends, -merits))


def weighed(found: Found, weights: dict[str, float]) -> np.ndarray:
    """An index keeps the weights that it was made with, so it outlives new features."""
    return probabilities(for_any_features(weights), found.features)


@dataclass(frozen=True)
class Searcher:
    reader: Reader
    alphabet: Alphabet
    costs: alignment.EditCosts
    tuning: ArchiveTuning
    best_only: bool = False  # the best words and units alone, to compare with the lattices

    def search(self, graph: TermGraph, method: Method) -> Scored:
        parts, scores, sources = [], [], list[tuple[int, Heard, str]]()
        with self.reader.plain_errors():
            for number, path, own in self._searches(graph, method):
                sources.append((number, Heard(), joined_words(path.likeliest)))
                parts.append(self.find(path, graph.lexicon, own, sources[-1][1]))
                scores.append(path.weight * weighed(parts[-1], self.tuning.weights[own]))
            found = scored(parts, scores)
            origins = map(sources.__getitem__, found.paths.tolist())
            found.heard[:] = [
                heard.get(t, usual)
                for (_, heard, usual), t in zip(origins, found.starts.tolist(), strict=True)
            ]
            found = found._replace(paths=np.array([number for number, *_ in sources])[found.paths])
            return self._whole(graph, found) if graph.has_figures else found

    def search_within(self, shown: np.ndarray, graph: TermGraph, method: Method) -> Scored:
        """In these tracks. An alignment may stray into the next one."""
        found = replace(self, reader=self.reader.within(shown)).search(graph, method)
        return found.where(shown[self.reader.tracks.of(found.starts)])

    def _searches(self, graph: TermGraph, method: Method) -> Iterator[tuple[int, WordPath, Method]]:
        """All of a path's words are looked up at once, and each of its other sounds is searched for apart."""
        for number, path in enumerate(graph.paths):
            if path.role == "said":
                yield number, path, method
                by_stem = self.reader.has_text and method == "fused"
                for words in (
                    sounded(path, self.alphabet, graph.lexicon, by_stem)[1:] if method != "word" else ()
                ):
                    yield (
                        number,
                        WordPath.of(words, path.written, path.weight)._replace(has_figures=path.has_figures),
                        method,
                    )
            elif path.role == "lead" or not (path.has_number_slot or method == "phone"):
                yield number, path, "word"

    def _whole(self, graph: TermGraph, found: Scored) -> Scored:
        found = found.where(found.scores >= LEAST_LISTED_SCORE)
        kept = whole_numbers(self.reader, self.alphabet, graph, found.starts, found.ends, found.scores)
        found = found.where(np.array([row for row, *_ in kept], int))
        for row, (_, said, score) in enumerate(kept):
            if said:
                found.starts[row], found.ends[row], found.scores[row] = said.start, said.end, score
                found.heard[row] = joined_words(said.words)
        return found

    def has_words(self, graph: TermGraph) -> bool:
        """Whether the word index can hold every reading."""
        said = {word for path in graph.listened for word in path.likeliest}
        return said <= self.alphabet.word_ids.keys() and said.isdisjoint(graph.lexicon.respellings)

    def find(self, path: WordPath, lexicon: Lexicon, method: Method, heard: Heard) -> Found:
        reader, alphabet, words = self.reader, self.alphabet, path.likeliest
        if reader.has_text and method != "phone":
            return find_in_text(
                reader, alphabet, path, lexicon, self.costs, method == "fused", self.best_only, heard
            )
        is_known = all(word in alphabet.word_ids for word in words)
        units = sum(len((alphabet.spell_word(word, lexicon) or [(0,)])[0]) for word in words) + bool(
            alphabet.separator
        )
        found = search_words(
            reader, alphabet, WordPath.of([""]) if method == "phone" else path, heard, self.best_only
        )
        if method != "word":
            by_units = search_units(
                reader, alphabet, words, lexicon, self.costs, self.tuning.edit_cost, self.best_only
            )
            found = fused(found, by_units) if method == "fused" else by_units
        own = {"log_units": np.log(units), "words": len(words), "unknown": not is_known}
        features = found.features | {name: np.full(len(found.starts), value) for name, value in own.items()}
        if method == "fused":  # for a known word, the word index has already weighed these
            features |= {
                f"unknown_{name}": features[name] * (not is_known)
                for name in [*by_units.features, "log_units"]
            }
        return found._replace(features=features)

    def hits(self, query: str, found: Scored, threshold: float) -> list[ArchiveHit]:
        """Best first."""
        tracks, listed = self.reader.tracks, found.where(found.scores >= min(threshold, LEAST_LISTED_SCORE))
        (track, starts, ends), scores = tracks.places(listed.starts, listed.ends), listed.scores
        order = np.lexsort((starts, tracks.ranks[track], -scores.round(6)))
        columns = (tracks.channels[track], starts, ends, scores.round(6), scores >= threshold)
        channels, *rest = (column[order].tolist() for column in columns)
        files = map(tracks.files.__getitem__, track[order].tolist())
        hits = list(map(ArchiveHit._make, zip(files, channels, [query] * len(order), *rest, strict=True)))
        for hit, heard in zip(hits, listed.heard[order].tolist(), strict=True):
            hit.heard = heard
        return hits
