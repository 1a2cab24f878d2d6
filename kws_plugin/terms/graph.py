"""A query as a small graph of words: a few paths of slots, each with the words that may fill it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, product
from typing import NamedTuple

from kws_plugin.errors import InputError
from kws_plugin.terms.learnt import LearntTerm, as_learnt
from kws_plugin.terms.readings import Reading, readings
from kws_plugin.text.lexicon import Lexicon

Slot = tuple[str, ...]  # any one of these words, the likeliest first
Check = Callable[[Reading, Lexicon], object]  # raises `InputError` if a model cannot listen for the words


class WordPath(NamedTuple):
    slots: tuple[Slot, ...]
    written: str = ""  # how a transcript might have it, such as "$132"
    weight: float = 1.0  # from 0 to 1; it multiplies the scores of its hits

    @classmethod
    def of(cls, words: Sequence[str], written: str = "", weight: float = 1.0) -> "WordPath":
        return cls(tuple((word,) for word in words), written, weight)

    @property
    def likeliest(self) -> Reading:
        return tuple(slot[0] for slot in self.slots)

    def readings(self, most: int) -> list[Reading]:
        return list(islice(product(*self.slots), most))


class TextMatch(NamedTuple):
    first: int  # of the text's words
    end: int
    path: WordPath
    reading: Reading


@dataclass(frozen=True)
class TermGraph:
    name: str  # as typed
    paths: tuple[WordPath, ...]  # the likeliest first
    lexicon: Lexicon  # it can pronounce every word of theirs

    def matches(self, words: Sequence[str]) -> Iterator[TextMatch]:
        """Where a text says the term."""
        for first, path in product(range(len(words)), self.paths):
            said = tuple(words[first : first + len(path.slots)])
            if len(said) == len(path.slots) and all(map(tuple.__contains__, path.slots, said)):
                yield TextMatch(first, first + len(said), path, said)


def term_graph(term: str | LearntTerm, lexicon: Lexicon, check: Check) -> TermGraph:
    """Without the readings that fail the `check`. Raises `InputError` if that is all of a text's."""
    asked, paths = as_learnt(term), dict[Reading, WordPath]()
    for words in _checked(asked.name, lexicon, check) if asked.typed else ():
        paths[words] = WordPath.of(words, asked.name)
    for text, weight in asked.readings.items():
        words = _checked(text, lexicon, check)[0]
        paths.setdefault(words, WordPath.of(words, text, weight))
    if not paths:
        raise InputError(f"the query {asked.name!r}", "it has neither a spelling nor an example")
    return TermGraph(asked.name, tuple(paths.values()), lexicon)


def check_pronounceable(words: Reading, lexicon: Lexicon) -> None:
    for word in words:
        if not lexicon.pronounce(word):
            raise InputError(word, f"this model cannot spell {word!r}")


def _checked(text: str, lexicon: Lexicon, check: Check) -> list[Reading]:
    passed, causes = [], []
    for words in readings(text, lexicon.language, lexicon):
        try:
            check(words, lexicon)
            passed.append(words)
        except InputError as error:
            causes.append(error.cause)
    if not passed:
        raise InputError(f"the query {text!r}", causes[0])
    return passed
