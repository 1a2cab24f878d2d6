"""The units of an index, and how a query is spelled in them.

The index carries it, so a search needs no model.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import spell_phones
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.errors import InputError
from kws_plugin.text.lexicon import MAX_VARIANTS, Lexicon

_MOST_SMALL_UNITS = 100  # more must be subwords


@dataclass(frozen=True)
class Alphabet:
    names: tuple[str, ...]
    marks_word_ends: bool  # a phone has a second unit, for the end of a word
    tokens: Tokens | None  # if the units are letters or subwords
    vocabulary: Sequence[str]  # by word id; empty for an id that is no word of the lexicon
    lexicon: Lexicon  # without entries, unless the units are phones

    @property
    def size(self) -> int:
        return 2 * len(self.names) - 1 if self.marks_word_ends else len(self.names)

    @property
    def order(self) -> int:
        """Of the indexed n-grams."""
        return 3 if len(self.names) <= _MOST_SMALL_UNITS else 1

    @property
    def separator(self) -> int:
        """0 if there is none."""
        return (self.tokens and self.tokens.separator) or 0

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.vocabulary) if word}

    def spell(self, words: Sequence[str], lexicon: Lexicon) -> list[Spelling]:
        """The first few ways, with the separators on both sides."""
        ways = [self.spell_word(word, lexicon) for word in words]
        if not all(ways):
            raise InputError(
                f"the query {' '.join(words)!r}", f"this index cannot spell {words[ways.index([])]!r}"
            )
        opening = (self.separator,) if self.separator else ()
        return [sum(parts, opening) for parts in itertools.islice(itertools.product(*ways), MAX_VARIANTS)]

    def spell_word(self, word: str, lexicon: Lexicon) -> list[Spelling]:
        if self.tokens:
            return self.tokens.spellings(word, lexicon)
        spellings = spell_phones(
            lexicon.pronounce(word), {name: unit for unit, name in enumerate(self.names)}
        )
        return [(*units[:-1], units[-1] + self.size - len(self.names)) for units in spellings]
