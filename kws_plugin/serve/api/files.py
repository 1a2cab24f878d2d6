"""Lists that clients import and export."""

import csv
import io
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TypeVar

from starlette.responses import StreamingResponse

from kws_plugin.errors import InputError
from kws_plugin.files.escaping import as_cell

FILE_BODY = {
    "requestBody": {
        "content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}
    }
}
_SUFFIX = re.compile(r"\.[A-Za-z0-9]{1,8}\Z")
_ROWS_AT_ONCE = 500
_Content = TypeVar("_Content")


def suffix_of(name: str) -> str:
    """It says how to read a file, and is all that is ever used of a client's name for one."""
    return match[0].lower() if (match := _SUFFIX.search(name)) else ""


def read_as_file(data: bytes, name: str, read: Callable[[Path], _Content]) -> _Content:
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, f"list{suffix_of(name)}")).write_bytes(data)
        try:
            return read(path)
        except InputError as error:
            raise InputError(error.source.replace(str(path), name), error.cause, error.place) from None


def attachment(name: str) -> dict[str, str]:
    return {"content-disposition": f'attachment; filename="{name}"'}


def csv_file(name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> StreamingResponse:
    def parts(rows: Iterator[Sequence[object]]) -> Iterator[str]:
        yield "\ufeff"  # without it, Excel does not take the file for UTF-8
        batch: Sequence[Sequence[object]] = [header]
        while batch:
            csv.writer(text := io.StringIO()).writerows(map(as_cell, row) for row in batch)
            yield text.getvalue()
            batch = list(islice(rows, _ROWS_AT_ONCE))

    return StreamingResponse(parts(iter(rows)), headers=attachment(name), media_type="text/csv")
