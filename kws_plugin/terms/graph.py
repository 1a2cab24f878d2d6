"""A query as a small graph of words: a few paths of slots, each with the words that may fill it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from kws_plugin.terms.learnt import LearntTerm, as_learnt, weighted_readings
from kws_plugin.terms.readings import Reading
from kws_plugin.text.lexicon import Lexicon


class Slot(NamedTuple):
    words: tuple[str, ...]  # any one of them, the likeliest first


class WordPath(NamedTuple):
    slots: tuple[Slot, ...]
    weight: float  # from 0 to 1; it multiplies the scores of its hits
    written: str  # how a transcript might have it, such as "$132"

    @property
    def likeliest(self) -> Reading:
        return tuple(slot.words[0] for slot in self.slots)


class TextMatch(NamedTuple):
    first: int  # of the text's words
    end: int
    path: WordPath
    reading: Reading  # the word that fills each slot


@dataclass(frozen=True)
class TermGraph:
    name: str  # as typed
    paths: tuple[WordPath, ...]  # the likeliest first
    lexicon: Lexicon  # it can pronounce every word of theirs

    def matches(self, words: Sequence[str], pauses: Sequence[float] = ()) -> Iterator[TextMatch]:
        """Where a text says the term. `pauses` has the seconds before each word, if they are known."""
        for first in range(len(words)):
            for path in self.paths:
                said = tuple(words[first : first + len(path.slots)])
                if len(said) == len(path.slots) and all(
                    word in slot.words for word, slot in zip(said, path.slots, strict=True)
                ):
                    yield TextMatch(first, first + len(said), path, said)


def term_graph(
    term: str | LearntTerm, lexicon: Lexicon, read: Callable[[str, Lexicon], list[Reading]]
) -> TermGraph:
    """`read` gives the readings of a text that the model can spell, or raises `InputError`."""
    asked = as_learnt(term)
    paths = (
        WordPath(tuple(Slot((word,)) for word in one.words), one.weight, one.written)
        for one in weighted_readings(asked, lambda text: read(text, lexicon))
    )
    return TermGraph(asked.name, tuple(paths), lexicon)
