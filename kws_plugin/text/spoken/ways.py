"""Rules that read a piece of text in several ways, and how the pieces are put together."""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

MAX_READINGS = 12
LETTER = r"[^\W\d_]"
Ways = list[str]  # to say one piece of text, likeliest first; "" if it may be left unsaid


class Rule(NamedTuple):
    pattern: re.Pattern[str]
    read: Callable[[re.Match[str]], Ways]  # none if the rule does not apply after all


def rule(pattern: str, read: Callable[[re.Match[str]], Ways]) -> Rule:
    return Rule(re.compile(pattern), read)


def table(entries: str) -> dict[str, Ways]:
    """From entries like `St=saint|street`, between semicolons or on lines of their own."""
    pairs = (entry.strip().split("=", 1) for entry in re.split("[;\n]", entries) if entry.strip())
    return {written: ways.split("|") for written, ways in pairs}


def any_of(texts: Iterable[str]) -> str:
    """A pattern that prefers the longest."""
    return "|".join(map(re.escape, sorted(texts, key=len, reverse=True)))


def in_turn(*pieces: str | Ways) -> Ways:
    """The likeliest ways to say the pieces one after another: those whose ranks have the least sum."""
    best = {"": 0}
    for piece in pieces:
        ways = [piece] if isinstance(piece, str) else list(dict.fromkeys(piece))
        longer = [
            (cost + rank, rank, f"{said} {way}".strip())
            for said, cost in best.items()
            for rank, way in enumerate(ways)
        ]
        best = {}
        for cost, _, said in sorted(longer, key=lambda entry: entry[:2])[:MAX_READINGS]:
            best.setdefault(said, cost)
    return list(best)


def pieces(text: str, rules: Sequence[Rule]) -> Iterator[tuple[int, str, Ways]]:
    """Each piece with its start, as the first rule that applies reads it. The rest is punctuation."""
    position = 0
    while position < len(text):
        for pattern, read in rules if text[position] != " " else ():
            if (match := pattern.match(text, position)) and (ways := read(match)):
                yield position, match[0], ways
                position = match.end()
                break
        else:
            position += 1


def word_before(match: re.Match[str]) -> str:
    """In lower case; empty if there is none, or if punctuation lies between."""
    found = re.search(r"\b(\w+)[ -]$", match.string[: match.start()])
    return found[1].lower() if found else ""


def is_before_word(match: re.Match[str]) -> bool:
    return bool(re.match(rf"[ -]?{LETTER}", match.string[match.end() :]))
