"""Users' text stays text: in a terminal, in a spreadsheet, and in a line of JSON."""

import json
from typing import Any

_FORMULA_STARTS = ("=", "+", "-", "@")
# Control codes; what else ends a line; and the marks that make a terminal draw the rest of one backwards.
_UNSAFE = [*range(0x20), *range(0x7F, 0xA0), *range(0x2028, 0x202F), *range(0x2066, 0x206A)]
_ESCAPES = {code: f"\\x{code:02x}" if code < 0x100 else f"\\u{code:04x}" for code in _UNSAFE}
_JSON_ESCAPES = {code: f"\\u{code:04x}" for code in _UNSAFE}


def printable(text: str) -> str:
    """On one line, with tabs, line ends and a terminal's control codes shown as escapes."""
    return _escaped(text, _ESCAPES)


def as_cell(value: object) -> object:
    """For a CSV writer. A spreadsheet would run a cell that starts like a formula."""
    if not isinstance(value, str):
        return value
    text = printable(value)
    return f"'{text}" if text != "-" and text.lstrip().startswith(_FORMULA_STARTS) else text


def json_line(value: Any) -> str:
    """It reads back as `value`, and is safe in a terminal."""
    return _escaped(json.dumps(value, ensure_ascii=False), _JSON_ESCAPES)


def _escaped(text: str, escapes: dict[int, str]) -> str:
    return text if text.isprintable() else text.translate(escapes)  # asking is far quicker
