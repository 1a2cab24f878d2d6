"""A segment's posting lists, checked against its directory: their keys, then their hashes, as uint32."""

import sqlite3
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from itertools import zip_longest

import numpy as np

from kws_plugin.archive.store.checksums import DamageError, Tables, checksum
from kws_plugin.archive.store.database import KEY_BITS

_ENTRY = np.dtype("<u4")
_LAST_KEY = (1 << KEY_BITS) - 1
_DAMAGED = "a list of places fails its checksum"


class Segment:
    def __init__(self, tables: Tables, number: int) -> None:
        self._run, self._number, self._is_checked = tables.connection.execute, number, tables.is_checked
        self._first = number << KEY_BITS
        if self._is_checked:
            row = self._run("SELECT data, checksum FROM directories WHERE id = ?", [number]).fetchone()
            if not (row and isinstance(row[0], bytes) and checksum(row[0], number) == row[1]):
                raise DamageError("a directory of lists fails its checksum")
            halves = np.frombuffer(row[0], _ENTRY).astype(np.uint32, copy=False).reshape(2, -1)
            self._keys, self._checksums = (half.data for half in halves)

    def lists(self, key: int, keys: int) -> list[bytes]:
        """Those that it has, of so many `keys` in a row."""
        if self._is_checked:
            low = bisect_left(self._keys, key)
            if (high := bisect_left(self._keys, key + keys, low, min(low + keys, len(self._keys)))) == low:
                return []
        query, first = "SELECT data FROM postings WHERE id BETWEEN ? AND ?", self._first | key
        lists = [data for (data,) in self._run(query, (first, first + keys - 1))]
        if self._is_checked and list(map(_checksum, lists)) != self._checksums[low:high].tolist():
            raise DamageError(_DAMAGED)
        return lists

    def __iter__(self) -> Iterator[tuple[int, bytes]]:
        """Every key in order, with its list."""
        query = "SELECT id - ?, data FROM postings WHERE id BETWEEN ? AND ? ORDER BY id"
        rows = self._run(query, (self._first, self._first, self._first | _LAST_KEY))
        if not self._is_checked:
            yield from rows
            return
        for row, *entry in zip_longest(rows, self._keys, self._checksums):
            if row is None or [row[0], _checksum(row[1])] != entry:
                raise DamageError(_DAMAGED)
            yield row

    def delete(self) -> None:
        self._run("DELETE FROM postings WHERE id BETWEEN ? AND ?", (self._first, self._first | _LAST_KEY))
        if self._is_checked:
            self._run("DELETE FROM directories WHERE id = ?", [self._number])


def _checksum(data: object) -> int:
    return checksum(data) if isinstance(data, bytes) else -1


def write_segment(tables: Tables, lists: Iterable[tuple[int, bytes]], end: int) -> None:
    """`end` is the tick after its last track."""
    number, size, entries = tables.next_id("segments"), 1, []
    for key, data in lists:
        tables.connection.execute("INSERT INTO postings VALUES (?, ?)", (number << KEY_BITS | key, data))
        entries.append((key, checksum(data)))
        size += len(data)
    tables.insert("segments", (number, end, size))
    if tables.is_checked:
        write_directory(tables.connection, number, entries)


def write_directory(connection: sqlite3.Connection, number: int, entries: list[tuple[int, int]]) -> None:
    data = np.array(sorted(entries), _ENTRY).T.tobytes()
    connection.execute("INSERT INTO directories VALUES (?, ?, ?)", (number, data, checksum(data, number)))
