"""Adding and removing recordings. Each change is one transaction, so a kill loses only the one under way.

A change writes its posting lists as a new segment, and segments of like size are then merged. So adding
costs little however large the index, and a search reads few lists.
"""

import heapq
import itertools
import os
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from kws_plugin.archive.store import database, packing
from kws_plugin.archive.store.database import KEY_BITS, plain_errors, transaction
from kws_plugin.archive.store.entry import TICK_SECONDS, Entry
from kws_plugin.archive.store.moves import carried, moved_with_index
from kws_plugin.archive.store.packing import BLOCK_BITS, LAST_TICK
from kws_plugin.archive.store.reader import Tracks, word_number
from kws_plugin.archive.store.recordings import Recording, read_recordings
from kws_plugin.errors import InputError
from kws_plugin.models.archive_tuning import ArchiveTuning

# A segment is merged with all the newer ones once it is at most this many times their size.
_WHILE_ADDING, _WHEN_DONE = 1 / 3, 4
_WORTH_REWRITING = 0.05  # the share of an index whose removal rewrites all its lists at once


class Writer:
    def __init__(self, path: Path, has_audio: bool = True) -> None:
        """An index whose recordings are no files keeps no folder, so its bytes are the same anywhere."""
        self._path, self._connection = path, database.connect(path)
        try:
            self.origin, self._alphabet = database.read_model(self._connection, path)
            with plain_errors(path):
                self._layout = database.read_layout(self._connection, self._alphabet)
                self._connection.execute("PRAGMA journal_mode = WAL")  # so that searches go on meanwhile
            if has_audio:
                self._settle()
        except BaseException:
            self.close()
            raise

    def recordings(self) -> dict[str, Recording]:
        with plain_errors(self._path):
            return read_recordings(self._connection)

    def set_model(self, name: str, tuning: ArchiveTuning) -> None:
        """For a model of the same identity, which may have another place or calibration."""
        if (origin := replace(self.origin, name=name, tuning=tuning)) != self.origin:
            with transaction(self._connection, self._path, writing=True):
                database.write_origin(self._connection, origin)
            self.origin = origin

    def move(self, moves: Mapping[str, str]) -> None:
        """Gives recordings new paths."""
        with transaction(self._connection, self._path, writing=True):
            self._move(moves)

    def touch(self, recording: Recording) -> None:
        """Notes the new date of a file whose content is the same."""
        with transaction(self._connection, self._path, writing=True):
            query = "UPDATE recordings SET modified = ? WHERE path = ?"
            self._connection.execute(query, (recording.modified, os.fsencode(recording.path)))

    def add(self, recordings: Iterable[Recording]) -> None:
        """Replaces those of the same path."""
        run, postings = self._connection.execute, []
        with transaction(self._connection, self._path, writing=True):
            start = run("SELECT max(end) FROM segments").fetchone()[0] or 0
            for recording in recordings:
                self._remove(recording.path)
                number = run("INSERT INTO recordings VALUES (NULL, ?, ?, ?, ?)", recording.row()).lastrowid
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
                    postings.append(self._write_blocks(entry, start))
                    start = end
            lists = (
                packing.by_key(*map(np.concatenate, zip(*parts, strict=True)))
                for parts in zip(*postings, strict=True)
            )
            self._write_segment(itertools.chain.from_iterable(lists), start)
        self._merge(_WHILE_ADDING)

    def remove(self, paths: Iterable[str]) -> None:
        with transaction(self._connection, self._path, writing=True):
            held = self._connection.execute("SELECT total(end - start) FROM tracks").fetchone()[0]
            freed = sum(map(self._remove, paths))
        if freed > _WORTH_REWRITING * held:
            self._merge(None)

    def finish(self) -> None:
        """Makes the file small, and closes it."""
        self._merge(_WHEN_DONE)
        with plain_errors(self._path):
            # The first drops all free pages in one sweep, in half the time of incremental_vacuum.
            self._connection.executescript("PRAGMA auto_vacuum = FULL; PRAGMA auto_vacuum = INCREMENTAL")
        self.close()

    def close(self) -> None:
        # At rest it is one file, which opens on a read-only disk too. That must wait if a search has it open.
        with suppress(sqlite3.Error):
            self._connection.executescript("PRAGMA busy_timeout = 0; PRAGMA journal_mode = DELETE")
        self._connection.close()

    def _write_blocks(self, entry: Entry, start: int) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns the entry's keys and postings, of each kind."""
        run, arcs = self._connection.executemany, dict(self._layout.pack_arcs(entry.arcs, start))
        postings = [packing.word_postings(entry, start), packing.gram_postings(entry, start, self._alphabet)]
        if not (text := entry.text):
            words = {} if self._alphabet.tokens else dict(packing.word_rows(entry, start))
            run(
                "INSERT INTO blocks (id, arcs, words) VALUES (?, ?, ?)",
                ((block, arcs.get(block, b""), words.get(block, b"")) for block in sorted(arcs | words)),
            )
            return postings
        known = {word: self._word_number(word) for word in dict.fromkeys(text.spellings)}
        numbers = np.array([known[word] for word in text.spellings], np.int64)
        written = {row[0]: row[1:] for row in packing.text_rows(text, numbers, start)}
        run(
            "INSERT INTO blocks VALUES (?, ?, x'', ?, ?)",
            (
                (block, arcs.get(block, b""), *written.get(block, (b"", b"")))
                for block in sorted({*arcs, *written})
            ),
        )
        return [*postings, packing.text_postings(text, numbers, start)]

    def _word_number(self, word: str) -> int:
        run = self._connection.execute
        return (
            word_number(self._connection, word)
            or run("INSERT INTO text_words VALUES (NULL, ?)", [word]).lastrowid
            or 0
        )

    def _settle(self) -> None:
        """Notes where the index now is, and the new paths of what came along with it."""
        connection, folder = self._connection, database.folder_of(self._path)
        with transaction(connection, self._path, writing=True):
            if (home := database.read_home(connection)) != folder:
                self._move(moved_with_index(read_recordings(connection), home, folder))
                database.write_home(connection, folder)
                model = carried(self.origin.name, home, folder)
                if not os.path.exists(self.origin.name) and os.path.exists(model):
                    self.origin = replace(self.origin, name=model)
                    database.write_origin(connection, self.origin)

    def _move(self, moves: Mapping[str, str]) -> None:
        for old, new in moves.items():
            query = "UPDATE OR IGNORE recordings SET path = ? WHERE path = ?"
            self._connection.execute(query, (os.fsencode(new), os.fsencode(old)))

    def _remove(self, path: str) -> int:
        """Returns how many ticks it had."""
        run, name = self._connection.execute, [os.fsencode(path)]
        of_recording = "FROM tracks WHERE recording = (SELECT id FROM recordings WHERE path = ?)"
        spans = run(f"SELECT start, end {of_recording}", name).fetchall()
        for start, end in spans:
            run("DELETE FROM blocks WHERE id >= ? AND id < ?", (start >> BLOCK_BITS, end >> BLOCK_BITS))
        run(f"DELETE {of_recording}", name)
        run("DELETE FROM recordings WHERE path = ?", name)
        return sum(end - start for start, end in spans)

    def _write_segment(self, lists: Iterable[tuple[int, np.ndarray]], end: int) -> None:
        run, size = self._connection.execute, 1
        segment = run("INSERT INTO segments VALUES (NULL, ?, 0)", [end]).lastrowid or 0
        for key, postings in lists:
            data = self._layout.pack_list(key, postings)
            run("INSERT INTO postings VALUES (?, ?)", (segment << KEY_BITS | key, data))
            size += len(data)
        run("UPDATE segments SET size = ? WHERE id = ?", (size, segment))

    def _merge(self, ratio: float | None) -> None:
        """All the segments, if there is no `ratio`."""
        run = self._connection.execute
        with transaction(self._connection, self._path, writing=True):
            segments = run("SELECT id, end, size FROM segments ORDER BY end").fetchall()
            sizes = [size for _, _, size in segments]
            due = (i for i, size in enumerate(sizes) if ratio is None or size <= ratio * sum(sizes[i + 1 :]))
            if (first := next(due, None)) is None:
                return
            tracks = Tracks(self._connection, {})
            spans = [(number << KEY_BITS, (number + 1 << KEY_BITS) - 1) for number, _, _ in segments[first:]]
            query = "SELECT id - ?, data FROM postings WHERE id BETWEEN ? AND ? ORDER BY id"
            rows = heapq.merge(*(run(query, (low, low, high)) for low, high in spans), key=itemgetter(0))

            def live(key: int, group: Iterable[tuple[int, bytes]]) -> tuple[int, np.ndarray]:
                return key, tracks.live(self._layout.unpack_lists(key, [data for _, data in group]))

            lists = itertools.starmap(live, itertools.groupby(rows, itemgetter(0)))
            self._write_segment((pair for pair in lists if len(pair[1])), segments[-1][1])
            self._connection.executemany("DELETE FROM postings WHERE id BETWEEN ? AND ?", spans)
            self._connection.executemany(
                "DELETE FROM segments WHERE id = ?", [row[:1] for row in segments[first:]]
            )
