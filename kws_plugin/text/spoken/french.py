"""French figures, amounts, measures, times and dates."""

import re
from functools import cache, lru_cache

from num2words import num2words

from kws_plugin.text.numbers import LONGEST_CARDINAL
from kws_plugin.text.spoken.calendar_dates import NUMERIC_DATE, month_pattern, numeric_dates
from kws_plugin.text.spoken.ways import LETTER, Ways, any_of, in_turn, rule, table

_NUMBER = r"(?:[1-9]\d{0,2}(?:[ .]\d{3})+(?!\d)|\d+)(?:[,.]\d+)?"
_CURRENCIES = table(  # a + marks the plural's s
    """€=euro+|centime+; EUR=euro+|centime+; euro=euro+|centime+; euros=euro+|centime+; $=dollar+|cent+
    USD=dollar+|cent+; £=livre+|pence; GBP=livre+|pence; ¥=yen+|sen; CHF=franc+|centime+"""
)
_SCALES = table(
    """k=mille; K=mille; M=million+; Md=milliard+; Mds=milliard+; Mrd=milliard+; million=million+
    millions=million+; milliard=milliard+; milliards=milliard+"""
)
_UNITS = table(
    """%=pour cent; °=degré+; °C=degré+|degré+ celsius; km=kilomètre+; m=mètre+; cm=centimètre+
    mm=millimètre+; m2=mètre+ carré+; m3=mètre+ cube+; km2=kilomètre+ carré+; ha=hectare+; t=tonne+
    μm=micromètre+|micron+; μg=microgramme+; μs=microseconde+; μl=microlitre+
    kg=kilo+|kilogramme+; g=gramme+|g; mg=milligramme+; l=litre+; L=litre+|l; cl=centilitre+; ml=millilitre+
    km/h=kilomètre+ heure|kilomètre+ par heure|kilomètre+ à l'heure; m/s=mètre+ par seconde; h=heure+
    min=minute+; mn=minute+; s=seconde+; sec=seconde+; ms=milliseconde+; ko=kilooctet+|k o
    mo=mégaoctet+|méga+; go=gigaoctet+|giga+; to=téraoctet+|téra+; hz=hertz; khz=kilohertz; mhz=mégahertz
    ghz=gigahertz; db=décibel+; V=volt+|v; W=watt+; kw=kilowatt+; mw=mégawatt+; gw=gigawatt+
    kwh=kilowattheure+; ch=chevaux; k=k|mille; K=k|mille; M=m|million+; md=milliard+; mds=milliard+"""
)
_FEMININE = ("heure", "minute", "seconde", "milliseconde", "tonne", "livre")
_MONTHS = "janvier février mars avril mai juin juillet août septembre octobre novembre décembre"
_MONTH_NAMES = _MONTHS.split()
_MONTH = month_pattern(
    [*_MONTH_NAMES, "fevrier", "aout", "decembre"], "janv févr fév avr juil sept oct nov déc"
)
_CURRENCY = rf"(?P<currency>{any_of(_CURRENCIES)})"
_AMOUNT = rf"(?P<amount>{_NUMBER})(?: ?(?P<scale>{any_of(_SCALES)})(?!{LETTER}))?"
_PARTS = {2: "demi", 3: "tiers", 4: "quart"}


@lru_cache(1024)
def _words(value: int, kind: str = "cardinal") -> str:
    return num2words(value, lang="fr", to=kind).replace("-", " ")


@cache
def _regional_tens() -> dict[str, str]:
    """Belgium's and Switzerland's."""
    return {
        _words(tens + unit): name + (" et un" if unit == 1 else f" {_words(unit)}" if unit else "")
        for tens, name in ((70, "septante"), (90, "nonante"))
        for unit in range(10)
    }


def cardinal(value: int) -> Ways:
    words, regional = _words(value), _regional_tens()
    ways = [words, re.sub(any_of(regional), lambda m: regional[m[0]], words)]
    if 1100 <= value < 2000:
        high, low = divmod(value, 100)
        ways.insert(1, f"{_words(high)} cent {_words(low) if low else ''}".strip())
    return list(dict.fromkeys(ways))


def ordinal(value: int, suffix: str = "") -> Ways:
    if value == 1:
        return ["première"] if suffix.endswith(("re", "res")) else ["premier"]
    ways = [_words(value, "ordinal").replace("vingtsième", "vingtième").replace("centsième", "centième")]
    seconds = ["second", "seconde"] * (value == 2)
    return seconds[suffix.startswith("nde") :][:1] if suffix.startswith("nd") else ways + seconds


def _digit_by_digit(digits: str) -> str:
    return " ".join(_words(int(digit)) for digit in digits)


def _after_zeros(digits: str) -> Ways:
    """As in "zéro six"."""
    rest = digits.lstrip("0")
    if len(rest) > LONGEST_CARDINAL:
        return [_digit_by_digit(digits)]
    return in_turn(_digit_by_digit(digits.removesuffix(rest)), cardinal(int(rest)) if rest else "")


def _split(written: str) -> tuple[str, str]:
    whole, _, fraction = re.sub(r"[ .](?=\d{3}(?!\d))", "", written).replace(".", ",").partition(",")
    return whole, fraction


def _feminine(ways: Ways) -> Ways:
    return [re.sub(r"\bun$", "une", way) for way in ways]


def _quantity(written: str) -> Ways:
    whole, fraction = _split(written)
    if not fraction:
        return _after_zeros(whole)
    return in_turn(_after_zeros(whole), ["virgule", "point"][: 1 + ("." in written)], _after_zeros(fraction))


def number(written: str) -> Ways:
    """One on its own, which may as well be a code."""
    ways = _quantity(written)
    if "," in written:
        return ways + in_turn(*map(_after_zeros, _split(written)))[:1] * (written[0] != "0")
    if written.isdigit() and len(written) > 2 and not written.endswith("00"):
        odd = len(written) % 2
        pairs = [written[:odd], *re.findall("..", written[odd:])]
        in_pairs = in_turn(*(_after_zeros(pair)[0] for pair in pairs))
        is_year = len(written) == 4 and 1100 <= int(written) < 2100
        ways = in_pairs + ways if len(written) == 10 else ways + in_pairs * (not is_year)
        ways += [_digit_by_digit(written)] * (not is_year)
    return ways + _feminine(ways[:1])


def _with_name(written: str, names: Ways) -> Ways:
    """A quantity of something: "un virgule cinq mètre", "un mètre cinquante", "un mètre et demi"."""
    whole, fraction = _split(written)
    is_plural = whole.lstrip("0") not in ("", "1")
    names = [name.replace("+", "s" * is_plural) for name in names]
    counted, in_full = _after_zeros(whole), _quantity(written)
    if names[0].startswith(_FEMININE):
        counted, in_full = _feminine(counted), _feminine(in_full)
    ways = in_turn(in_full, names)
    if fraction and whole.strip("0") and names[0] != "pour cent":
        ways += in_turn(counted, names[0], ["et demi"] * (fraction == "5") + _after_zeros(fraction))
    return ways


def _money(match: re.Match[str]) -> Ways:
    name, hundredth = _CURRENCIES[match["currency"]]
    several, (whole, cents) = name.replace("+", "s"), _split(match["amount"])
    of_several = f"d'{several}" if several[0] == "e" else f"de {several}"
    if match["scale"]:
        (scale,) = _SCALES[match["scale"]]
        ways = in_turn(_with_name(match["amount"], [scale]), several if scale == "mille" else of_several)
        return [way.removeprefix("un ") if way.startswith("un mille") else way for way in ways]
    if len(cents) > 2:
        return _with_name(match["amount"], [name])
    major = in_turn(_quantity(whole), of_several) if whole.endswith("0" * 6) else _with_name(whole, [name])
    if not (value := int(cents.ljust(2, "0"))):
        return major
    minor = _with_name(str(value), [hundredth])
    if not whole.strip("0"):
        return minor
    return in_turn(major, [*cardinal(value), f"et {minor[0]}", minor[0]]) + number(f"{whole},{value:02}")[-1:]


def _measure(match: re.Match[str]) -> Ways:
    unit = match["unit"].replace("° ", "°")
    names = _UNITS.get(unit) or (_UNITS.get(unit.lower(), []) if len(unit) > 1 else [])
    return names and _with_name(match["amount"], names)


def _hour(hour: int) -> str:
    return _with_name(str(hour), ["heure+"])[0]


def _time(match: re.Match[str]) -> Ways:
    hour, minutes = int(match["hour"]), int(match["minutes"] or 0)
    past = _feminine(cardinal(minutes))[0] if minutes else ""

    def familiar(hour: int) -> str:
        return {0: "minuit", 12: "midi"}.get(hour % 24) or _hour(hour % 12)

    ways = [f"{familiar(hour)} {past}"]
    if minutes in (15, 30):
        ways.insert(0, f"{familiar(hour)} {'et quart' if minutes == 15 else 'et demie'}")
    elif minutes >= 35 and not minutes % 5:
        ways.insert(0, f"{familiar(hour + 1)} moins {'le quart' if minutes == 45 else _words(60 - minutes)}")
    if not minutes and 12 < hour < 24:  # "huit heures" alone is more often another time, or a duration
        ways = in_turn(ways, "du soir" if hour > 17 else "de l'après midi")
    return [f"{_hour(hour)} {past}", *ways]


def _day(day: int) -> Ways:
    return ["premier"] if day == 1 else cardinal(day)


def _named_date(match: re.Match[str]) -> Ways:
    start = match["month"].lower().rstrip(".").replace("fev", "fév").replace("dec", "déc").replace("ou", "oû")
    return in_turn(_day(int(match["day"])), next(name for name in _MONTH_NAMES if name.startswith(start)))


def _numeric_date(match: re.Match[str]) -> Ways:
    for day, month, year in numeric_dates(match[0], month_first=False):
        months = [_MONTH_NAMES[month - 1], *_after_zeros(f"{month:02}")]
        return in_turn(_day(day), months, _after_zeros(year))
    return []


def _slashed(match: re.Match[str]) -> Ways:
    above, below = int(match[1]), int(match[2])
    ways = in_turn(_quantity(match[1]), ["sur", ""], _quantity(match[2]))
    if len(match[2]) == 2 and 1 <= above <= 31 and 1 <= below <= 12:
        ways += in_turn(_day(above), _MONTH_NAMES[below - 1])
    if not 0 < above < below <= 10 or match[2][0] == "0":
        return ways
    part = _PARTS.get(below) or ordinal(below)[0]
    return [f"{_words(above)} {part.removesuffix('s') + 's' if above > 1 else part}", *ways]


ORDINAL_SUFFIX = r"(?:i?[èe]re|re|i?er|i?[èe]me|nde?|[eè])s?\b"
RULES = [
    # "sept" is also a number, so it needs its full stop.
    rule(rf"(?P<day>3[01]|[12]\d|0?[1-9])(?:er)? (?!sept\b(?!\.))(?P<month>{_MONTH})", _named_date),
    rule(NUMERIC_DATE, _numeric_date),
    rule(r"(?P<hour>2[0-4]|[01]?\d)(?: ?[hH]|:(?=\d\d))(?: ?(?P<minutes>[0-5]\d))?\b", _time),
    rule(rf"{_AMOUNT} ?(?:de |d')?{_CURRENCY}(?!\w)", _money),
    rule(rf"{_CURRENCY} ?{_AMOUNT}", _money),
    rule(r"0\d(?:[ .-]\d\d){4}\b", lambda m: in_turn(*map(_after_zeros, re.findall(r"\d\d", m[0])))),
    rule(r"(\d{1,3})/(\d{1,3})\b", _slashed),
    rule(rf"(\d{{1,6}})((?i:{ORDINAL_SUFFIX}))", lambda m: ordinal(int(m[1]), m[2].lower())),
    rule(rf"({_NUMBER}) ((?:million|milliard))s?\b", lambda m: _with_name(m[1], [m[2] + "+"])),
    rule(r"([12]) ?m ?(\d\d)\b", lambda m: in_turn(_with_name(m[1], ["mètre+"]), _after_zeros(m[2]))),
    rule(rf"(?P<amount>{_NUMBER}) ?(?P<unit>° C|(?i:{any_of(_UNITS)}))(?!(?<={LETTER})[\w'])", _measure),
    rule(_NUMBER, lambda m: number(m[0])),
]
