"""Written text as the words that are spoken. French and English have rules of their own."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass

from kws_plugin.text.languages import Language as Language
from kws_plugin.text.scripts import plain_words
from kws_plugin.text.spoken.ways import pieces


@dataclass(frozen=True)
class _Conventions:
    symbols: dict[str, str]
    titles: dict[str, str]
    hesitations: frozenset[str]
    commonest_words: frozenset[str]


_CONVENTIONS = {
    "fr": _Conventions(
        {"%": "pour cent", "&": "et", "+": "plus", "@": "arobase", "°": "degrés", "=": "égale"},
        {"mme": "madame", "mmes": "mesdames", "mlle": "mademoiselle", "dr": "docteur", "mr": "monsieur"},
        frozenset({"euh", "heu", "hum", "hm", "mh"}),
        frozenset({"le", "la", "les", "de", "et", "est", "vous", "un", "une", "pour", "que", "pas"}),
    ),
    "en": _Conventions(
        {"%": "percent", "&": "and", "+": "plus", "@": "at", "°": "degrees", "=": "equals"},
        {"mr": "mister", "mrs": "missus", "dr": "doctor", "prof": "professor", "vs": "versus"},
        frozenset({"uh", "um", "er", "erm", "hm", "hmm", "mm"}),
        frozenset({"the", "and", "of", "to", "you", "is", "it", "that", "in", "was", "for", "i"}),
    ),
}
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("’‘ʼ`´", "'") | dict.fromkeys("\u00ad\u200b\u2060", "") | {"œ": "oe", "Œ": "OE", "æ": "ae"}
)
_ALREADY_NORMAL_ENGLISH = re.compile(r"[a-z' ]*")
WORD = re.compile(r"[^\W\d_]+(?:'[^\W\d_]+)*'?")
_DIGIT = re.compile("[0-9]")
ELIDED = re.compile(r"(?:\b(?:[cdjlmnst]|\w*qu)['’]|\w-)$", re.IGNORECASE)
_ELISION = re.compile(r"(?:[cdjlmnsty]|(?:jus|lors|puis|quel|quoi)?qu)'", re.IGNORECASE)
MARKED_ACRONYM = re.compile(r"(?<!\S)([!_])([A-Z]{2,})\b")
_FRENCH_MONSIEUR = re.compile(r"(?<![\w.])M\. (?=[A-ZÉ][a-zé])")
_SYLLABLES = re.compile(
    r"(?:[BCFGPT][LR]|[DV]R|[CST]H|S[CKMNPT]|[^AEIOUY])?[AEIOUY]{1,2}(?:.*[AEIOUY].*|[^AEIOUY]{1,2})"
)


def normalise(text: str, language: Language) -> list[str]:
    """Lower-case words without punctuation: numbers, symbols, titles and initialisms are spelled out."""
    if not (conventions := _CONVENTIONS.get(language)):
        return plain_words(text, language)
    if language == "en" and _ALREADY_NORMAL_ENGLISH.fullmatch(text):  # most of a language model's text
        return [conventions.titles.get(w, w) for word in text.split() if (w := word.strip("'"))]
    text = plain_typography(text)
    # A transcript in capitals throughout says nothing about acronyms.
    if text.isupper() and len(text.split()) > 3:
        text = text.lower()
    text = MARKED_ACRONYM.sub(lambda m: " ".join(m[2]) if m[1] == "!" else m[2].lower(), text)
    if language == "fr":
        text = _FRENCH_MONSIEUR.sub("monsieur ", text)
    text = _with_figures_read(text, language) if _DIGIT.search(text) else text
    for symbol, spoken in conventions.symbols.items():
        text = text.replace(symbol, f" {spoken} ")
    words = []
    for word in WORD.findall(text):
        stem = 0
        while language == "fr" and (elided := _ELISION.match(word, stem)):
            words.append(elided[0].lower())
            stem = elided.end()
        word = word[stem:].rstrip("'")
        if is_initialism(word):
            words.extend(word.lower())
        elif word:
            words.append(conventions.titles.get(word.lower(), word.lower()))
    return words


def _with_figures_read(text: str, language: Language) -> str:
    """In their likeliest way, by the rules that read typed terms."""
    from kws_plugin.text.spoken.words import RULES  # compiling them would slow every command's start

    parts, position = [], 0
    for start, piece, ways in pieces(text := " ".join(text.split()), RULES[language]):
        if _DIGIT.search(piece):
            parts += [text[position:start], ways[0]]
            position = start + len(piece)
    return " ".join([*parts, text[position:]])


def joined_words(words: Iterable[str]) -> str:
    """With no space after an elision or a hyphen, as in "l'hôpital"."""
    return "".join(word if ELIDED.search(word) else f"{word} " for word in words if word).rstrip()


def plain_typography(text: str) -> str:
    return unicodedata.normalize("NFKC", text.translate(_TYPOGRAPHY))


def without_accents(word: str) -> str:
    return "".join(
        letter for letter in unicodedata.normalize("NFKD", word) if not unicodedata.combining(letter)
    )


def is_initialism(word: str) -> bool:
    """Capitals that cannot be read as a word: BBC and SNCF, but not NATO, ONU or YORK."""
    if not (word.isascii() and word.isalpha() and word.isupper() and 2 <= len(word) <= 5):
        return False
    if not set(word) & set("AEIOUY"):
        return True
    return len(word) == 3 and not _SYLLABLES.fullmatch(word) and word not in ("THE", "WHO", "WHY", "YOU")


def is_fragment(word: str) -> bool:
    """Transcripts mark a truncated word as NIST does, with a hyphen where it was cut."""
    return word.startswith("-") or word.endswith("-")


def hesitations(language: Language) -> frozenset[str]:
    return _CONVENTIONS[language].hesitations if language in _CONVENTIONS else frozenset()


def is_hesitation(word: str, language: Language) -> bool:
    return word in hesitations(language)


def guess_language(texts: Iterable[str]) -> Language:
    words = [word for text in texts for word in text.lower().split()]
    french, english = (sum(w in _CONVENTIONS[name].commonest_words for w in words) for name in ("fr", "en"))
    return "en" if english > french else "fr"
