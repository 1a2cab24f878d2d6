"""Callers' text: names of streams and terms, and a call's fields."""

import unicodedata
from collections.abc import Iterable

from kws_plugin.errors import InputError
from kws_plugin.serve import limits


def storable(text: str) -> str:
    """No database takes half of a surrogate pair, and PostgreSQL takes no NUL."""
    return text.encode(errors="replace").decode().replace("\0", "?")


def folded(text: str) -> str:
    """The same for texts that differ only in case or spacing."""
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def split_field(given: str, source: str) -> tuple[str, str]:
    name, sign, value = given.partition("=")
    if not (name and sign):
        raise InputError(source, f"{given!r} should be NAME=VALUE, as in agent=Ana")
    return name, value


def checked_fields(pairs: Iterable[tuple[str, str]], source: str) -> dict[str, str]:
    fields: dict[str, str] = {}
    for name, value in pairs:
        if not 0 < len(name) <= limits.FIELD_NAME_CHARACTERS:
            raise InputError(source, f"a field's name needs 1 to {limits.FIELD_NAME_CHARACTERS} characters")
        if len(value) > limits.FIELD_CHARACTERS:
            cause = f"the field {name!r} is over the limit of {limits.FIELD_CHARACTERS} characters"
            raise InputError(source, cause)
        if fields.setdefault(storable(name), storable(value)) != storable(value):
            raise InputError(source, f"the field {name!r} has two values")
        if len(fields) > limits.FIELDS:
            raise InputError(source, f"it is over the limit of {limits.FIELDS} fields")
    return fields
