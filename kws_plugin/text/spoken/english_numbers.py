"""Figures, as English speakers read them."""

import re
from functools import lru_cache

from num2words import num2words

from kws_plugin.text.numbers import LONGEST_CARDINAL
from kws_plugin.text.spoken.ways import Ways, in_turn

NUMBER = r"(?:(?:\d{1,3}(?:(?:,\d{3})+|(?: \d{3})* 000)(?!\d)|\d+)(?:\.\d+)?|(?<![\w.])\.\d+)"
_DIALLED = ("911", "999", "411", "311", "112")
_PARTS = {2: ("half", "halves"), 4: ("quarter", "quarters")}


@lru_cache(1024)
def _words(value: int, kind: str = "cardinal") -> str:
    return re.sub(r",? |-", " ", num2words(value, to=kind))


def cardinal(value: int, kind: str = "cardinal") -> Ways:
    """With and without "and"; with "one hundred" and "a hundred"."""
    british = _words(value, kind)
    american = british.replace(" and ", " ")
    ways = [american, *(re.sub(r"^one (?=\w)", "a ", way) for way in (british, american)), british]
    return list(dict.fromkeys(ways))


def ordinal(value: int) -> Ways:
    return cardinal(value, "ordinal")


def digit_by_digit(digits: str) -> Ways:
    plain = " ".join(_words(int(digit)) for digit in digits)
    with_oh = plain.replace("zero", "oh")
    doubled = re.sub(r"\b(\w+) \1\b", r"double \1", re.sub(r"\b(\w+) \1 \1\b", r"triple \1", with_oh))
    return list(dict.fromkeys([plain, with_oh, doubled]))


def in_pairs(digits: str) -> str:
    """Three or four digits: "seven forty seven", "nineteen oh five", "eleven hundred"."""
    high, low = divmod(int(digits), 100)
    return f"{_words(high)} {'oh ' * (0 < low < 10)}{_words(low) if low else 'hundred'}"


def _in_hundreds(value: int) -> Ways:
    """As in "eighteen hundred and sixty three"."""
    high, low = divmod(value, 100)
    if not (10 < high < 100 and high % 10):
        return []
    return in_turn(_words(high), "hundred", in_turn(["and", ""], _words(low)) if low else "")


def year(digits: str) -> Ways:
    value = int(digits)
    if len(digits) == 2:
        return [_words(value) if value > 9 else digit_by_digit(digits)[1]]
    if value % 1000 < 10:
        return cardinal(value) + [in_pairs(digits)] * bool(value % 1000)
    return [in_pairs(digits), *(_in_hundreds(value) or cardinal(value))]


def quantity(written: str) -> Ways:
    """A `NUMBER` that counts or measures something."""
    whole, _, fraction = re.sub("[, ]", "", written).partition(".")
    if len(whole) > LONGEST_CARDINAL:
        ways = digit_by_digit(whole)
    elif value := int(whole or 0):
        ways = cardinal(value) + _in_hundreds(value)
    else:
        ways = ["zero", "", "oh", "nought"] if fraction else ["zero"]
    if not fraction:
        return ways
    decimals = digit_by_digit(fraction)[:2]
    if len(fraction) == 2 and fraction[0] != "0":
        decimals.append(_words(int(fraction)))
    halves = in_turn(ways[:2], "and a half") if fraction == "5" and whole.strip("0") else []
    return in_turn(ways, "point", decimals) + halves


def number(written: str) -> Ways:
    """A `NUMBER` on its own, which may as well be a year, a model or a code."""
    if not written.isdigit():
        return quantity(written)
    digits = digit_by_digit(written)
    if written[0] == "0" or len(written) > LONGEST_CARDINAL:
        return digits
    counted = quantity(written)
    if len(written) < 3 or written.endswith("000") or written[1:] == "00":
        return counted
    if len(written) > 4:
        return counted[:1] + digits + counted[1:]
    if written in _DIALLED:
        return [digits[0], in_pairs(written), *counted, *digits]
    first = year(written) if 1100 <= int(written) < 2100 else [counted[0], in_pairs(written)]
    return first[:2] + digits[:2] + first[2:] + counted + digits[2:]


def telephone(written: str) -> Ways:
    *groups, last = re.findall(r"\d+", written)
    start = " ".join(digit_by_digit(g)[0] if g[1:] != "00" else in_pairs(g) for g in groups)
    ways = [f"{start} {digit_by_digit(last)[0]}"]
    if len(last) == 4 and last[0] != "0":
        ways.append(f"{start} {in_pairs(last) if int(last) % 1000 else _words(int(last))}")
    ways += [way.replace("zero", "oh") for way in ways]
    return ways + digit_by_digit("".join([*groups, last]))


def fraction(above: int, below: int) -> Ways:
    part = ordinal(below)[0]
    one, several = _PARTS.get(below, (part, part + "s"))
    return in_turn(["one", "a"], one) if above == 1 else [f"{_words(above)} {several}"]


def decade(digits: str) -> Ways:
    return [re.sub("y$", "ie", year(digits)[0]) + "s"]
