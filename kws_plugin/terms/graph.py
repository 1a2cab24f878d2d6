"""A query as a small graph of words: a few paths of slots, each with the words that may fill it."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import islice, product
from typing import Literal, NamedTuple

from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE, is_article, number_spans
from kws_plugin.terms.readings import Reading
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import is_hesitation

_SURELY_ONE_NUMBER = 1.6  # seconds; after a longer pause, a figure may be a number of its own
Slot = tuple[str, ...]  # any one of these words, the likeliest first


class Leeway(NamedTuple):
    """What else fills a slot where a recogniser writes it. No first pass listens for that."""

    words: frozenset[str] = frozenset()
    shape: re.Pattern[str] | None = None
    is_number: bool = False  # any whole number does, of however many words


class WordPath(NamedTuple):
    slots: tuple[Slot, ...]
    written: str = ""  # how a transcript might have it, such as "$132"
    weight: float = 1.0  # from 0 to 1; it multiplies the scores of its hits
    leeway: tuple[Leeway, ...] = ()  # for each slot, or for none
    has_figures: bool = False  # it may be dictated with long pauses, and is no part of a larger number
    # It is listened for; or only looked for in a text; or it only shows where to read the text.
    role: Literal["said", "written", "lead"] = "said"

    @classmethod
    def of(cls, words: Sequence[str], written: str = "", weight: float = 1.0) -> "WordPath":
        return cls(tuple((word,) for word in words), written, weight)

    @property
    def likeliest(self) -> Reading:
        return tuple(slot[0] for slot in self.slots)

    @property
    def has_number_slot(self) -> bool:
        return any(leeway.is_number for leeway in self.leeway)

    def readings(self, most: int) -> list[Reading]:
        return list(islice(product(*self.slots), most))

    def accepts(self, place: int, word: str) -> bool:
        words, shape, _ = self.leeway[place] if self.leeway else Leeway()
        return word in self.slots[place] or word in words or bool(shape and shape.fullmatch(word))


class TextMatch(NamedTuple):
    first: int  # of the text's words
    end: int
    path: WordPath
    reading: Reading
    is_whole: bool  # and not a part of a larger number


@dataclass(frozen=True)
class TermGraph:
    name: str  # as typed
    paths: tuple[WordPath, ...]  # the likeliest first
    lexicon: Lexicon  # it can pronounce every word of their slots

    @cached_property
    def listened(self) -> tuple[WordPath, ...]:
        """The paths that a search by sound looks for."""
        return tuple(path for path in self.paths if path.role != "written")

    @cached_property
    def has_figures(self) -> bool:
        return any(path.has_figures for path in self.paths)

    @cached_property
    def _openers(self) -> frozenset[str] | None:
        """The words that a match can start with, if they can be listed."""
        leeways = [path.leeway[0] for path in self.paths if path.leeway]
        if any(one.shape or one.is_number for one in leeways):
            return None
        return frozenset().union(*(path.slots[0] for path in self.paths), *(one.words for one in leeways))

    def matches(self, words: Sequence[str], pauses: Sequence[float] = ()) -> Iterator[TextMatch]:
        """Where a text says the term, with any hesitations. `pauses` has the seconds before each word."""
        if self._openers is not None and self._openers.isdisjoint(words):
            return
        language, numbers = self.lexicon.language, words if self.has_figures else ()
        spans = partial(number_spans, numbers, pauses or [0] * len(words), language)
        ends = dict(spans(LONGEST_DICTATED_PAUSE))
        inside = {n for first, end in spans(_SURELY_ONE_NUMBER) for n in range(first + 1, end)}
        for first, path in product(range(len(words)), self.paths):
            at, said = first, list[str]()
            for place in range(len(path.slots)):
                while place and at < len(words) - 1 and not path.accepts(place, words[at]):
                    if not is_hesitation(words[at], language):
                        break
                    at += 1
                if path.role != "lead" and path.leeway and path.leeway[place].is_number:
                    end = ends.get(at)
                else:
                    end = at + 1 if at < len(words) and path.accepts(place, words[at]) else None
                if end is None:
                    break
                said, at = [*said, *words[at:end]], end
            else:
                # A number that is said twice is no larger one.
                edges = {first: words[max(2 * first - at, 0) : first], at: words[at : 2 * at - first]}
                cut = (
                    edge in inside and (len(said) == 1 or list(more) != said) for edge, more in edges.items()
                )
                is_whole = path.role != "lead" and not (path.has_figures and any(cut))
                is_whole &= not (path.has_number_slot and is_article(said))
                yield TextMatch(first, at, path, tuple(said), is_whole)
