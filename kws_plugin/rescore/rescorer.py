"""The one interface that every rescorer is written against."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.detect.phone_match import EVEN_MATCH, PhoneMatch
from kws_plugin.detect.scorer import Features
from kws_plugin.terms.graph import TermGraph
from kws_plugin.text.lexicon import Lexicon


class Word(NamedTuple):
    """As a rescorer writes it. Times are in seconds from the start of the window."""

    text: str  # with any space before it
    punctuation: str  # after it
    first_token: int
    end_token: int  # without the punctuation
    start: float
    end: float
    spoken: tuple[str, ...]
    probability: float = 1.0
    rivals: Mapping[str, float] = {}  # the probabilities of other texts in its place


class Candidate(NamedTuple):
    """A place where a term may be said. Times are in seconds from the start of the window."""

    words: tuple[str, ...]  # the reading that the earlier stages heard
    written: str  # as typed
    lexicon: Lexicon
    start: float
    end: float
    is_unlikely: bool = False  # it is then not worth driving toward, unless the text is near
    graph: TermGraph | None = None  # any of its readings will do
    phones: PhoneMatch = EVEN_MATCH


class Finding(NamedTuple):
    """A rescorer's evidence for one candidate, with the place that it gives the term."""

    start: float
    end: float
    heard: tuple[str, ...]  # the words that it would write there by itself
    features: Features  # with `log_cost`: log(1 + the log-ratio of its own text to the term)
    is_exact: bool  # those words are a reading of the term


class Window(ABC):
    """A stretch of audio that a rescorer has run on. Any number of candidates share that work."""

    words: Sequence[Word] = ()  # what it would write by itself, if it writes

    @abstractmethod
    def findings(self, candidates: Sequence[Candidate]) -> list[Finding | None]:
        """One for each; None where the term cannot lie."""

    def weighed(self) -> Sequence[Word]:
        """Its words with their probabilities and rivals, which take more work."""
        return self.words

    def spoken_words(self) -> list[tuple[str, float, float]]:
        """Each with the start and the end of its written word."""
        return [(spoken, word.start, word.end) for word in self.words for spoken in word.spoken]


class Rescorer(ABC):
    """Read-only, so threads can share it."""

    rate: int  # of the samples that it takes, in Hz
    identity: str  # a digest of its weights

    def check(self, words: Sequence[str], lexicon: Lexicon) -> None:  # noqa: B027
        """Raises `InputError` if it cannot listen for these words."""

    @abstractmethod
    def hear(self, samples: np.ndarray, until: float = 0, draft: str = "") -> Window:
        """There is thought to be speech at least as far as `until` seconds. A `draft` guesses its text."""
