"""Where one spoken number starts and ends, in English and French."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from num2words import num2words

from kws_plugin.text.normalise import Language, is_hesitation, normalise
from kws_plugin.text.spoken import english

# Between the sounds of two words, which lie a little further apart than the words themselves.
LONGEST_DICTATED_PAUSE, _LONGEST_PLAIN_PAUSE = 2.3, 0.7
_SCALES = {
    "en": ("hundred", "thousand", "million", "billion"),
    "fr": ("cent", "cents", "mille", "million", "millions", "milliard", "milliards"),
}
_REGIONAL = {"en": ("nought",), "fr": ("une", "vingts", "septante", "huitante", "octante", "nonante")}
_ARTICLES, _BEFORE_ARTICLES = ("un", "une"), ("et", "virgule", "zéro", "vingt", *_SCALES["fr"])


class _Words(NamedTuple):
    cardinals: tuple[str, ...]
    digits: frozenset[str]
    ordinals: frozenset[str]


@cache
def _words(language: Language) -> _Words:
    def said(values: Sequence[int], kind: str = "cardinal") -> list[str]:
        texts = (num2words(value, to=kind, lang=language) for value in values)
        return [word for text in texts for word in normalise(text, language)[-1:]]

    if language not in _SCALES:
        return _Words((), frozenset(), frozenset())
    values = [*range(20), *range(20, 100, 10)]
    cardinals = dict.fromkeys([*said(values), *_SCALES[language], *_REGIONAL[language]])
    return _Words(
        tuple(cardinals), frozenset([*said(range(10)), "oh"]), frozenset(said([*values, 21], "ordinal"))
    )


def number_words(language: Language) -> tuple[str, ...]:
    """None in a language whose numbers we cannot tell."""
    return _words(language).cardinals


def is_article(words: Sequence[str]) -> bool:
    """By itself, "un" is no number."""
    return len(words) == 1 and words[0] in _ARTICLES


def number_spans(
    words: Sequence[str], pauses: Sequence[float], language: Language, longest_pause: float
) -> list[tuple[int, int]]:
    """The first word and the end of each whole number. `pauses` has the seconds before each word."""
    known, groups, last = _words(language), list[list[int]](), -2
    said = [n for n, word in enumerate(words) if not is_hesitation(word, language)]
    padded = ["", *(words[n] for n in said), ""]
    for place, n in enumerate(said):
        before, word, after = padded[place : place + 3]
        goes_on = last == place - 1 and said[last] == n - 1 and pauses[n] <= _LONGEST_PLAIN_PAUSE
        if _is_part(before, word, after, language) or (goes_on and word in known.ordinals):
            if goes_on and not _is_new(padded[max(place - 1, 0) : place + 3], language):
                groups[-1].append(place)
            else:
                groups.append([place])
            last = place
    spans: list[tuple[int, int]] = []
    for earlier, group in zip([[], *groups], groups, strict=False):
        first, end = said[group[0]], said[group[-1]] + 1
        is_dictated = all(own[1:] or (own and padded[own[0] + 1] in known.digits) for own in (earlier, group))
        is_next = (
            is_dictated
            and earlier[-1] + 1 == group[0]
            and not _is_new(padded[max(group[0] - 1, 0) : group[0] + 3], language)
        )
        if is_next and max(pauses[spans[-1][1] : first + 1]) <= longest_pause:
            first = spans.pop()[0]
        spans.append((first, end))
    return [(a, b) for a, b in spans if not set(words[a:b]).isdisjoint(known.cardinals)]


def _is_part(before: str, word: str, after: str, language: Language) -> bool:
    known, scales = _words(language), _SCALES.get(language, ())
    if word in ("point", "virgule")[language == "fr" :][:1]:
        return before in known.cardinals and (after in known.cardinals or after in known.digits)
    if language == "fr":
        return word in known.cardinals or (
            word == "et" and before in known.cardinals and after in (*_ARTICLES, "onze")
        )
    return (
        word in known.cardinals
        or (word == "and" and before in scales and after in known.cardinals)
        or (word == "a" and after in scales)
        or (word in ("double", "triple") and after in known.digits)
        or (word == "oh" and (before in (*known.cardinals, "oh", "double", "point") or after in known.digits))
    )


def _is_new(around: Sequence[str], language: Language) -> bool:
    """Whether the last word but one starts a number of its own, although it follows another."""
    *earlier, before, word, after = around
    known = _words(language)
    if language == "fr":  # "en 2024 un accord"
        return word in _ARTICLES and before not in _BEFORE_ARTICLES and after not in known.cardinals
    is_day = bool(set(earlier) & set(english.MONTH_NAMES)) and word not in known.digits | known.ordinals
    return before in known.ordinals or is_day  # "June 13, 1863"
