"""Plain data from YAML or JSON, checked and turned into dataclasses of settings."""

import dataclasses
import difflib
import math
import reprlib
import types
import typing
from pathlib import Path
from typing import Any, Literal, TypeVar

from kws_plugin.errors import InputError

T = TypeVar("T")
_KIND_NAMES = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def bounded(default: T, low: float, high: float = math.inf) -> T:
    """A setting whose value, or each of whose values, must lie in [low, high]."""
    return dataclasses.field(default=default, metadata={"bounds": (low, high)})


def parse_settings(kind: type[T], value: Any, source: Path, key: str = "") -> T:
    """`value` as an instance of `kind`; a mismatch is reported with its dotted key."""
    return _convert(kind, value, source, key)


def _convert(kind: Any, value: Any, source: Path, key: str) -> Any:
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)

    def mismatch(expected: str) -> InputError:
        return InputError(source, f"should be {expected}, not {reprlib.repr(value)}", key)

    if origin in (types.UnionType, typing.Union):
        return None if value is None else _convert(arguments[0], value, source, key)
    if origin is Literal:
        if value not in arguments:
            raise mismatch("one of " + ", ".join(map(str, arguments)))
        return value
    if origin is tuple:
        fixed = arguments[-1] is not Ellipsis
        if not isinstance(value, list | tuple) or (fixed and len(value) != len(arguments)):
            raise mismatch(f"a list of {len(arguments)}" if fixed else "a list")
        return tuple(_convert(arguments[0], item, source, key) for item in value)
    if origin is dict or dataclasses.is_dataclass(kind):
        if not isinstance(value, dict | None):
            raise mismatch("a mapping")
        items = {str(name): item for name, item in (value or {}).items()}
        prefix = f"{key}." if key else ""
        if origin is dict:
            return {name: _convert(arguments[1], item, source, prefix + name) for name, item in items.items()}
        return _convert_fields(kind, items, source, prefix)
    if kind is float and type(value) in (int, str):
        try:
            value = float(value)  # YAML reads 1e-4 as text
        except (ValueError, OverflowError):
            raise mismatch("a number") from None
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        raise mismatch(_KIND_NAMES[kind])
    return value


def _convert_fields(kind: Any, items: dict[str, Any], source: Path, prefix: str) -> Any:
    fields = {field.name: field for field in dataclasses.fields(kind)}
    hints = typing.get_type_hints(kind)
    values = {}
    for name, item in items.items():
        if name not in fields:
            close = difflib.get_close_matches(name, fields, 1)
            hint = f"did you mean {close[0]}?" if close else "known: " + ", ".join(fields)
            raise InputError(source, f"unknown setting; {hint}", prefix + name)
        value = values[name] = _convert(hints[name], item, source, prefix + name)
        if "bounds" in fields[name].metadata and value is not None:
            low, high = fields[name].metadata["bounds"]
            if not all(low <= x <= high for x in (value if isinstance(value, tuple) else [value])):
                bounds = f"at least {low}" if high == math.inf else f"between {low} and {high}"
                raise InputError(source, f"should be {bounds}, not {item!r}", prefix + name)
    for name, field in fields.items():
        if name not in values and field.default is field.default_factory is dataclasses.MISSING:
            raise InputError(source, "this setting is missing", prefix + name)
    return kind(**values)
