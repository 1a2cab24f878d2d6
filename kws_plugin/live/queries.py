"""A spotter's queries, and the terms that it listens for: one for each reading, which queries may share."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.learnt import LearntTerm, WeightedReading, weighted_readings
from kws_plugin.terms.pronunciations import merged
from kws_plugin.text.lexicon import Lexicon


class Wording(NamedTuple):
    """A term, whatever model listens for it."""

    words: tuple[str, ...]  # as spoken
    lexicon: Lexicon
    written: str  # as typed


@dataclass(frozen=True)
class LiveQuery:
    number: int
    text: str  # as typed
    threshold: float
    pronunciations: Mapping[str, str]  # its own
    terms: Mapping[int, WeightedReading]


class QueryTable:
    def __init__(self, model: LiveModel, pronunciations: Mapping[str, str]) -> None:
        self._model, self._pronunciations = model, dict(pronunciations)
        self._lexicon = model.lexicon(pronunciations)
        self.terms: dict[int, Wording] = {}
        self._queries: dict[str, LiveQuery] = {}
        self._by_term: dict[int, dict[str, LiveQuery]] = {}  # "Paris" and "paris" are one term
        self._term_numbers: dict[tuple[str, ...], int] = {}
        self._numbers = itertools.count()

    def __getitem__(self, text: str) -> LiveQuery:
        return self._queries[text]

    def of_term(self, term: int) -> list[LiveQuery]:
        return list(self._by_term.get(term, {}).values())

    def add(self, asked: LearntTerm, pronunciations: Mapping[str, str], threshold: float) -> list[int]:
        """Returns the terms that are new, changed or gone. After an `InputError`, there are none."""
        old = self._queries.get(text := asked.name)
        own = merged(pronunciations, asked.pronunciations, old.pronunciations if old else {})
        lexicon = self._model.lexicon(merged(own, self._pronunciations)) if own else self._lexicon
        readings = weighted_readings(asked, lambda written: self._model.readings(written, lexicon))
        terms = {self._term_numbers.setdefault(one.words, next(self._numbers)): one for one in readings}
        query = LiveQuery(old.number if old else next(self._numbers), text, threshold, own, terms)
        self._queries[text] = query
        for term in terms:
            self._by_term.setdefault(term, {})[text] = query
        changed = [term for term, reading in terms.items() if self._update(term, reading.words)]
        return changed + self._leave(text, [term for term in old.terms if term not in terms] if old else [])

    def remove(self, text: str) -> list[int]:
        """Returns the terms that are changed or gone."""
        return self._leave(text, self._queries.pop(text).terms)

    def _leave(self, text: str, terms: Iterable[int]) -> list[int]:
        changed = []
        for term in terms:
            del self._by_term[term][text]
            if not self._by_term[term]:
                del self._by_term[term], self._term_numbers[self.terms.pop(term).words]
                changed.append(term)
            elif self._update(term, self.terms[term].words):
                changed.append(term)
        return changed

    def _update(self, term: int, words: tuple[str, ...]) -> bool:
        """Gives a term the pronunciations of all its queries. Returns whether its sounds have changed."""
        queries, old = self.of_term(term), self.terms.get(term)
        own = merged(*(query.pronunciations for query in queries))
        lexicon = self._model.lexicon(merged(own, self._pronunciations)) if own else self._lexicon
        if old and all(
            old.lexicon.pronounce(word) == lexicon.pronounce(word)
            and old.lexicon.respellings.get(word) == lexicon.respellings.get(word)
            for word in words
        ):
            return False
        self.terms[term] = Wording(words, lexicon, queries[0].terms[term].written)
        return True
