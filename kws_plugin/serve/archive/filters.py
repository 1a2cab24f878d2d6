"""The parameters that the archive's routes share."""

from typing import Annotated

from fastapi import Depends, Query
from pydantic import BaseModel, ConfigDict, ValidationError

from kws_plugin.errors import InputError
from kws_plugin.serve.archive.finder import Finder
from kws_plugin.serve.archive.opened import RecordingFilter
from kws_plugin.serve.records import WatchedTerm

Heard = Annotated[
    str | None,
    Query(description="To search by example: what `/api/archive/examples` gave, as JSON."),
]


def _recording_filter(
    name: Annotated[str, Query(description="A part of the recording's name, in any case.")] = "",
    since: Annotated[str | None, Query(description="A date.")] = None,
    until: Annotated[str | None, Query(description="Likewise. It takes that whole day.")] = None,
    where: Annotated[list[str] | None, Query(max_length=100, description="NAME=VALUE, of a field.")] = None,
) -> RecordingFilter:
    if bare := [pair for pair in where or () if "=" not in pair]:
        raise InputError("where", f"expected NAME=VALUE, not {bare[0][:50]!r}")
    pairs = tuple((field, value) for field, _, value in (pair.partition("=") for pair in where or ()))
    return RecordingFilter(name, since or None, until or None, pairs)


Wanted = Annotated[RecordingFilter, Depends(_recording_filter)]


class _Sounds(BaseModel):
    model_config = ConfigDict(extra="ignore")

    heard_as: dict[str, float]
    pronunciations: dict[str, str] = {}


def asked_term(finder: Finder, query: str, heard: str | None, forms: bool = False) -> WatchedTerm:
    try:
        if heard is None:
            term = finder.term(query)
            return term.model_copy(update={"forms": True}) if forms else term
        return WatchedTerm(query=query, typed=False, **_Sounds.model_validate_json(heard).model_dump())
    except ValidationError as error:
        raise InputError("query" if heard is None else "heard", error.errors()[0]["msg"]) from None
