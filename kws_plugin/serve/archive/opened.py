"""The server's index, which may grow or be rebuilt while it runs."""

import logging
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from functools import cached_property, lru_cache
from pathlib import Path
from queue import LifoQueue
from typing import NamedTuple

from fastapi import HTTPException

from kws_plugin.archive.hit import IndexedRecording
from kws_plugin.archive.metadata.selection import field_names, field_values, selected
from kws_plugin.archive.query.index import Index
from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.seeking import SeekableAudio
from kws_plugin.errors import InputError
from kws_plugin.serve.archive.ids import recording_id
from kws_plugin.serve.archive.records import ArchivedRecording

_SEARCHES, _OPEN_RECORDINGS = 3, 8  # at one time
_MOST_CHOICES = 100
_ANY_WORD = "minute"  # of English and French
_NOTICES = {
    "changed": "This recording has changed since it was indexed, so it is not played. Index it again.",
    "missing": "This recording's file is no longer where it was indexed, so it cannot be played.",
}
log = logging.getLogger(__name__)


class RecordingFilter(NamedTuple):
    name: str = ""  # a part of it
    since: str | None = None
    until: str | None = None
    where: tuple[tuple[str, str], ...] = ()


class _Connections:
    """To one file. An `Index` does one thing at a time, and a slow search must not hold up the rest."""

    def __init__(self, path: Path) -> None:
        self._path, self.catalogue = path, Index(path)
        self._opened, self._idle = [self.catalogue], LifoQueue[Index | None]()
        for _ in range(_SEARCHES):
            self._idle.put(None)
        # After a rebuild, they are closed once the last request that uses them has ended.
        self.close = weakref.finalize(self, _close_all, self._opened)

    @contextmanager
    def searching(self) -> Iterator[Index]:
        index = self._idle.get()
        try:
            if index is None:
                self._opened.append(index := Index(self._path))
            yield index
        finally:
            self._idle.put(index)


def _close_all(indices: list[Index]) -> None:
    for index in indices:
        index.close()


class Contents:
    """The recordings of the index between two of its changes."""

    def __init__(self, connections: _Connections) -> None:
        self.index, self.searching = connections.catalogue, connections.searching
        self.details = self.index.details()
        self.by_file = {one.file: one for one in self.index.recordings() if one.file in self.details}
        self.days = {file: own.date.date().isoformat() for file, own in self.details.items() if own.date}
        self._common = 0
        with suppress(ValueError):  # there are none, or they are on several drives
            folder = os.path.commonpath([os.path.dirname(edge(self.by_file)) for edge in (min, max)])
            self._common = len(os.path.join(folder, ""))

    @cached_property
    def _by_id(self) -> dict[str, IndexedRecording]:
        return {recording_id(one): one for one in self.by_file.values()}

    @cached_property
    def ranks_by_date(self) -> dict[str, int]:
        """By file, and in that order: the newest has 0."""
        files = sorted(self.by_file, key=lambda file: self.details[file].date or datetime.min, reverse=True)
        return {file: rank for rank, file in enumerate(files)}

    @cached_property
    def fields(self) -> dict[str, list[str]]:
        """Those with few enough values to choose among."""
        values = {name: set(field_values(self.details, name).values()) for name in field_names(self.details)}
        return {name: sorted(own - {""}) for name, own in values.items() if len(own) <= _MOST_CHOICES}

    def name(self, file: str) -> str:
        """Its path, without the folders that all the recordings are in."""
        return as_text(file[self._common :])

    def find(self, own_id: str) -> IndexedRecording | None:
        return self._by_id.get(own_id)

    def recording(self, own_id: str) -> IndexedRecording:
        if not (found := self.find(own_id)):
            raise HTTPException(404, "the index has no such recording; it may have changed, so search again")
        return found

    def described(self, file: str) -> ArchivedRecording:
        own, details = self.by_file[file], self.details[file]
        return ArchivedRecording(
            id=recording_id(own),
            name=self.name(file),
            file=as_text(file),
            seconds=own.seconds,
            channels=own.channels,
            date=details.date.isoformat() if details.date else None,
            date_source=details.date_source,
            fields=details.fields,
        )

    def files(self, wanted: RecordingFilter) -> set[str] | None:
        """None for all."""
        if wanted == RecordingFilter():
            return None
        where: dict[str, list[str]] = {}
        for name, value in wanted.where:
            where.setdefault(name, []).append(value)
        files, part = selected(self.details, wanted.since, wanted.until, where), wanted.name.casefold()
        return {file for file in files if part in self.name(file).casefold()} if part else files

    def notice(self, recording: IndexedRecording) -> str | None:
        """Why it cannot be played."""
        return _NOTICES.get(self.index.audio_state(recording.file))

    def audio(self, recording: IndexedRecording) -> SeekableAudio:
        if notice := self.notice(recording):
            raise HTTPException(404, notice)
        try:
            return _opened_audio(recording, _stamp(recording.file))
        except InputError as error:
            raise HTTPException(404, str(error)) from error


class Archive:
    """Raises `InputError` if `path` is no index."""

    def __init__(self, path: Path) -> None:
        self.path, self._lock = path, threading.Lock()
        self._connections = _Connections(path)
        self._contents: Contents | None = None

    def close(self) -> None:
        with self._lock:
            self._connections.close()
        _opened_audio.cache_clear()

    def warm_up(self) -> None:
        """Reads and compiles what the first request would have to wait for."""
        contents = self.now()
        contents.find("")
        _ = contents.ranks_by_date, contents.fields
        with contents.searching() as index, suppress(InputError):
            for hit in index.search(_ANY_WORD, method="fused")[:1]:
                contents.index.context(hit)

    def now(self) -> Contents:
        """It is the same object for as long as the index is unchanged."""
        with self._lock:
            if not self.path.exists():
                raise HTTPException(
                    503, f"the index {self.path.name} is gone; if it is being rebuilt, try again"
                )
            if self._connections.catalogue.is_replaced():
                self._connections, self._contents = _Connections(self.path), None
                log.info("%s has been rebuilt, and is opened again", self.path)
            if not self._contents or self._contents.details is not self._connections.catalogue.details():
                self._contents = Contents(self._connections)
            return self._contents


def as_text(path: str) -> str:
    """A file's name need not be UTF-8."""
    return path.encode(errors="replace").decode()


def _stamp(file: str) -> tuple[int, int] | None:
    with suppress(OSError):
        return (status := os.stat(file)).st_ino, status.st_mtime_ns
    return None


@lru_cache(_OPEN_RECORDINGS)
def _opened_audio(recording: IndexedRecording, _stamp: object) -> SeekableAudio:
    raw = RawFormat.parse(recording.raw) if recording.raw else None
    return SeekableAudio(Path(recording.file), recording.seconds, raw)
