"""Word, phone and fused search of an index as it is at one moment."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.query.fusion import fused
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

Method = Literal["word", "phone", "fused"]


class Scored(NamedTuple):
    """Occurrences that do not overlap."""

    starts: np.ndarray  # ticks
    ends: np.ndarray
    scores: np.ndarray  # probabilities
    rows: np.ndarray  # among all that was found, path after path
    paths: np.ndarray  # the number of each one's

    def where(self, kept: np.ndarray) -> "Scored":
        return Scored(*(column[kept] for column in self))


def edit_costs(tuning: ArchiveTuning, units: int) -> alignment.EditCosts:
    if tuning.divergences:
        return alignment.divergence_costs(np.array(tuning.divergences), tuning.edit_cost)
    return alignment.uniform_costs(units, tuning.edit_cost)


def scored(readings: Sequence[Found], weights: dict[str, float], factors: Sequence[float] = ()) -> Scored:
    """The best of each group that overlaps, whichever reading found it. `factors` scale their scores."""
    columns = ((found.starts, found.ends, probabilities(weights, found.features)) for found in readings)
    starts, ends, scores = map(np.concatenate, zip(*columns, strict=True))
    numbers = np.repeat(np.arange(len(readings)), [len(found.starts) for found in readings])
    scores = scores * np.array(factors)[numbers] if factors else scores
    return Scored(starts, ends, scores, np.arange(len(starts)), numbers).where(
        distinct(starts, ends, -scores)
    )


@dataclass(frozen=True)
class Searcher:
    reader: Reader
    alphabet: Alphabet
    costs: alignment.EditCosts
    tuning: ArchiveTuning
    best_only: bool = False  # the best words and units alone, to compare with the lattices

    def search(self, graph: TermGraph, method: Method) -> Scored:
        with self.reader.plain_errors():
            found = [self.find(path, graph.lexicon, method) for path in graph.paths]
            return scored(
                found, for_any_features(self.tuning.weights[method]), [path.weight for path in graph.paths]
            )

    def has_words(self, graph: TermGraph) -> bool:
        """Whether the word index can hold every reading."""
        said = {word for path in graph.paths for word in path.likeliest}
        return said <= self.alphabet.word_ids.keys() and said.isdisjoint(graph.lexicon.respellings)

    def find(self, path: WordPath, lexicon: Lexicon, method: Method) -> Found:
        reader, alphabet, words = self.reader, self.alphabet, path.likeliest
        if reader.has_text and method != "phone":
            return find_in_text(
                reader, alphabet, words, lexicon, self.costs, method == "fused", self.best_only
            )
        is_known = all(word in alphabet.word_ids for word in words)
        units, no_word = len(alphabet.spell(words, lexicon)[0]), [0]
        ids = [alphabet.word_ids[word] for word in words] if is_known and method != "phone" else no_word
        found = search_words(reader, alphabet, ids, self.best_only)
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
        return list(map(ArchiveHit._make, zip(files, channels, [query] * len(order), *rest, strict=True)))
