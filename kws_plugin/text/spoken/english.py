"""English amounts, measures, times and dates."""

import re

from kws_plugin.text.spoken import english_numbers as numbers
from kws_plugin.text.spoken.calendar_dates import NUMERIC_DATE, month_pattern, numeric_dates
from kws_plugin.text.spoken.english_numbers import NUMBER
from kws_plugin.text.spoken.ways import LETTER, Ways, any_of, in_turn, is_before_word, rule, table

_CURRENCIES = table(  # one, several, and likewise their hundredths
    """$=dollar|dollars|cent|cents; US$=dollar|dollars|cent|cents; USD=dollar|dollars|cent|cents
    €=euro|euros|cent|cents; EUR=euro|euros|cent|cents; £=pound|pounds|penny|pence
    GBP=pound|pounds|penny|pence; ¥=yen|yen|sen|sen; JPY=yen|yen|sen|sen; ₹=rupee|rupees|paisa|paise
    CHF=franc|francs|centime|centimes"""
)
_SCALES = table(
    """k=thousand|k|grand; m=million; mm=million; mn=million; b=billion; bn=billion; t=trillion; tn=trillion
    hundred=hundred; thousand=thousand; million=million; billion=billion; trillion=trillion"""
)
_UNITS = table(  # a + marks the plural's s
    """%=percent; ¢=cent+; p=p|pence; °=degree+; °C=degree+ celsius|degree+|celsius|degree+ c
    °F=degree+ fahrenheit|degree+|fahrenheit; km=kilometer+|k|k m; m=meter+|million|m; cm=centimeter+
    mm=millimeter+|mil; μm=micrometer+|micron+; μs=microsecond+; μl=microliter+
    nm=nanometer+; mi=mile+; ft=feet|foot; yd=yard+; m2=square meter+; m3=cubic meter+
    km2=square kilometer+; sq ft=square feet|square foot; ha=hectare+; kg=kilogram+|kilo+|k g; g=gram+|g
    mg=milligram+|m g; mcg=microgram+; μg=microgram+; lb=pound+; lbs=pound+; oz=ounce+; l=liter+; L=liter+|l
    ml=milliliter+|m l|mil+; gal=gallon+; tsp=teaspoon+; tbsp=tablespoon+; kcal=calorie+|kilocalorie+
    mph=mile+ per hour|mile+ an hour|m p h; km/h=kilometer+ per hour|kilometer+ an hour
    kph=kilometer+ per hour|kilometer+ an hour|k p h; m/s=meter+ per second; mpg=mile+ per gallon|m p g
    h=hour+|h; hr=hour+; hrs=hour+; min=minute+; mins=minute+; s=second+|s; sec=second+; secs=second+
    ms=millisecond+; yr=year+; yrs=year+; kb=kilobyte+|k b|k; mb=megabyte+|meg+|m b; gb=gigabyte+|gig+|g b
    tb=terabyte+|t b; kbps=kilobit+ per second; mbps=megabit+ per second|megabit+
    gbps=gigabit+ per second|gigabit+; hz=hertz; khz=kilohertz; mhz=megahertz; ghz=gigahertz; db=decibel+|d b
    V=volt+|v; kv=kilovolt+; W=watt+|w; kw=kilowatt+; mw=megawatt+; gw=gigawatt+; kwh=kilowatt hour+
    mah=milliamp hour+; hp=horsepower; k=k|thousand; K=k|thousand; M=m|million; bn=billion; x=x|times"""
)
_MONTHS = "january february march april may june july august september october november december"
MONTH_NAMES = _MONTHS.split()
_MONTH = rf"(?P<month>{month_pattern(MONTH_NAMES, 'jan feb mar apr jun jul aug sep sept oct nov dec')})"
_DAY = r"(?P<day>3[01]|[12]\d|0?[1-9])(?i:st|nd|rd|th)?\b(?![:.,]\d\d?\d?\b)"
_YEAR = r"(?:,? ?(?P<year>[12]\d{3})\b)?"
_CURRENCY = rf"(?P<currency>{any_of(_CURRENCIES)})"
_AMOUNT = rf"(?P<amount>{NUMBER})(?:[ -]?(?P<scale>(?i:{any_of(_SCALES)}))\b)?"
_HALF_DAY = r" ?(?P<half>(?i:[ap]))(?i:\.? ?m)\b\.?"


def _counted(written: str) -> Ways:
    return ["one", "a"] if written == "1" else numbers.quantity(written)


def _money(match: re.Match[str]) -> Ways:
    one, several, hundredth, hundredths = _CURRENCIES[match["currency"]]
    amount = match["amount"].removesuffix(".00") or "0"
    names = [several, one] if is_before_word(match) else [several]  # "a five dollar bill"
    if match["scale"]:
        scale, *slang = _SCALES[match["scale"].lower()]
        counted = _counted(amount) + ["half a"] * (amount == "0.5")
        return in_turn(counted, scale, names) + in_turn(counted[:2], slang)
    whole, _, cents = amount.partition(".")
    if len(cents) > 2:
        return in_turn(numbers.quantity(amount), names)
    counted = _counted(whole or "0")
    if len(whole) == 3 and int(whole) % 100 and whole[0] != "0":
        counted.append(numbers.in_pairs(whole))
    major = in_turn(counted, one if whole == "1" else names)
    if not (value := int(cents.ljust(2, "0"))):
        return major
    minor = numbers.cardinal(value)[0]
    named = f"{minor} {hundredth if value == 1 else hundredths}"
    if not whole.strip("0"):
        return [named]
    bare = f"{counted[0]} {'oh ' * (value < 10)}{minor}"
    full = in_turn(major, [f"and {named}", minor, named])
    return [*full[:6], bare, *full[6:]]


def _money_range(match: re.Match[str]) -> Ways:
    low, high = (re.fullmatch(_CURRENCY + _AMOUNT, match[1] + amount) for amount in (match[2], match[3]))
    return (
        in_turn([numbers.quantity(match[2])[0], _money(low)[0]], "to", _money(high)) if low and high else []
    )


def _measure(match: re.Match[str]) -> Ways:
    amount, unit = match["amount"], match["unit"].replace("° ", "°")
    names = _UNITS.get(unit) or (_UNITS.get(unit.lower(), []) if len(unit) > 1 else [])
    singular = [name.replace("+", "") for name in names if name != "feet"]
    if amount == "1":
        return in_turn("one", singular) + in_turn("an" if unit in ("h", "hr", "oz") else "a", singular[:1])
    plural = [name.replace("+", "s") for name in names] + singular[:1] * is_before_word(match)
    is_label = len(unit) == 1 and unit.isalpha()  # "1080p", "737 M"
    return in_turn(numbers.number(amount) if is_label else numbers.quantity(amount), plural)


def _clock(hour: int, minutes: int) -> Ways:
    now, next_hour, past = (numbers.cardinal(n)[0] for n in (hour, hour % 12 + 1, minutes))
    if not minutes:
        return [f"{now} o'clock"]
    ways = [f"{now} {'oh ' * (minutes < 10)}{past}"]
    if minutes % 5 or minutes == 35 or not 1 <= hour <= 12:
        return ways
    gap = {15: "quarter", 30: "half", 45: "quarter"}.get(minutes)
    gap = gap or numbers.cardinal(min(minutes, 60 - minutes))[0]
    return [*ways, f"{gap} past {now}" if minutes <= 30 else f"{gap} to {next_hour}"]


def _time(match: re.Match[str]) -> Ways:
    hour, minutes = int(match["hour"]), int(match["minutes"] or 0)
    half = (match.groupdict().get("half") or "").lower()
    if not half and 1 <= hour <= 12:
        return _clock(hour, minutes) + ["noon"] * (hour == 12 and not minutes)
    ways = []
    if not half or hour > 12:
        ways = _clock(hour, minutes) if minutes else [f"{numbers.cardinal(hour)[0]} hundred"]
        half = "p" if 12 < hour < 24 else "a"
    hour = hour % 12 or 12
    clock = _clock(hour, minutes) if minutes else [numbers.cardinal(hour)[0], *_clock(hour, 0)]
    if hour == 12 and not minutes:
        return [*in_turn(clock, f"{half} m"), "noon" if half == "p" else "midnight", *ways]
    late = "in the afternoon" if hour % 12 < 6 else "in the evening"
    times_of_day = ["in the morning"] if half == "a" else [late] + ["at night"] * (7 < hour < 12)
    return ways + in_turn(clock, [f"{half} m", *times_of_day]) + _clock(hour, minutes)[: len(ways)]


def _date(day: int, month: str, year: str | None, day_first: bool) -> Ways:
    nth, count = numbers.ordinal(day)[0], numbers.cardinal(day)[0]
    ways = [f"{month} {nth}", f"the {nth} of {month}", f"{month} the {nth}"]
    if day_first:
        ways = [ways[1], ways[0], f"{nth} of {month}", ways[2], f"{nth} {month}", f"{count} {month}"]
    else:
        ways += [f"{month} {count}", f"{nth} of {month}"]
    return in_turn(ways, numbers.year(year) if year else "")


def _month(match: re.Match[str]) -> str:
    return next(name for name in MONTH_NAMES if name.startswith(match["month"][:3].lower()))


def _named_date(match: re.Match[str]) -> Ways:
    return _date(int(match["day"]), _month(match), match["year"], match.start("day") < match.start("month"))


def _numeric_date(match: re.Match[str]) -> Ways:
    """1/2/2024 is read as both days that it may be, and as its figures."""
    dates = numeric_dates(match[0], month_first=True)
    named = [_date(day, MONTH_NAMES[month - 1], year, False) for day, month, year in dates]
    figures = [
        numbers.year(n) if len(n) == 4 else numbers.cardinal(int(n)) for n in re.findall(r"\d+", match[0])
    ]
    ways = [way for alike in zip(*named, strict=True) for way in alike]
    return ways and ways[:6] + in_turn(*figures)[:1] + ways[6:]


def _slashed(match: re.Match[str]) -> Ways:
    above, below = int(match["above"]), int(match["below"])
    plain = in_turn(numbers.number(match["above"]), ["", "out of", "over"], numbers.number(match["below"]))
    if not 0 < above < below <= 10:
        return [] if match["whole"] else plain
    parts = numbers.fraction(above, below)
    return (
        in_turn(numbers.quantity(match["whole"]), "and", parts[::-1]) if match["whole"] else parts + plain[1:]
    )


def _dotted(match: re.Match[str]) -> Ways:
    """A version, or a network address."""
    groups = [numbers.number(group) for group in match[0].split(".")]
    styles = (" ".join(["{}"] * len(groups)).replace(" ", f" {word} ") for word in ("point", "dot"))
    return [
        style.format(*(g[min(rank, len(g) - 1)] for g in groups)) for style in styles for rank in range(3)
    ]


RULES = [
    rule(rf"(?i:the )?{_DAY}(?i: of)?[ -]{_MONTH}{_YEAR}", _named_date),
    rule(rf"{_MONTH} (?i:the )?{_DAY}{_YEAR}", _named_date),
    rule(
        rf"{_MONTH},? (?P<year>[12]\d{{3}})\b",
        lambda m: in_turn(_month(m), ["", "of"], numbers.year(m["year"])),
    ),
    rule(NUMERIC_DATE, _numeric_date),
    rule(rf"(?P<hour>2[0-3]|[01]?\d)(?:[:.]?(?P<minutes>[0-5]\d))?{_HALF_DAY}", _time),
    rule(r"(?P<hour>2[0-4]|[01]?\d):(?P<minutes>[0-5]\d)(?!\d)", _time),
    rule(rf"([$€£])({NUMBER}) ?(?:-|to) ?\1?({NUMBER}(?: ?(?i:{any_of(_SCALES)})\b)?)", _money_range),
    rule(rf"{_CURRENCY} ?{_AMOUNT}(?: (?:dollars?|euros?|pounds?)\b)?", _money),
    rule(rf"{_AMOUNT} ?{_CURRENCY}(?!\w)", _money),
    rule(
        r"(?:\+?\d{1,2}[-. ])?(?:\(\d{3}\) ?|\d{3}[-. ])\d{3}[-. ]\d{4}\b", lambda m: numbers.telephone(m[0])
    ),
    rule(
        r"(?:\d{3}-(?!\d000)\d{4}|\d{3}-\d\d-\d{4}|0\d{2,4}(?: \d{3,6}){1,2})\b",
        lambda m: numbers.telephone(m[0]),
    ),
    rule(r"\d(?:-\d){2,}\b", lambda m: numbers.digit_by_digit(m[0].replace("-", ""))),
    rule(r"1-8\d\d\b", lambda m: in_turn("one", numbers.number(m[0][2:]))),
    rule(r"\d{1,3}(?:\.\d{1,4}){2,}\b", _dotted),
    rule(r"(?:(?P<whole>\d{1,3}) )?(?P<above>\d{1,3})/(?P<below>\d{1,3})\b", _slashed),
    rule(r"(\d{1,9})(?i:st|nd|rd|th)\b", lambda m: numbers.ordinal(int(m[1]))),
    rule(r"([12]\d\d0|[1-9]0)'?s\b", lambda m: numbers.decade(m[1])),
    rule(r"([1-7])' ?(1[01]|\d)\b", lambda m: in_turn(_counted(m[1]), ["foot", "", "feet"], _counted(m[2]))),
    rule(r"1[ -]((?i:hundred|thousand|[mb]illion))\b", lambda m: in_turn(_counted("1"), m[1].lower())),
    rule(rf"(?P<amount>{NUMBER})[ -]?(?P<unit>° [CF]|(?i:{any_of(_UNITS)}))(?!(?<={LETTER})[\w'])", _measure),
    rule(NUMBER, lambda m: numbers.number(m[0])),
]
