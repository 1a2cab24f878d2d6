"""An index's posting lists and blocks, as they were at one moment."""

import copy
import os
import sqlite3
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from functools import cached_property
from operator import itemgetter
from pathlib import Path

import numpy as np

from kws_plugin.archive.store.blocks import read_blocks
from kws_plugin.archive.store.checksums import DamageError, Tables
from kws_plugin.archive.store.database import plain_errors, read_first_format
from kws_plugin.archive.store.details import Details, read_details
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.layout import Layout
from kws_plugin.archive.store.packing import BLOCK_BITS
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.archive.store.segments import Segment


def _ticks(postings: np.ndarray) -> np.ndarray:
    return postings["tick"] if postings.dtype.names else postings


class Tracks:
    """The channels that the index holds. Postings of removed ones linger until their segment is merged."""

    def __init__(self, tables: Tables, moves: Mapping[str, str]) -> None:
        rows, named = tables.read("tracks"), tables.read("recordings")
        self.paths = {row[0]: moves.get(file := os.fsdecode(row[1]), file) for row in named}  # by id
        columns = np.array(rows, float).reshape(-1, 5).T
        self.starts, self.ends, recordings, self.channels = columns[:4].astype(np.int64, order="C")
        if not self.paths.keys() >= set(recordings.tolist()):
            raise DamageError("a channel has lost its recording")
        self.durations, self.files = columns[4].copy(), list(map(self.paths.__getitem__, recordings.tolist()))
        self.ranks = np.empty(len(rows), np.int64)  # by file name, then channel
        self.ranks[sorted(range(len(rows)), key=self.files.__getitem__)] = np.arange(len(rows))
        last = max((end for _, end, _ in tables.read("segments")), default=0)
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
        return postings[self.hold(_ticks(postings))]

    def hold(self, ticks: np.ndarray) -> np.ndarray:
        """Whether each lies in a track."""
        return np.asarray((ticks >= 0) & (ticks < np.append(self.ends, 0)[self.of(ticks)]))


class Reader:
    """To be used within a transaction. All that it gives has passed its checksum, if the format has any."""

    def __init__(
        self,
        connection: sqlite3.Connection,
        path: Path,
        known: Mapping[str, Recording],
        moves: Mapping[str, str],
        has_text: bool,
        layout: Layout,
    ) -> None:
        self.tables, self._path = Tables(connection), path
        self.tracks, self.first_format = Tracks(self.tables, moves), read_first_format(connection)
        self.recordings, self.has_text, self.layout = dict(known), has_text, layout
        for old, new in moves.items():
            self.recordings[new] = self.recordings.pop(old)._replace(path=new)
        segments = sorted(self.tables.read("segments"), key=itemgetter(1))
        self.segments = [Segment(self.tables, number) for number, _, _ in segments]
        self._shown: np.ndarray | None = None

    def within(self, shown: np.ndarray) -> "Reader":
        """One with the postings of these tracks alone, so that searching a few costs little."""
        view = copy.copy(self)
        view._shown, view.vocabulary = shown, self.vocabulary
        return view

    def plain_errors(self) -> AbstractContextManager[None]:
        """Among several open indices, this names the one at fault."""
        return plain_errors(self._path)

    def postings(self, key: int, keys: int = 1) -> np.ndarray:
        """Of so many `keys` in a row. For one, they are in order of time."""
        lists = [data for segment in self.segments for data in segment.lists(key, keys)]
        postings = self.tracks.live(self.layout.unpack_lists(key, lists))
        return postings if self._shown is None else postings[self._shown[self.tracks.of(_ticks(postings))]]

    def arcs(self, blocks: Iterable[int]) -> np.ndarray:
        return self.layout.unpack_arcs(self.blocks("arcs", blocks))

    @cached_property
    def vocabulary(self) -> dict[str, int]:
        """The number of each word of the text, and of its rivals."""
        return {word: number for number, word in self._spellings.items()}

    @cached_property
    def _spellings(self) -> dict[int, str]:
        return dict(self.tables.read("text_words")) if self.has_text else {}

    @cached_property
    def details(self) -> dict[str, Details]:
        """By path."""
        stored = read_details(self.tables)
        return {path: stored.get(number, Details()) for number, path in self.tracks.paths.items()}

    def text_words(self, numbers: Iterable[int]) -> dict[int, str]:
        return {number: self._spellings[number] for number in numbers}

    def blocks(self, columns: str, numbers: Iterable[int]) -> list[tuple]:
        """Each row begins with its number."""
        wanted = sorted(set(numbers))
        rows = read_blocks(self.tables, columns, wanted)
        if self.tables.is_checked and (found := list(map(itemgetter(0), rows))) != wanted:
            asked = np.array(wanted, np.int64)
            if found != asked[self.tracks.hold(asked << BLOCK_BITS)].tolist():
                raise DamageError("a block is gone")
        return rows
