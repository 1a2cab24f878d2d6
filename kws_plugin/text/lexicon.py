"""Pronunciation lexicons, in Kaldi's and icefall's `lexicon.txt` format."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, MutableMapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import dropwhile
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_lines
from kws_plugin.files.writing import write_text
from kws_plugin.text.guesses import guess
from kws_plugin.text.normalise import Language, without_accents

Pronunciation = tuple[str, ...]
SILENCE = "SIL"
UNKNOWN = "<unk>"
MAX_VARIANTS = 8
_VARIANT_NUMBER = re.compile(r"\(\d+\)$")
_STRESS = re.compile(r"(?<=^[A-Z]{2})[012]$")
_PROBABILITY = re.compile(r"\d+\.\d+(e-\d+)?|\de-\d+|1")


@dataclass(frozen=True)
class Lexicon:
    language: Language
    entries: MutableMapping[str, list[Pronunciation]]
    respellings: Mapping[str, list[str]] = field(default_factory=dict)  # for models that write letters
    extends: "Lexicon | None" = field(default=None, compare=False, repr=False)  # with a user's few words

    def pronounce(self, word: str) -> list[Pronunciation]:
        """The word's variants, by rule if it has no entry; none if it cannot be read."""
        if word in self.entries:
            return self.entries[word]
        return list(guess(word.strip("-"), self.language)[:MAX_VARIANTS])

    def with_accents(self, word: str, even_if_known: bool = False) -> list[str]:
        """The entries that differ from an unknown word only by their accents; or else the word itself."""
        known = [word] * (word in self.entries)
        if known and not (even_if_known and word.isascii()):
            return known
        plain = without_accents(word)
        others = self.accented(plain)
        # Outside English, an accent that was typed is meant: "marché" is not "marche".
        is_loan = self.language == "en" and plain != word and plain in self.entries
        return known + [plain] * is_loan + (others if plain == word else []) or [word]

    def accented(self, plain: str) -> list[str]:
        """The entries that have these letters, with accents."""
        return (self.extends or self)._accented.get(plain, [])

    def said_as(self, phones: Pronunciation) -> list[str]:
        """The entries whose usual pronunciation this is."""
        return (self.extends or self)._by_sound.get(phones, [])

    @cached_property
    def by_letters(self) -> list[tuple[str, str]]:
        """Each entry without its accents and with them, sorted."""
        if self.extends:
            return self.extends.by_letters
        return sorted((word if word.isascii() else without_accents(word), word) for word in self.entries)

    @cached_property
    def _by_sound(self) -> dict[Pronunciation, list[str]]:
        words: dict[Pronunciation, list[str]] = {}
        for word, variants in self.entries.items():
            words.setdefault(variants[0], []).append(word)
        return words

    @cached_property
    def _accented(self) -> dict[str, list[str]]:
        words: dict[str, list[str]] = {}
        for word in self.entries:
            if not word.isascii():
                words.setdefault(without_accents(word), []).append(word)
        return words

    def phones(self) -> set[str]:
        return {phone for variants in self.entries.values() for variant in variants for phone in variant}

    def text(self) -> str:
        return "".join(f"{word} {' '.join(v)}\n" for word, variants in self.entries.items() for v in variants)

    def write(self, path: Path) -> None:
        write_text(path, self.text())


def parse_lexicon(text: str, language: Language) -> Lexicon:
    """Quickly, from what `Lexicon.text` wrote."""
    entries: dict[str, list[Pronunciation]] = {}
    for word, *phones in filter(None, map(str.split, text.split("\n"))):
        entries.setdefault(word, []).append(tuple(phones))
    return Lexicon(language, entries)


def distinct_variants(variants: Iterable[Iterable[str]]) -> list[Pronunciation]:
    """The first few different pronunciations, without ARPAbet's stress marks."""
    plain = (tuple(_STRESS.sub("", phone) for phone in variant) for variant in variants)
    return list(dict.fromkeys(filter(None, plain)))[:MAX_VARIANTS]


def read_lexicon(path: Path, language: Language) -> Lexicon:
    """Also takes `lexiconp*.txt` and CMUdict. Entries like `<unk>` and `!SIL` are the recipe's to define."""
    entries: dict[str, list[list[str]]] = {}
    for number, line in read_lines(path, ";;;"):
        word, *phones = unicodedata.normalize("NFC", line).split(" #")[0].split()
        phones = list(dropwhile(_PROBABILITY.fullmatch, phones[:-1])) + phones[-1:]
        if not phones:
            raise InputError(path, f"{word!r} has no pronunciation", number)
        if word[0] not in "<[!#" and SILENCE not in phones:
            entries.setdefault(_VARIANT_NUMBER.sub("", word).lower(), []).append(phones)
    if not entries:
        raise InputError(path, "there are no words")
    return Lexicon(language, {word: distinct_variants(variants) for word, variants in entries.items()})
