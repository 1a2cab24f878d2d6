"""What dates have in common, in any language."""

import re
from collections.abc import Sequence

from kws_plugin.text.spoken.ways import any_of

NUMERIC_DATE = r"(?:[12]\d{3}[-/]\d\d?[-/]\d\d?|\d\d?([-/.])\d\d?\1[12]\d{3}|\d\d?/\d\d?/\d\d)\b"


def month_pattern(names: Sequence[str], abbreviations: str) -> str:
    return rf"(?ai:(?:{any_of(names)})\b|(?:{any_of(abbreviations.split())})\b\.?)"


def numeric_dates(written: str, month_first: bool) -> list[tuple[int, int, str]]:
    """Each day, month and year that a `NUMERIC_DATE` may stand for."""
    first, second, third = re.findall(r"\d+", written)
    if len(first) == 4:
        dates = [(int(third), int(second), first)]
    else:
        dates = [(int(first), int(second), third), (int(second), int(first), third)]
    possible = [(day, month, year) for day, month, year in dates if 1 <= day <= 31 and 1 <= month <= 12]
    return list(dict.fromkeys(possible[::-1] if month_first else possible))
