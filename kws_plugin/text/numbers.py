"""Digits as words, in a language that has no rules in `spoken`."""

import re
import unicodedata
from contextlib import suppress

from num2words import num2words

LONGEST_CARDINAL = 12  # digits; longer strings are identifiers
_ANY_WHOLE = re.compile(r"[1-9]\d{0,2}([ .,])\d{3}(?:\1\d{3})*(?!\d)|\d+")
_NUM2WORDS_CODES = {"kk": "kz", "am": ""}  # its Amharic never returns from some numbers


def spell_cardinals(text: str, language: str) -> str:
    """Where num2words lacks the language, or the number, the digits stay, without separators."""

    def spelled(match: re.Match[str]) -> str:
        digits = "".join(str(unicodedata.decimal(sign)) for sign in match[0] if sign.isdecimal())
        parts = digits if len(digits) > LONGEST_CARDINAL or digits.startswith("0") else [digits]
        with suppress(NotImplementedError, ArithmeticError, LookupError, TypeError):
            code = _NUM2WORDS_CODES.get(language, language)
            return f" {' '.join(num2words(int(part), lang=code) for part in parts)} "
        return f" {digits} "

    return _ANY_WHOLE.sub(spelled, text)
