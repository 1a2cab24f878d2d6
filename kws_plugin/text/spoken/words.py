"""Capitals, abbreviations, Roman numerals, addresses and signs."""

import re
from collections.abc import Callable

import roman

from kws_plugin.text.normalise import MARKED_ACRONYM, WORD, Language, is_initialism
from kws_plugin.text.spoken import english, english_numbers, french
from kws_plugin.text.spoken.vocabulary import ENGLISH, FRENCH, Vocabulary
from kws_plugin.text.spoken.ways import (
    LETTER,
    Rule,
    Ways,
    any_of,
    in_turn,
    is_before_word,
    pieces,
    rule,
    word_before,
)

_ADDRESS = rf"(?:https?://)?((?:[\w.+-]+@)?(?:[^\W_][\w-]*\.)+({LETTER}{{2,}})\b(?:/[\w./-]*\w)?)/?"
_ROMAN = r"(?=[IVXL])(?:XL|L?X{0,3})(?:IX|IV|V?I{0,3})(?<=[IVXL])"
_LONG_ROMAN = r"(?=[MDCLXVI]{5})M{0,3}(?:C[MD]|D?C{0,3})(?:X[CL]|L?X{0,3})(?:I[XV]|V?I{0,3})"
_ALSO_LETTERS = ("IV", "XL", "XXX", "LV")
_ALSO_WORDS = ("xi", "vi", "li", "liv", "xl", "xxx")
_LONGEST_INITIALISM = 5
_HUMPS = re.compile(r"[A-Z]{2,}(?![a-z])|[A-Z]?[a-z]+|[A-Z]")


class WordRules:
    """`figures` are the language's rules for all that has digits; `cardinal` reads a numeral's value."""

    def __init__(
        self, language: Language, vocabulary: Vocabulary, figures: list[Rule], cardinal: Callable[[int], Ways]
    ) -> None:
        self._language, self._known, self._cardinal = language, vocabulary, cardinal
        abbreviations = any_of(vocabulary.abbreviations | vocabulary.before_names)
        self.rules = [
            rule(r"(?<![\w.])[-−](?=\d)", lambda _: vocabulary.minus.split("|")),
            rule(r"(?:#|\b[Nn][o°]\.|\b[Nn]°|\bNo) ?(?=\d)", lambda _: [vocabulary.number_sign]),
            rule(
                rf"(?<=\d) ?(?P<sign>{any_of(vocabulary.between_figures)}) ?(?=[$€£]?\d)",
                self._between_figures,
            ),
            rule(_ADDRESS, self._address),
            rule(r"(?<!\S)\.(?=(?i:com|net|org)\b)", lambda _: vocabulary.in_addresses["."]),
            rule(r"(\d+)(?P<sign>x)(?=\d)", lambda m: in_turn(self._read(m[1]), self._between_figures(m))),
            *figures,
            rule(MARKED_ACRONYM.pattern, lambda m: [m[0]]),
            rule(rf"(?ai:{abbreviations})(?:(?<=\.)|(?![\w'])\.?)", self._abbreviation),
            rule(rf"(?:[A-Za-z]\.){{1,9}}[A-Za-z](?!{LETTER})\.?('s\b)?", self._dotted_letters),
            rule(rf"((?ai:{_ROMAN})|{_LONG_ROMAN})('s)?(?![\w'])", self._numeral),
            rule(r"(?<=\b[A-G])#", lambda _: ["sharp"]),
            rule(WORD.pattern, self._word),
            rule(any_of(vocabulary.symbols), lambda m: vocabulary.symbols[m[0]]),
        ]
        if language == "fr":
            self.rules[:0] = [
                rule(r"(?i:[cdjlmnst]|qu)'", lambda m: [m[0].lower()]),
                rule(r"(?<![\w.] )([cdjlmnst]|qu) (?=(?i:[aeiouhéèêâîô])\w\w)", lambda m: [m[1] + "'"]),
                rule(
                    rf"(?!L[a-zè])({_ROMAN})({french.ORDINAL_SUFFIX})(?<!\b[VX]ie[rs])", self._french_ordinal
                ),
            ]

    def _read(self, text: str) -> Ways:
        return in_turn(*(ways for *_, ways in pieces(text, self.rules)))

    def _between_figures(self, match: re.Match[str]) -> Ways:
        return self._known.between_figures[match["sign"]]

    def _address(self, match: re.Match[str]) -> Ways:
        signs, labels = self._known.in_addresses, re.findall(r"^www\.|[^\W_]+|.", match[1])
        is_sure = match[2].lower() in signs or match[0] != match[1] or "@" in match[1] or "www." in labels
        if not is_sure and (not match[2].islower() or len(match[2]) > 4):
            return []  # "St.Louis"
        said = []
        for index, label in enumerate(labels):
            is_ending = index > 0 and labels[index - 1] == "." and len(label) == 2 and label.isalpha()
            said.append(
                signs.get(label.lower()) or (self._letters(label) if is_ending else self._read(label))
            )
        ways = in_turn(*said)
        return ways if is_sure else ways + in_turn(*(way for way in said if way != signs["."]))  # "Node.js"

    def _abbreviation(self, match: re.Match[str]) -> Ways:
        written, known = match[0], self._known
        keys = written.lower(), written.lower().rstrip(".")
        ways = next((known.abbreviations[key] for key in keys if key in known.abbreviations), [])
        if is_before_word(match):
            ways = next((known.before_names[key] for key in keys if key in known.before_names), ways)
            ways = ways[:1] if keys[1] in known.before_names and not word_before(match) else ways
        if ways and written.isupper() and written.isalpha() and written not in ("OK", "WWI", "WWII"):
            letters = self._letters(written)  # "MS" and "DR" are other things too
            return ways + letters if _is_shouted(match.string) else letters + ways
        return ways

    def _dotted_letters(self, match: re.Match[str]) -> Ways:
        letters = match[0].removesuffix("'s").replace(".", "")
        ways = self._letters(letters, match[1] or "")
        return ways + [letters.lower()] * (len(letters) > 3 and not is_initialism(letters.upper()))

    def _letters(self, letters: str, suffix: str = "") -> Ways:
        plain = " ".join(letters.lower())
        ways = [plain]
        if self._language == "en":
            ways.append(re.sub(r"(\w) \1 \1", r"triple \1", plain))
            ways.append(plain.replace("a a", "double a") if len(letters) > 3 else plain)
            ways.append(plain.replace("z", "zed"))
        return [way + suffix for way in dict.fromkeys(ways)]

    def _numeral(self, match: re.Match[str]) -> Ways:
        written, before, suffix = match[1], word_before(match), match[2] or ""
        is_monarch, is_numbered = before in self._known.monarchs, before in self._known.numbered
        is_doubtful = len(written) == 1 or written.lower() in _ALSO_WORDS or not written.isupper()
        if is_doubtful and not (is_monarch or is_numbered):
            is_plain = written.islower() and len(written) > 1 and written not in _ALSO_WORDS and before
            if not (is_plain or (written.isupper() and written not in "IL" and (before or written[1:]))):
                return []
        is_last_of_name = (before == "war" if written == "i" else is_monarch) and not is_before_word(match)
        if written in ("l", "L") or (written in ("i", "v", "x") and not is_last_of_name):
            return []
        value = roman.fromRoman(written.upper())
        ways = self._cardinal(value)[:1]
        if self._language == "fr":
            ways = ["premier", *ways] if value == 1 else ways
        elif before and not is_numbered:
            nth = [f"the {english_numbers.ordinal(value)[0]}"]
            ways = nth + ways if is_monarch else ways + nth
        ways = [way + suffix for way in ways]
        if is_monarch or is_numbered:
            is_letter_too = len(written) == 1 and (before != "war" or is_before_word(match))
            return ways + [written.lower() + suffix] * is_letter_too
        if len(written) == 1 or written in _ALSO_LETTERS:
            return self._letters(written, suffix) + ways
        return ways + [written.lower()] * (written.lower() in _ALSO_WORDS)

    def _french_ordinal(self, match: re.Match[str]) -> Ways:
        is_word = match[0] in ("Ver", "Vers", "Ire")
        return [] if is_word else french.ordinal(roman.fromRoman(match[1]), match[2])

    def _word(self, match: re.Match[str]) -> Ways:
        word = match[0].rstrip("'")
        if capitals := re.fullmatch(r"([A-Z]{2,})('?s|'S)?", word):
            suffix = "'s" if capitals[2] else ""
            return self._capitals(capitals[1], suffix, match)
        if word.isascii() and word.isalpha() and re.search("[a-z][A-Z]", word) and not word.startswith("Mc"):
            if not re.search("[aeiouy]", word, re.IGNORECASE):  # "PhD"
                return self._letters(word)
            humps = in_turn(*(self._read(hump)[:2] for hump in _HUMPS.findall(word)))
            return [*humps, word.lower()] if word[-1].isupper() else [word.lower(), *humps]
        return [match[0].lower()]

    def _capitals(self, capitals: str, suffix: str, match: re.Match[str]) -> Ways:
        """As letters, as a word, or both where the spelling does not tell."""
        lower, text, known = capitals.lower(), match.string, self._known
        letters, word = self._letters(capitals, suffix), [match[0].lower()]
        if not set(capitals) & set("AEIOUY"):
            return letters
        if len(capitals) > _LONGEST_INITIALISM:
            return word
        neighbours = text[: match.start()][-1:] + text[match.end() :][:1]
        if len(capitals) == 2 and re.search(r"[&\d]", neighbours):  # "AT&T", "BA249"
            return letters
        if lower in known.short_words:
            if lower not in known.initialisms:
                return word if text.isupper() else word + letters
            return word + letters if _is_shouted(text) else letters
        if lower in known.initialisms or len(capitals) == 2:
            return letters
        if is_initialism(capitals):
            return letters + word
        is_word = len(capitals) > 3 and _is_shouted(text)
        return word if is_word or re.fullmatch("([^AEIOU][AEIOU]){2}.", capitals) else word + letters


def _is_shouted(text: str) -> bool:
    """Several words, all in capitals, as in lists for Kaldi: their case says nothing."""
    return text.isupper() and len(re.findall(rf"(?<!\S){LETTER}+(?:'{LETTER}+)?(?!\S)", text)) > 1


RULES = {
    "en": WordRules("en", ENGLISH, english.RULES, english_numbers.cardinal).rules,
    "fr": WordRules("fr", FRENCH, french.RULES, french.cardinal).rules,
}
