"""What an index knows of a recording's file, and how it knows that file again."""

import hashlib
import os
import sqlite3
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

from kws_plugin.archive.store.checksums import DamageError, Tables
from kws_plugin.archive.store.entry import Entry


class Recording(NamedTuple):
    path: str
    size: int
    modified: int  # in nanoseconds
    digest: str
    entries: Sequence[Entry] = ()  # by channel
    raw: str = ""  # how it was read, if it has no header
    tagged: str = ""  # the date in its tags, in ISO 8601, as it is being added

    def row(self) -> tuple[bytes, int, int, str]:
        return os.fsencode(self.path), self.size, self.modified, f"{self.digest} {self.raw}".strip()


def read_recordings(connection: sqlite3.Connection) -> dict[str, Recording]:
    """By path, without their entries."""
    recordings, rows = {}, Tables(connection).read("recordings")
    for _, name, size, modified, text in rows:
        path, (digest, _, raw) = os.fsdecode(name), text.partition(" ")
        recordings[path] = Recording(path, size, modified, digest, raw=raw)
    if len(recordings) < len(rows):
        raise DamageError("it holds a recording twice")
    return recordings


def describe(path: str) -> Recording:
    """The file as it is now. This reads all of it."""
    status = os.stat(path)
    with open(path, "rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    return Recording(path, status.st_size, status.st_mtime_ns, digest)


def audio_state(recording: Recording) -> Literal["same", "changed", "missing"]:
    """The file is read only if its time alone differs, and then once."""
    try:
        status = os.stat(recording.path)
        if status.st_size != recording.size:
            return "changed"
        if status.st_mtime_ns == recording.modified:
            return "same"
        digest = _digest(recording.path, status.st_mtime_ns, status.st_ctime_ns)
    except OSError:
        return "missing"
    return "same" if digest == recording.digest else "changed"


@lru_cache(4096)
def _digest(path: str, *_times: int) -> str:
    return describe(path).digest


def size_of(path: str) -> int | None:
    """None if there is no such file."""
    try:
        return os.stat(path).st_size
    except OSError:
        return None
