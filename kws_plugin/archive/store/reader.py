"""An index's posting lists and blocks, as they were at one moment."""

import os
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path

import numpy as np

from kws_plugin.archive.store.database import KEY_BITS, plain_errors
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.layout import Layout
from kws_plugin.archive.store.recordings import Recording

_BLOCKS_AT_ONCE = 500  # SQLite may take no more than 999 parameters


def word_number(connection: sqlite3.Connection, word: str) -> int:
    """0 if no text of the index has the word."""
    rows = connection.execute("SELECT id FROM text_words WHERE word = ?", [word]).fetchall()
    return int(rows[0][0]) if rows else 0


class Tracks:
    """The channels that the index holds. Postings of removed ones linger until their segment is merged."""

    def __init__(self, connection: sqlite3.Connection, moves: Mapping[str, str]) -> None:
        query = "SELECT start, end, channel, seconds, path FROM tracks"
        query += " JOIN recordings ON recording = id ORDER BY start"
        rows = connection.execute(query).fetchall()
        self.starts, self.ends, self.channels = (
            np.array([row[:3] for row in rows], np.int64).reshape(-1, 3).T.copy()
        )
        self.durations = np.array([row[3] for row in rows], float)
        self.files = [moves.get(file := os.fsdecode(row[4]), file) for row in rows]
        self.ranks = np.empty(len(rows), np.int64)  # by file name, then channel
        self.ranks[sorted(range(len(rows)), key=self.files.__getitem__)] = np.arange(len(rows))
        last = connection.execute("SELECT max(end) FROM segments").fetchone()[0] or 0
        self._has_gaps = (self.ends - self.starts).sum() != last

    @cached_property
    def numbers(self) -> dict[tuple[str, int], int]:
        """By file and channel."""
        return {track: n for n, track in enumerate(zip(self.files, self.channels.tolist(), strict=True))}

    def seconds(self, shown: np.ndarray | bool = True) -> float:
        """A file's channels overlap, and so count once."""
        return float(np.sort(self.durations[(self.channels == 1) & shown]).sum())

    def of(self, ticks: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.starts, ticks, "right") - 1

    def places(self, starts: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The track of each span of ticks, and its start and end there in seconds."""
        track = self.of(starts)
        first, last = (
            np.minimum((t - self.starts[track]) * TICK_SECONDS, self.durations[track]) for t in (starts, ends)
        )
        return track, first.round(3), last.round(3)

    def live(self, postings: np.ndarray) -> np.ndarray:
        if not self._has_gaps:
            return postings
        ticks = postings["tick"] if postings.dtype.names else postings
        return postings[ticks < np.append(self.ends, 0)[self.of(ticks)]]


class Reader:
    """To be used within a transaction."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        path: Path,
        known: Mapping[str, Recording],
        moves: Mapping[str, str],
        has_text: bool,
        layout: Layout,
    ) -> None:
        self._connection, self._path, self.tracks = connection, path, Tracks(connection, moves)
        self.recordings, self.has_text, self.layout = dict(known), has_text, layout
        for old, new in moves.items():
            self.recordings[new] = self.recordings.pop(old)._replace(path=new)
        self._segments = [row[0] for row in connection.execute("SELECT id FROM segments ORDER BY end")]

    def plain_errors(self) -> AbstractContextManager[None]:
        """Among several open indices, this names the one at fault."""
        return plain_errors(self._path)

    def postings(self, key: int, keys: int = 1) -> np.ndarray:
        """Of so many `keys` in a row. For one, they are in order of time."""
        query, lists = "SELECT data FROM postings WHERE id BETWEEN ? AND ?", []
        for segment in self._segments:
            first = segment << KEY_BITS | key
            lists += [data for (data,) in self._connection.execute(query, (first, first + keys - 1))]
        return self.tracks.live(self.layout.unpack_lists(key, lists))

    def arcs(self, blocks: Iterable[int]) -> np.ndarray:
        return self.layout.unpack_arcs(self.blocks("arcs", blocks))

    def word_number(self, word: str) -> int:
        return word_number(self._connection, word)

    def text_words(self, numbers: Iterable[int]) -> dict[int, str]:
        return dict(self._rows("text_words", "word", numbers))

    def blocks(self, columns: str, numbers: Iterable[int]) -> list[tuple]:
        """Each row begins with its number."""
        return self._rows("blocks", columns, numbers)

    def _rows(self, table: str, columns: str, numbers: Iterable[int]) -> list[tuple]:
        wanted, rows = sorted(set(numbers)), []
        for first in range(0, len(wanted), _BLOCKS_AT_ONCE):
            batch = wanted[first : first + _BLOCKS_AT_ONCE]
            query = (
                f"SELECT id, {columns} FROM {table} WHERE id IN ({','.join('?' * len(batch))}) ORDER BY id"
            )
            rows += self._connection.execute(query, batch).fetchall()
        return rows
