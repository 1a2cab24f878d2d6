"""What a recogniser wrote, as spoken words with their times: the whole numbers in it, and a hit's context."""

from collections.abc import Iterable, Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from kws_plugin.detect.overlap import is_same_occurrence
from kws_plugin.terms.graph import TermGraph
from kws_plugin.text.normalise import joined_words

_CONTEXT_SECONDS = 2.2


class TimedWord(NamedTuple):
    text: str
    start: float  # seconds
    end: float
    pause: float = 0.0  # before it, if the times do not show all of that


class Said(NamedTuple):
    start: float
    end: float
    words: tuple[str, ...]


class WholeNumbers:
    """Where a text says a term that has figures."""

    def __init__(self, graph: TermGraph, text: Sequence[TimedWord]) -> None:
        pauses = [max(b.start - a.end, b.pause) for a, b in zip([*text[:1], *text], text, strict=False)]
        self._matches = list(graph.matches([word.text for word in text], pauses))
        spans = [
            (text[m.first].start, max(word.end for word in text[m.first : m.end])) for m in self._matches
        ]
        self._spans, self.is_open = (
            np.array(spans).reshape(-1, 2),
            any(p.role == "lead" for p in graph.paths),
        )

    def at(self, place: Said) -> Said | None:
        """The match that a finding is of; None if it is a part of a larger number, or `{number}` has no
        match there; or else the finding itself."""
        here = np.flatnonzero(is_same_occurrence(self._spans[:, 0], self._spans[:, 1], *place[:2])).tolist()
        if whole := [n for n in here if self._matches[n].is_whole]:
            best = max(whole, key=lambda n: len(self._matches[n].reading))
            start, end = self._spans[best].tolist()
            return Said(start, end, self._matches[best].reading)
        return None if here or self.is_open else place


def any_of(scores: Iterable[float]) -> float:
    """A number is there if any of its words is."""
    return float(1 - prod(1 - score for score in scores))


def context(text: Sequence[TimedWord], start: float, end: float) -> tuple[str, str]:
    """The words just before these seconds, and those just after."""
    middles = [
        (word.text, (word.start + word.end) / 2)
        for word in text
        if not is_same_occurrence(*word[1:3], start, end)
    ]
    before = [word for word, middle in middles if start - _CONTEXT_SECONDS <= middle < start]
    return joined_words(before), joined_words(
        word for word, at in middles if end <= at < end + _CONTEXT_SECONDS
    )
