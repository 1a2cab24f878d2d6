"""What an index knows of a recording's file, and how it knows that file again."""

import hashlib
import os
import sqlite3
from collections.abc import Sequence
from typing import NamedTuple

from kws_plugin.archive.store.entry import Entry


class Recording(NamedTuple):
    path: str
    size: int
    modified: int  # in nanoseconds
    digest: str
    entries: Sequence[Entry] = ()  # by channel
    raw: str = ""  # how it was read, if it has no header

    def row(self) -> tuple[bytes, int, int, str]:
        return os.fsencode(self.path), self.size, self.modified, f"{self.digest} {self.raw}".strip()


def read_recordings(connection: sqlite3.Connection) -> dict[str, Recording]:
    """By path, without their entries."""
    recordings = {}
    for name, size, modified, text in connection.execute(
        "SELECT path, size, modified, digest FROM recordings"
    ):
        path, (digest, _, raw) = os.fsdecode(name), text.partition(" ")
        recordings[path] = Recording(path, size, modified, digest, raw=raw)
    return recordings


def describe(path: str) -> Recording:
    """The file as it is now. This reads all of it."""
    status = os.stat(path)
    with open(path, "rb") as stream:
        digest = hashlib.file_digest(stream, "sha256").hexdigest()[:32]
    return Recording(path, status.st_size, status.st_mtime_ns, digest)


def size_of(path: str) -> int | None:
    """None if there is no such file."""
    try:
        return os.stat(path).st_size
    except OSError:
        return None
