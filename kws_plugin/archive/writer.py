"""Adding and removing recordings. Each change is one transaction, so a kill loses only the one under way.

A change writes its posting lists as a new segment, and segments of like size are then merged. So adding
costs little however large the index, and a search reads few lists.
"""

import heapq
import itertools
import os
import sqlite3
from collections.abc import Iterable, Sequence
from contextlib import suppress
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.archive import packing
from kws_plugin.archive.database import KEY_BITS, connect, plain_errors, transaction
from kws_plugin.archive.entry import TICK_SECONDS, Entry
from kws_plugin.archive.packing import BLOCK_BITS, FIRST_GRAM_KEY, GRAM_POSTING, LAST_TICK, WORD_POSTING
from kws_plugin.archive.reader import Tracks
from kws_plugin.errors import InputError

# A segment is merged with all the newer ones once it is at most this many times their size.
_WHILE_ADDING, _WHEN_DONE = 1 / 3, 4


class Recording(NamedTuple):
    path: str
    size: int
    modified: int
    digest: str
    entries: Sequence[Entry] = ()  # by channel


class Writer:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._connection, self.origin, self._alphabet = connect(path)
        with plain_errors(path):
            self._connection.execute("PRAGMA journal_mode = WAL")  # so that searches go on meanwhile

    def recordings(self) -> dict[str, Recording]:
        with plain_errors(self._path):
            rows = self._connection.execute("SELECT path, size, modified, digest FROM recordings").fetchall()
        return {os.fsdecode(path): Recording(os.fsdecode(path), *rest) for path, *rest in rows}

    def touch(self, recording: Recording) -> None:
        """Notes the new date of a file whose content is the same."""
        with transaction(self._connection, self._path, writing=True):
            query = "UPDATE recordings SET modified = ? WHERE path = ?"
            self._connection.execute(query, (recording.modified, os.fsencode(recording.path)))

    def add(self, recordings: Iterable[Recording]) -> None:
        """Replaces those of the same path."""
        run, words, grams = self._connection.execute, [], []
        with transaction(self._connection, self._path, writing=True):
            start = run("SELECT max(end) FROM segments").fetchone()[0] or 0
            for recording in recordings:
                self._remove(recording.path)
                facts = os.fsencode(recording.path), *recording[1:4]
                number = run("INSERT INTO recordings VALUES (NULL, ?, ?, ?, ?)", facts).lastrowid
                for channel, entry in enumerate(recording.entries, 1):
                    # An empty block at least follows, so that no match runs into the next channel.
                    end = start + ((int(entry.seconds / TICK_SECONDS) >> BLOCK_BITS) + 3 << BLOCK_BITS)
                    if end > LAST_TICK:
                        hours = LAST_TICK * TICK_SECONDS / 3600
                        raise InputError(
                            self._path, f"an index takes at most {hours:.0f} hours in all; start another"
                        )
                    run(
                        "INSERT INTO tracks VALUES (?, ?, ?, ?, ?)",
                        (start, end, number, channel, entry.seconds),
                    )
                    rows = packing.block_rows(entry, start, with_words=not self._alphabet.tokens)
                    self._connection.executemany("INSERT INTO blocks VALUES (?, ?, ?)", rows)
                    words.append(packing.word_postings(entry, start))
                    grams.append(packing.gram_postings(entry, start, self._alphabet))
                    start = end
            lists = (
                packing.grouped(*map(np.concatenate, zip(*parts, strict=True))) for parts in (words, grams)
            )
            self._write_segment(itertools.chain.from_iterable(lists), start)
        self._merge(_WHILE_ADDING)

    def remove(self, paths: Iterable[str]) -> None:
        with transaction(self._connection, self._path, writing=True):
            for path in paths:
                self._remove(path)

    def finish(self) -> None:
        """Makes the file small, and closes it."""
        self._merge(_WHEN_DONE)
        with plain_errors(self._path):
            self._connection.executescript("PRAGMA incremental_vacuum; PRAGMA busy_timeout = 0")
        # At rest it is one file, which opens on a read-only disk too. That must wait if a search has it open.
        with suppress(sqlite3.OperationalError):
            self._connection.execute("PRAGMA journal_mode = DELETE")
        self.close()

    def close(self) -> None:
        self._connection.close()

    def _remove(self, path: str) -> None:
        run = self._connection.execute
        for (number,) in run(
            "DELETE FROM recordings WHERE path = ? RETURNING id", [os.fsencode(path)]
        ).fetchall():
            for start, end in run(
                "DELETE FROM tracks WHERE recording = ? RETURNING start, end", [number]
            ).fetchall():
                run("DELETE FROM blocks WHERE id >= ? AND id < ?", (start >> BLOCK_BITS, end >> BLOCK_BITS))

    def _write_segment(self, lists: Iterable[tuple[int, bytes]], end: int) -> None:
        run, size = self._connection.execute, 1
        segment = run("INSERT INTO segments VALUES (NULL, ?, 0)", [end]).lastrowid or 0
        for key, data in lists:
            run("INSERT INTO postings VALUES (?, ?)", (segment << KEY_BITS | key, data))
            size += len(data)
        run("UPDATE segments SET size = ? WHERE id = ?", (size, segment))

    def _merge(self, ratio: float) -> None:
        run = self._connection.execute
        with transaction(self._connection, self._path, writing=True):
            segments = run("SELECT id, end, size FROM segments ORDER BY end").fetchall()
            sizes = [size for _, _, size in segments]
            first = next((i for i, size in enumerate(sizes) if size <= ratio * sum(sizes[i + 1 :])), None)
            if first is None:
                return
            tracks = Tracks(self._connection)
            spans = [(number << KEY_BITS, (number + 1 << KEY_BITS) - 1) for number, _, _ in segments[first:]]
            query = "SELECT id - ?1, data FROM postings WHERE id BETWEEN ?1 AND ?2 ORDER BY id"
            rows = heapq.merge(*(run(query, span) for span in spans), key=itemgetter(0))

            def live(key: int, group: Iterable[tuple[int, bytes]]) -> tuple[int, bytes]:
                kind = WORD_POSTING if key < FIRST_GRAM_KEY else GRAM_POSTING
                return key, tracks.live(np.frombuffer(b"".join(data for _, data in group), kind)).tobytes()

            lists = itertools.starmap(live, itertools.groupby(rows, itemgetter(0)))
            self._write_segment(filter(itemgetter(1), lists), segments[-1][1])
            self._connection.executemany("DELETE FROM postings WHERE id BETWEEN ? AND ?", spans)
            self._connection.executemany(
                "DELETE FROM segments WHERE id = ?", [row[:1] for row in segments[first:]]
            )
