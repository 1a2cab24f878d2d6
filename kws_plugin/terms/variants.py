"""The words that a typed word stands for: with accents, in other spellings of its sound, and in its forms."""

import re
from bisect import bisect_left
from contextlib import suppress
from functools import cache
from itertools import product, takewhile

from rapidfuzz.distance import Prefix

from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import WORD, Language, without_accents

_ACCENTED = {"a": "àâ", "c": "ç", "e": "éèêë", "i": "îï", "o": "ô", "u": "ùûü", "y": "ÿ"}
_FEWEST_ALIKE_PHONES, _LONGEST_ENDING = 4, 5
_MOST_MORE = 30
_SILENT_ENDING = re.compile(r"(?:e|é|ée|er|ez|ai|ais|ait|aient|ent|t|x)?s?")


def accents_shape(word: str, language: Language) -> str:
    """A regular expression for the word with any more accents. Those that were typed are meant."""
    letters = (f"[{x}{_ACCENTED[x]}]" if language == "fr" and x in _ACCENTED else re.escape(x) for x in word)
    return "".join(letters)


def with_accents(word: str, lexicon: Lexicon) -> list[str]:
    """The likeliest first. A lexicon that was made from text also has words that lost their accents there."""
    shape, plain = re.compile(accents_shape(word, lexicon.language)), without_accents(word)
    others = [one for one in lexicon.accented(plain) if one != word and shape.fullmatch(one)]
    if lexicon.language == "en" and word not in lexicon.entries and plain in lexicon.entries:
        return [plain, word]
    is_word = not others or word in lexicon.respellings or (word in lexicon.entries and word in _lemmas("fr"))
    return [word, *others] if is_word else [*others, word]


def with_endings(word: str, lexicon: Lexicon, guess_plural: bool) -> list[str]:
    """The French words that differ from it only in an ending that is not heard, as "chiens" from "chien"."""
    if lexicon.language != "fr" or len(word) < 3 or not word.isalpha():
        return []
    sound, plural = lexicon.pronounce(word)[:1], word[:-1] if word[-1] in "sx" else word + "s"
    others = [one for one in _sounding_like(word, lexicon) if _differ_in_ending(word, one)]
    is_lacking = guess_plural and plural not in lexicon.entries and word[-1] != "z"
    return others + [plural] * (is_lacking and lexicon.pronounce(plural)[:1] == sound)


def homophones(word: str, lexicon: Lexicon) -> list[str]:
    """Short ones, such as "two" and "to", are so common that a recogniser's choice among them is kept."""
    is_long = any(len(phones) >= _FEWEST_ALIKE_PHONES for phones in lexicon.pronounce(word)[:1])
    return _sounding_like(word, lexicon) if is_long else []


def halves(word: str, lexicon: Lexicon) -> list[tuple[str, str]]:
    """Two words of the lexicon that spell it and sound like it, as "web site"."""
    entries, own = lexicon.entries, set(lexicon.pronounce(word))
    cuts = ((word[:n], word[n:]) for n in range(1 + (word[0] != "e"), len(word) - 2))
    known = ((left, right) for left, right in cuts if left in entries and right in entries)
    return [pair for pair in known if any(a + b in own for a, b in product(*map(entries.__getitem__, pair)))]


def forms(word: str, lexicon: Lexicon) -> list[str]:
    """Its inflections, by simplemma's dictionary: those that the lexicon has first, then the shortest."""
    lemmas, inflected, language = _lemmas(lexicon.language), _inflected(lexicon.language), lexicon.language
    found = {form.lower() for lemma in (word, lemmas.get(word, word)) for form in inflected.get(lemma, ())}
    if not found and language in ("en", "fr"):  # a name, or a new word
        found = {word + ("es" if language == "en" and word.endswith(("s", "x", "ch", "sh")) else "s")}
    words = (form for form in found if len(form) > 1 and WORD.fullmatch(form))
    return sorted(words, key=lambda form: (form not in lexicon.entries, len(form), form))


def is_common_word(word: str, lexicon: Lexicon) -> bool:
    return word in lexicon.entries or word in _lemmas(lexicon.language)


def has_forms(language: Language) -> bool:
    return bool(_lemmas(language))


def accented_in_dictionary(word: str, language: Language) -> list[str]:
    """Dictionary forms that the word may be, with more accents."""
    shape = re.compile(accents_shape(word, language))
    return [one for one in _by_letters(language).get(without_accents(word), ()) if shape.fullmatch(one)]


def beginning_with(prefix: str, lexicon: Lexicon) -> list[str]:
    """The lexicon's words, shortest first."""
    shape, plain, listed = (
        re.compile(accents_shape(prefix, lexicon.language)),
        without_accents(prefix),
        lexicon.by_letters,
    )
    near = takewhile(lambda pair: pair[0].startswith(plain), listed[bisect_left(listed, (plain, "")) :])
    return sorted((word for _, word in near if shape.match(word)), key=lambda word: (len(word), word))


def more_beginning_with(prefix: str, lexicon: Lexicon) -> list[str]:
    """The shortest of the dictionary's words that the lexicon lacks."""
    shape, inflected = re.compile(accents_shape(prefix, lexicon.language)), _inflected(lexicon.language)
    words = (
        form for lemma in filter(shape.match, inflected) for form in inflected[lemma] if shape.match(form)
    )
    lacking = {word for word in words if word not in lexicon.entries and word.isalpha()}
    return sorted(lacking, key=lambda word: (len(word), word))[:_MOST_MORE]


def _sounding_like(word: str, lexicon: Lexicon) -> list[str]:
    return [one for phones in lexicon.pronounce(word)[:1] for one in lexicon.said_as(phones) if one != word]


def _differ_in_ending(word: str, other: str) -> bool:
    stem = Prefix.similarity(word, other)
    ends = range(max(stem - _LONGEST_ENDING, 2), stem + 1)
    return any(all(_SILENT_ENDING.fullmatch(one, end) for one in (word, other)) for end in ends)


@cache
def _lemmas(language: Language) -> dict[str, str]:
    from simplemma.strategies.dictionaries import DefaultDictionaryFactory

    with suppress(ValueError):  # it lacks the language
        return DefaultDictionaryFactory().get_dictionary(language)  # type: ignore[return-value]
    return {}


@cache
def _inflected(language: Language) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for form, lemma in _lemmas(language).items():
        found.setdefault(lemma, []).append(form)
    return found


@cache
def _by_letters(language: Language) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for lemma in _inflected(language) if language == "fr" else ():
        if not lemma.isascii():
            found.setdefault(without_accents(lemma), []).append(lemma)
    return found
