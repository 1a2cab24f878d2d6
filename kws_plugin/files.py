"""Reading text as people save it, and writing files atomically."""

import codecs
import gzip
import json
import lzma
import math
import os
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NUMBERS = re.compile(r"\[\n[-+.,e\d\s]+\]")  # a list of them goes on one line
_LINE_END = re.compile(r"\r\n?")


def read_bytes(path: Path) -> bytes:
    """The file's content, uncompressed if it is gzip or xz."""
    try:
        data = path.read_bytes()
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from error
    try:
        if data.startswith(b"\x1f\x8b"):
            return gzip.decompress(data)
        if data.startswith(b"\xfd7zXZ"):
            return lzma.decompress(data)
    except (OSError, EOFError, zlib.error, lzma.LZMAError) as error:
        raise InputError(path, f"the compressed data is damaged ({error})") from error
    return data


def _encodings_to_try(data: bytes, declared: str | None) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return [encoding]
    head = data[:400]
    if head[1::2].count(0) > len(head) // 4:
        return ["utf-16-le"]
    if head[0::2].count(0) > len(head) // 4:
        return ["utf-16-be"]
    # Valid UTF-8 is never an accident, so it wins over a stale declaration.
    # Windows-1252 is what editors write when they say Latin-1.
    if declared is None or codecs.lookup(declared).name == "iso8859-1":
        return ["utf-8", "cp1252", "latin-1"]
    return ["utf-8", declared]


def decode_text(data: bytes, source: Path, declared: str | None = None) -> str:
    """Text with `\\n` line ends, by its byte-order mark, its declared encoding, or UTF-8 then Latin-1."""
    try:
        encodings = _encodings_to_try(data, declared)
    except LookupError as error:
        raise InputError(source, f"unknown encoding {declared!r}", 1) from error
    bad_byte = 0
    for encoding in encodings:
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            bad_byte = error.start
            continue
        if "\0" in text:
            raise InputError(source, "this is not a text file", text.count("\n", 0, text.index("\0")) + 1)
        return _LINE_END.sub("\n", text.replace("\ufeff", "")).removesuffix("\x1a")
    raise InputError(source, f"not valid {encodings[-1]}", data.count(b"\n", 0, bad_byte) + 1)


def read_text(path: Path) -> str:
    return decode_text(read_bytes(path), path)


def read_lines(path: Path, comment: str | None = None) -> Iterator[tuple[int, str]]:
    """Numbered and stripped lines, without the blank ones and the comments."""
    for number, line in enumerate(read_text(path).split("\n"), 1):
        line = line.strip()
        if line and not (comment and line.startswith(comment)):
            yield number, line


def read_symbols(path: Path) -> list[str]:
    """A table of `symbol id` lines, whose ids must be 0, 1, 2... in any order."""
    symbols: dict[int, str] = {}
    for number, line in read_lines(path):
        *symbol, index = line.split()
        if len(symbol) > 1 or not (index.isascii() and index.isdigit() and len(index) < 10):
            raise InputError(path, "expected a symbol and its id", number)
        if int(index) in symbols:
            raise InputError(path, f"the id {index} is used twice", number)
        symbols[int(index)] = symbol[0] if symbol else " "
    if not symbols or max(symbols) >= len(symbols):
        raise InputError(path, f"no symbol has the id {min(set(range(len(symbols) + 1)) - symbols.keys())}")
    return [symbols[index] for index in range(len(symbols))]


def parse_number(text: str, what: str, source: Path, line: int) -> float:
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise InputError(source, f"{what} should be a number, not {text!r}", line)
    return value


def parse_span(start: str, end: str, source: Path, line: int) -> tuple[float, float]:
    span = parse_number(start, "the start", source, line), parse_number(end, "the end", source, line)
    if not 0 <= span[0] <= span[1]:
        raise InputError(source, f"the times {start} to {end} are negative or run backwards", line)
    return span


def read_json(path: Path) -> Any:
    try:
        return json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(path, f"not valid JSON ({error.msg})", error.lineno) from error


def read_arrays(path: Path) -> dict[str, np.ndarray]:
    """The arrays of an `.npz` file. Nothing is unpickled."""
    try:
        with path.open("rb") as stream, np.load(stream, allow_pickle=False) as archive:
            return dict(archive)
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from error
    except (ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(path, "the file is truncated or damaged") from error


@contextmanager
def atomic_path(path: Path) -> Iterator[Path]:
    """A temporary name that replaces `path` once the block has succeeded."""
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.partial")
    try:
        yield temporary
        os.replace(temporary, path)
    finally:
        temporary.unlink(missing_ok=True)


@contextmanager
def atomic_folder(path: Path, marker: str) -> Iterator[Path]:
    """Likewise for a folder. It replaces only an empty one, or one of its own kind, which holds `marker`."""
    if path.exists() and not (path / marker).exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(path, f"it exists, and has no {marker}: move it, or choose another name")
    path = path.resolve()
    temporary = path.with_name(f".{path.name}.partial")
    shutil.rmtree(temporary, ignore_errors=True)
    temporary.mkdir(parents=True)
    try:
        yield temporary
        replace_folder(temporary, path)
    finally:
        shutil.rmtree(temporary, ignore_errors=True)


def replace_folder(new: Path, path: Path) -> None:
    previous = set_aside(path)
    shutil.rmtree(previous, ignore_errors=True)
    if path.exists():
        path.rename(previous)
    new.rename(path)
    shutil.rmtree(previous, ignore_errors=True)


def set_aside(path: Path) -> Path:
    """Where a folder is while it is being replaced."""
    return path.with_name(f".{path.name}.previous")


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_path(path) as temporary:
        temporary.write_bytes(data)


def write_text(path: Path, text: str) -> None:
    """Writes UTF-8, gzipped for a `.gz` name. Equal text gives equal bytes."""
    data = text.encode()
    write_bytes(path, gzip.compress(data, 4, mtime=0) if path.suffix == ".gz" else data)


def write_json(path: Path, value: Any) -> None:
    text = json.dumps(value, indent=1, ensure_ascii=False, allow_nan=False)
    write_text(path, _NUMBERS.sub(lambda row: "".join(row[0].split()), text) + "\n")


def write_arrays(path: Path, arrays: Mapping[str, Any]) -> None:
    with atomic_path(path) as temporary, temporary.open("wb") as stream:
        np.savez(stream, **arrays)
