"""How damage to an index is noticed. SQLite checks neither its rows' bytes, nor that none is missing.

- A small table is always read whole, and has a seal: the sum of its rows' hashes, so that a change to one
  row costs one hash.
- A segment has a directory of its lists' keys and hashes (`segments.py`).
- Every block of a track has a row, with a hash of each column (`blocks.py`).

Formats 1 and 2 have none of this.
"""

import sqlite3
from collections.abc import Sequence
from typing import Any

import numpy as np
from xxhash import xxh32_intdigest as checksum

FIRST_CHECKED_FORMAT = 3
SEALED: dict[str, dict[str, type]] = {
    "recordings": {"id": float, "path": bytes, "size": float, "modified": float, "digest": str},
    "tracks": dict.fromkeys(("start", "end", "recording", "channel", "seconds"), float),
    "segments": dict.fromkeys(("id", "end", "size"), float),
    "text_words": {"id": float, "word": str},
    "details": {"id": float, "date": str, "source": str, "listed_date": str, "fields": str},
}
_MIXER, _SEALS = np.uint64(0x9E3779B97F4A7C15), 1 << 63


class DamageError(Exception):
    """Its text says what is wrong. `plain_errors` adds the index's name."""


def format_of(connection: sqlite3.Connection) -> int:
    return int(connection.execute("PRAGMA user_version").fetchone()[0])


def checksums(column: Sequence[Any], seeds: Sequence[int] | None = None) -> np.ndarray:
    """Of each cell, which must be bytes."""
    try:
        hashes = map(checksum, column) if seeds is None else map(checksum, column, seeds)
        return np.fromiter(hashes, np.uint32, len(column))
    except TypeError:
        raise DamageError("a row has lost its bytes") from None


def _seal(table: str, rows: Sequence[tuple]) -> int:
    state = np.ones(len(rows), np.uint64)
    try:
        for kind, column in zip(SEALED[table].values(), zip(*rows, strict=True), strict=False):
            if kind is float:
                state ^= np.fromiter(column, float, len(rows)).view(np.uint64)
            else:
                state ^= checksums(list(map(str.encode, column)) if kind is str else column)
            state = (state ^ state >> np.uint64(32)) * _MIXER
    except (TypeError, ValueError):
        raise DamageError(f"its {table} have a value of the wrong kind") from None
    return int((state ^ state >> np.uint64(32)).sum()) % _SEALS


class Tables:
    """The small tables. To be used within a transaction."""

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection, self.is_checked = connection, format_of(connection) >= FIRST_CHECKED_FORMAT

    def read(self, table: str) -> list[tuple]:
        """All its rows, in order of their first column."""
        rows = self.find(table, "1 ORDER BY 1")
        if self.is_checked and _seal(table, rows) != self._stored_seal(table):
            raise DamageError(f"its {table} fail their checksum")
        return rows

    def find(self, table: str, where: str, *values: object) -> list[tuple]:
        """For a writer. They are not checked, but changing a damaged row leaves the seal broken."""
        query = f"SELECT {', '.join(SEALED[table])} FROM {table} WHERE {where}"
        return self.connection.execute(query, values).fetchall()

    def insert(self, table: str, *rows: tuple) -> None:
        marks = ", ".join("?" * len(SEALED[table]))
        self.connection.executemany(f"INSERT INTO {table} VALUES ({marks})", rows)
        self._add_to_seal(table, _seal(table, rows))

    def delete(self, table: str, where: str, *values: object) -> list[tuple]:
        """Returns the rows that went."""
        if rows := self.find(table, where, *values):
            self.connection.execute(f"DELETE FROM {table} WHERE {where}", values)
            self._add_to_seal(table, -_seal(table, rows))
        return rows

    def next_id(self, table: str) -> int:
        return int(self.connection.execute(f"SELECT max(id) FROM {table}").fetchone()[0] or 0) + 1

    def seal_all(self) -> None:
        """Takes the tables to be right as they are."""
        seals = [(table, _seal(table, self.find(table, "1"))) for table in SEALED]
        self.connection.executemany("INSERT INTO seals VALUES (?, ?)", seals)

    def _stored_seal(self, table: str) -> int:
        row = self.connection.execute("SELECT seal FROM seals WHERE name = ?", [table]).fetchone()
        if not (row and isinstance(row[0], int)):
            raise DamageError(f"the checksum of its {table} is gone")
        return row[0]

    def _add_to_seal(self, table: str, change: int) -> None:
        if self.is_checked and change:
            seal = (self._stored_seal(table) + change) % _SEALS
            self.connection.execute("UPDATE seals SET seal = ? WHERE name = ?", (seal, table))
