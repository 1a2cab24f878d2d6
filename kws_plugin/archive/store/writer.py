"""Adding and removing recordings. Each change is one transaction, so a kill loses only the one under way.

A change writes its posting lists as a new segment, and segments of like size are then merged. So adding
costs little however large the index, and a search reads few lists.
"""

import heapq
import itertools
import os
import sqlite3
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from operator import itemgetter
from pathlib import Path

import numpy as np

from kws_plugin.archive.store import database, packing
from kws_plugin.archive.store.blocks import write_blocks
from kws_plugin.archive.store.checksums import Tables
from kws_plugin.archive.store.database import plain_errors, transaction
from kws_plugin.archive.store.details import Details, Listed, file_time, read_details, with_listed
from kws_plugin.archive.store.entry import TICK_SECONDS, Entry
from kws_plugin.archive.store.moves import carried, moved_with_index
from kws_plugin.archive.store.packing import BLOCK_BITS, LAST_TICK
from kws_plugin.archive.store.reader import Tracks
from kws_plugin.archive.store.recordings import Recording, read_recordings
from kws_plugin.archive.store.segments import Segment, write_segment
from kws_plugin.archive.store.upgrade import upgrade
from kws_plugin.errors import InputError
from kws_plugin.models.archive_tuning import ArchiveTuning

# A segment is merged with all the newer ones once it is at most this many times their size.
_WHILE_ADDING, _WHEN_DONE = 1 / 3, 4
_WORTH_REWRITING = 0.05  # the share of an index whose removal rewrites all its lists at once


class Writer:
    def __init__(self, path: Path, has_audio: bool = True) -> None:
        """An index whose recordings are no files keeps no folder, so its bytes are the same anywhere."""
        self._path, self._connection = path, database.connect(path)
        self._vocabulary: dict[str, int] = {}
        self._data_version = -1  # at which that was read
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
        with transaction(self._connection, self._path, writing=False):
            return read_recordings(self._connection)

    def upgrade(self) -> bool:
        """To the present format. Returns whether it had an older one."""
        with self._writing() as tables:
            if not tables.is_checked:
                upgrade(self._connection)
            return not tables.is_checked

    def describe(self, listed: Mapping[str, Listed]) -> None:
        """Gives recordings, by path, dates and fields. The index must have the present format."""
        with self._writing() as tables:
            details = read_details(tables)
            for number, path, *_ in tables.read("recordings"):
                own = listed.get(os.fsdecode(path))
                if own and (new := with_listed(details[number], own)) != details[number]:
                    tables.delete("details", "id = ?", number)
                    tables.insert("details", (number, *new))

    def set_model(self, name: str, tuning: ArchiveTuning) -> None:
        """For a model of the same identity, which may have another place or calibration."""
        if (origin := replace(self.origin, name=name, tuning=tuning)) != self.origin:
            with transaction(self._connection, self._path, writing=True):
                database.write_origin(self._connection, origin)
            self.origin = origin

    def move(self, moves: Mapping[str, str]) -> None:
        """Gives recordings new paths."""
        with self._writing() as tables:
            _move(tables, moves)

    def touch(self, recording: Recording) -> None:
        """Notes the new time of a file whose content is the same."""
        with self._writing() as tables:
            for row in tables.delete("recordings", "path = ?", os.fsencode(recording.path)):
                tables.insert("recordings", (*row[:3], recording.modified, row[4]))

    def add(self, recordings: Iterable[Recording]) -> None:
        """Replaces those of the same path, which keep what a table of metadata said of them."""
        postings = []
        with self._writing() as tables:
            start = max((end for _, end, _ in tables.read("segments")), default=0)
            for recording in recordings:
                details = _remove(tables, recording.path)[1]
                tables.insert("recordings", (number := tables.next_id("recordings"), *recording.row()))
                if tables.is_checked:
                    date = recording.tagged or file_time(recording.modified)
                    details = details._replace(date=date, source="tags" if recording.tagged else "time")
                    tables.insert("details", (number, *details))
                for channel, entry in enumerate(recording.entries, 1):
                    # An empty block at least follows, so that no match runs into the next channel.
                    end = start + ((int(entry.seconds / TICK_SECONDS) >> BLOCK_BITS) + 3 << BLOCK_BITS)
                    if end > LAST_TICK:
                        hours = LAST_TICK * TICK_SECONDS / 3600
                        raise InputError(
                            self._path, f"an index takes at most {hours:.0f} hours in all; start another"
                        )
                    tables.insert("tracks", (start, end, number, channel, entry.seconds))
                    postings.append(self._write_blocks(tables, entry, start, end))
                    start = end
            lists = (
                packing.by_key(*map(np.concatenate, zip(*parts, strict=True)))
                for parts in zip(*postings, strict=True)
            )
            self._write_segment(tables, itertools.chain.from_iterable(lists), start)
        self._merge(_WHILE_ADDING)

    def remove(self, paths: Iterable[str]) -> None:
        with self._writing() as tables:
            held = sum(end - start for start, end, *_ in tables.read("tracks"))
            freed = sum(_remove(tables, path)[0] for path in paths)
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

    @contextmanager
    def _writing(self) -> Iterator[Tables]:
        try:
            with transaction(self._connection, self._path, writing=True):
                yield Tables(self._connection)
        except BaseException:
            self._data_version = -1  # the words that it added are gone again
            raise

    def _write_blocks(
        self, tables: Tables, entry: Entry, start: int, end: int
    ) -> list[tuple[np.ndarray, np.ndarray]]:
        """Returns the entry's keys and postings, of each kind."""
        columns = {"arcs": dict(self._layout.pack_arcs(entry.arcs, start))}
        postings = [packing.word_postings(entry, start), packing.gram_postings(entry, start, self._alphabet)]
        if text := entry.text:
            numbers = self._word_numbers(tables, text.spellings)
            rows = list(packing.text_rows(text, numbers, start))
            columns["text"] = {block: words for block, words, _ in rows}
            columns["sounds"] = {block: sounds for block, _, sounds in rows}
            columns["written"] = dict(packing.written_rows(text, start))
            postings.append(packing.text_postings(text, numbers, start))
        elif not self._alphabet.tokens:
            columns["words"] = dict(packing.word_rows(entry, start))
        write_blocks(tables, range(start >> BLOCK_BITS, end >> BLOCK_BITS), columns)
        return postings

    def _word_numbers(self, tables: Tables, words: list[str]) -> np.ndarray:
        (version,) = self._connection.execute("PRAGMA data_version").fetchone()
        if version != self._data_version:  # another writer may have added words
            self._vocabulary = {word: number for number, word in tables.read("text_words")}
            self._data_version = version
        known = self._vocabulary
        new = list(enumerate((word for word in dict.fromkeys(words) if word not in known), len(known) + 1))
        tables.insert("text_words", *new)
        known |= {word: number for number, word in new}
        return np.array([known[word] for word in words], np.int64)

    def _settle(self) -> None:
        """Notes where the index now is, and the new paths of what came along with it."""
        connection, folder = self._connection, database.folder_of(self._path)
        with self._writing() as tables:
            if (home := database.read_home(connection)) != folder:
                _move(tables, moved_with_index(read_recordings(connection), home, folder))
                database.write_home(connection, folder)
                model = carried(self.origin.name, home, folder)
                if not os.path.exists(self.origin.name) and os.path.exists(model):
                    self.origin = replace(self.origin, name=model)
                    database.write_origin(connection, self.origin)

    def _write_segment(self, tables: Tables, lists: Iterable[tuple[int, np.ndarray]], end: int) -> None:
        write_segment(tables, ((key, self._layout.pack_list(key, postings)) for key, postings in lists), end)

    def _merge(self, ratio: float | None) -> None:
        """All the segments, if there is no `ratio`."""
        with self._writing() as tables:
            segments = sorted(tables.read("segments"), key=itemgetter(1))
            sizes = [size for _, _, size in segments]
            due = (i for i, size in enumerate(sizes) if ratio is None or size <= ratio * sum(sizes[i + 1 :]))
            if (first := next(due, None)) is None:
                return
            tracks, merged = Tracks(tables, {}), {row[0]: Segment(tables, row[0]) for row in segments[first:]}
            rows = heapq.merge(*merged.values(), key=itemgetter(0))

            def live(key: int, group: Iterable[tuple[int, bytes]]) -> tuple[int, np.ndarray]:
                return key, tracks.live(self._layout.unpack_lists(key, [data for _, data in group]))

            lists = itertools.starmap(live, itertools.groupby(rows, itemgetter(0)))
            self._write_segment(tables, (pair for pair in lists if len(pair[1])), segments[-1][1])
            for number, segment in merged.items():
                segment.delete()
                tables.delete("segments", "id = ?", number)


def _move(tables: Tables, moves: Mapping[str, str]) -> None:
    """But not onto a path that the index holds."""
    for old, new in moves.items():
        if not tables.find("recordings", "path = ?", os.fsencode(new)):
            for number, _, *rest in tables.delete("recordings", "path = ?", os.fsencode(old)):
                tables.insert("recordings", (number, os.fsencode(new), *rest))


def _remove(tables: Tables, path: str) -> tuple[int, Details]:
    """Returns how many ticks it had, and its details."""
    ticks, details = 0, Details()
    for number, *_ in tables.delete("recordings", "path = ?", os.fsencode(path)):
        for start, end, *_ in tables.delete("tracks", "recording = ?", number):
            span = start >> BLOCK_BITS, end >> BLOCK_BITS
            tables.connection.execute("DELETE FROM blocks WHERE id >= ? AND id < ?", span)
            ticks += end - start
        for _, *row in tables.delete("details", "id = ?", number) if tables.is_checked else ():
            details = Details(*row)
    return ticks, details
