"""A typed term as the words that a speaker would say."""

import re
import unicodedata
from functools import lru_cache

from kws_plugin.errors import InputError
from kws_plugin.text.languages import WITHOUT_SPACES
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import Language, normalise, plain_typography
from kws_plugin.text.spoken.ways import MAX_READINGS, in_turn, pieces

MAX_CHARACTERS, MAX_WORDS = 300, 20
_MAX_UNSPACED = 60  # characters, in a script where each counts as a word
Reading = tuple[str, ...]
_SIGNS = str.maketrans(
    dict.fromkeys("™®©", " ")
    | dict.fromkeys("‐‑‒–", "-")
    | {part: f" {part}" for part in "½⅓⅔¼¾⅛"}
    | {"º": "°"}
)


def readings(text: str, language: Language, lexicon: Lexicon | None = None) -> list[Reading]:
    """The usual ways to say a typed term, likeliest first: at most 12, and one for plain words.

    With a `lexicon`, a word that it lacks takes the accents that it has there, and a word that a user gave
    a pronunciation is also read as a word. Raises `InputError` if the term is empty or too long.
    """
    check_length(text)
    found = _readings(text, language, frozenset(lexicon.respellings if lexicon else ()))
    if lexicon:
        # Capitals often go without their accents, even where that makes another word.
        accented = (in_turn(*(lexicon.with_accents(w, text.isupper()) for w in words)) for words in found)
        found = tuple(dict.fromkeys(tuple(way.split()) for ways in accented for way in ways))
    limit, unit = (_MAX_UNSPACED, "characters") if language in WITHOUT_SPACES else (MAX_WORDS, "words")
    if not (short := [words for words in found if len(words) <= limit]):
        cause = f"it is over the limit of {limit} {unit}" if found else "there is nothing to pronounce"
        raise InputError(f"the query {text!r}", cause)
    return short[:MAX_READINGS]


def check_length(text: str) -> None:
    if len(text) > MAX_CHARACTERS:
        raise InputError(
            f"the query {text[:40]!r}...", f"it is over the limit of {MAX_CHARACTERS} characters"
        )


def spoken_term(text: str, language: Language) -> Reading:
    """The likeliest reading."""
    return readings(text, language)[0]


@lru_cache(4096)
def _readings(text: str, language: Language, given: frozenset[str]) -> tuple[Reading, ...]:
    from kws_plugin.text.spoken.words import RULES  # compiling them would slow every command's start

    ways = [text]
    # A sign such as "*" has a name only beside a word or a figure.
    if language in RULES and any(map(str.isalnum, text)):
        text = " ".join(plain_typography(text.translate(_SIGNS)).replace("⁄", "/").split())
        text = re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), text)
        read = pieces(text, RULES[language])
        ways = in_turn(
            *([piece.lower(), *ways] if piece.lower() in given else ways for _, piece, ways in read)
        )
    return tuple(dict.fromkeys(filter(None, (tuple(normalise(way, language)) for way in ways))))
