"""What one stream listens for: the paths of its queries, each under a number of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from kws_plugin.detect.phone_match import packed
from kws_plugin.live.features import Term
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.terms.graph import TermGraph, WordPath
from kws_plugin.terms.readings import Reading

_MOST_SOUNDED = 64  # readings of a path that are looked for in a text by their sound


@dataclass
class LiveQuery:
    number: int
    graph: TermGraph
    threshold: float


@dataclass
class LivePath:
    query: LiveQuery
    path: WordPath
    added_at: float  # seconds into the stream
    terms: dict[Reading, Term] = field(default_factory=dict)


class Watched:
    def __init__(self, model: LiveModel) -> None:
        self._model, self.paths = model, dict[int, LivePath]()
        self._sounds: tuple[list[int], tuple[np.ndarray, np.ndarray]] | None = None  # with each one's path

    def set(self, number: int, path: LivePath | None) -> None:
        self.paths.pop(number, None)
        self.paths.update({number: path} if path else {})
        self._sounds = None

    def term(self, number: int, words: Reading) -> Term:
        own, model = self.paths[number], self._model
        if words not in own.terms:
            own.terms[words] = Term(words, own.query.graph.lexicon, model.live_pass, model.phone_match)
        return own.terms[words]

    def in_text(self, text: list[str], farthest: float) -> Iterator[tuple[int, int, int]]:
        """A path's number, and a range of words that say it, or are within `farthest` edits a phone."""
        phones, queries = self._model.phone_match, dict[int, tuple[LiveQuery, dict[WordPath, int]]]()
        for number, own in self.paths.items():
            if own.query.graph.name:
                queries.setdefault(own.query.number, (own.query, {}))[1][own.path] = number
        for query, numbers_by_path in queries.values():
            for match in query.graph.matches(text):
                if match.path.role != "written":
                    yield (
                        numbers_by_path.get(match.path, min(numbers_by_path.values())),
                        match.first,
                        match.end,
                    )
        if self._sounds is None:
            strings = dict.fromkeys(
                (number, tuple(phones.sounds(words, own.query.graph.lexicon)))
                for number, own in self.paths.items()
                if own.query.graph.name
                for words in own.path.readings(_MOST_SOUNDED)
            )
            self._sounds = [number for number, _ in strings], packed(sounds for _, sounds in strings)
        numbers, sounds = self._sounds
        for term, first, end, *_ in phones.spans(sounds, text, self._model.lexicon({}), farthest):
            yield numbers[term], first, end
