"""Rules as people type and save them: `NAME = RULE` a line, a table, or a JSON object."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from os import PathLike
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.files.reading import MEGABYTE, read_text
from kws_plugin.files.tables import table_rows
from kws_plugin.rules.rule import MAX_NAME, Rule

MAX_RULES, MAX_FILE_BYTES = 1000, 5 * MEGABYTE
_NAMED = [  # the likeliest sign first; it comes before any term
    re.compile(rf"""("[^"]*"|(?:[^"“”„«‘'\t=]|(?<=\w)')*?)\s*{sign}\s*(.*)""", re.DOTALL)
    for sign in ("=", r"\t", ":", "[,;]")
]
_GOES_ON = re.compile(r"(AND|OR|NEAR|THEN|ON|IN)\b[^=:]*?(?=[\"“«(]|$)|\)")
_IS_OPEN = re.compile(r"(\b(AND|OR|NOT|ABOUT)|/\d+|[(=:\\])$")
_MARK = re.compile(r"([-*•–]|\d{1,3}[.)])\s+")
_COMMENT = re.compile(r"""("(?:\\.|[^"\\])*"|“[^”]*”|«[^»]*»|(?<!\w)'[^']*')|(?:^|\s)(?:#|//).*""")
_FENCE = re.compile(r"(?m)^(```\w*|---) *$")  # as Markdown and YAML have around a list
_AS_CELL = re.compile(r'"((?:[^"]|"")*""(?:[^"]|"")*)"[,;\t]*')
_RULE_HEADING = re.compile(r"rules?|r[eè]gles?|expression|condition", re.IGNORECASE)
_NAME_HEADING = re.compile(r"(rule )?(name|nom|label|title|category|id)", re.IGNORECASE)
_TITLE_ROWS = 8  # at most, above the headings
_Entry = tuple[int | None, str | None, str]  # a line's number, a name if it is apart, and the rest


def named_rule(text: str) -> Rule:
    """From `NAME=RULE`. A rule with no name is called by its own text."""
    for pattern in _NAMED:
        if match := pattern.fullmatch(text.strip()):
            return Rule(" ".join(match[1].strip('"').split()), _unwrapped(match[2]))
    return Rule(" ".join(text.split())[:MAX_NAME], text)


def distinct_rules(rules: Iterable[Rule]) -> list[Rule]:
    """Raises `InputError` if two differ and have one name."""
    by_name: dict[str, Rule] = {}
    for rule in rules:
        if by_name.setdefault(rule.name, rule) != rule:
            raise InputError(f"the rule {rule.name!r}", "another rule has the same name")
    return list(by_name.values())


def read_rules(path: str | PathLike[str]) -> list[Rule]:
    """The rules of a file. A bad one raises `InputError`, which names its line and its character.

    Args:
        path: a file with `NAME = RULE` on each line, or a table with the headings `name` and `rule`.
    """
    text, rules = read_text(path := Path(path), MAX_FILE_BYTES), dict[str, Rule]()
    text = _FENCE.sub("", text)
    entries = (
        _json_entries(text, path) if re.match(r"\s*\{\s*[\"}]", text) else _table(text, path) or _lines(text)
    )
    for line, name, rest in entries:
        try:
            if name is None and not re.search("[=\"“«‘']", rest):
                raise InputError(repr(rest), 'expected a name and a rule, as in refund = "money back"')
            rule = named_rule(rest) if name is None else Rule(name, rest)
            rules[rule.name] = distinct_rules([rules.get(rule.name, rule), rule])[0]
        except InputError as error:
            raise InputError(path, str(error), line) from None
        if len(rules) > MAX_RULES:
            raise InputError(path, f"it has more than the limit of {MAX_RULES} rules")
    if not rules:
        raise InputError(path, "there are no rules")
    return list(rules.values())


def _unwrapped(text: str) -> str:
    """Without the quotes that a spreadsheet, a shell or YAML puts around a rule that has its own."""
    if cell := _AS_CELL.fullmatch(text):
        return cell[1].replace('""', '"')
    return text[1:-1] if re.fullmatch("'.*\".*'", text) else text.rstrip(",;\t ")


def _lines(text: str) -> list[_Entry]:
    """A rule goes on after a line that ends with an operator, and in one that starts with one."""
    entries: list[_Entry] = []
    for number, typed in enumerate(text.split("\n"), 1):
        line = _COMMENT.sub(lambda match: match[1] or "", _unwrapped(typed.strip())).strip()
        if not line:
            continue
        first, _, before = entries[-1] if entries else (None, None, "")
        is_named = any(pattern.fullmatch(line) for pattern in _NAMED[:3])
        if before and not is_named and (_GOES_ON.match(line) or _IS_OPEN.search(before)):
            entries[-1] = first, None, before.removesuffix("\\") + " " + line
        else:
            entries.append((number, None, line[mark.end() :] if (mark := _MARK.match(line)) else line))
    is_headed = entries and re.fullmatch(
        rf"(?i){_NAME_HEADING.pattern}\W+({_RULE_HEADING.pattern})", entries[0][2]
    )
    return entries[bool(is_headed) :]


def _table(text: str, path: Path) -> list[_Entry]:
    """Nothing, unless it has headings and is quoted as a spreadsheet would have it."""
    with suppress(InputError):
        rows = list(table_rows(text, path))
        for top, (_, headings) in enumerate(rows[:_TITLE_ROWS]):
            names, rules = (
                [n for n, cell in enumerate(headings) if pattern.fullmatch(cell)]
                for pattern in (_NAME_HEADING, _RULE_HEADING)
            )
            if names and rules:
                return list(_table_entries(rows[top + 1 :], headings, names[0], rules[0]))
    return []


def _table_entries(
    rows: list[tuple[int, list[str]]], headings: list[str], name: int, rule: int
) -> Iterator[_Entry]:
    for line, cells in rows:
        if any(cells[len(headings) :]):
            raise InputError("", "a rule with the separator in it was not quoted")
        if cells != headings and not cells[0].startswith("#"):
            padded = cells + [""] * len(headings)
            yield line, " ".join(padded[name].split()), padded[rule]


def _json_entries(text: str, path: Path) -> list[_Entry]:
    try:
        pairs = json.loads(text, object_pairs_hook=list)
    except (ValueError, RecursionError) as error:
        raise InputError(path, "this is not valid JSON", getattr(error, "lineno", None)) from error
    if not all(isinstance(rule, str) for _, rule in pairs):
        raise InputError(path, 'in JSON, rules look like {"a name": "\\"one term\\" OR \\"another\\""}')
    return [(None, name, rule) for name, rule in pairs]
