"""Outputs that appear whole, or not at all."""

import gzip
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.errors import InputError

_NUMBERS = re.compile(r"\[\n[-+.,e\d\s]+\]")  # a list of them goes on one line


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
