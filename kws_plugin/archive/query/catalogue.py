"""What an index says of its recordings, apart from searching them."""

import copy
import math
import os
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager, ExitStack
from os import PathLike
from typing import Literal, NamedTuple, Self

import numpy as np

from kws_plugin.archive.metadata.recording_details import RecordingDetails, recording_details
from kws_plugin.archive.metadata.selection import Moment, Wanted, selected
from kws_plugin.archive.query.index_file import IndexFile
from kws_plugin.archive.query.searcher import Searcher
from kws_plugin.archive.store.checksums import FIRST_CHECKED_FORMAT
from kws_plugin.archive.store.recordings import audio_state
from kws_plugin.archive.transcript import TranscriptLine, TranscriptWord, track_lines, track_words
from kws_plugin.errors import InputError


class Part(NamedTuple):
    searcher: Searcher
    shown: np.ndarray  # by track: whether no other index stands for its recording, and it is selected
    seconds: float  # of the recordings for which no other index stands


class Catalogue:
    """The half of `Index` that needs no query."""

    _files: list[IndexFile]
    _parts: list[Part]
    _opened: ExitStack
    _selected: frozenset[str] | None = None
    _details: tuple[list[Part], dict[str, RecordingDetails]] | None = None  # and the parts that they are of

    def _reading(self) -> AbstractContextManager[list[Part]]:
        raise NotImplementedError

    def select(
        self,
        *,
        since: Moment | None = None,
        until: Moment | None = None,
        where: Wanted | None = None,
        files: Iterable[str | PathLike[str]] | None = None,
    ) -> Self:
        """A view of the recordings that now meet all these conditions. It works while this index is open.

        Args:
            since: the first date: a `date`, a `datetime`, or text such as `2025-03` or `2025-03-31 14:05`.
            until: likewise the last, all of which is included.
            where: by field, the value that it must have, or several that it may. Case does not count.
            files: the recordings' paths.
        """
        paths = self._selected
        if since or until or where:
            paths = frozenset(selected(self.details(), since, until, where or {}))
        if files is not None:
            named = frozenset(path for file in files for path in (os.fspath(file), os.path.realpath(file)))
            paths = named if paths is None else paths & named
        view = copy.copy(self)
        view._selected, view._parts, view._opened = paths, [], ExitStack()
        return view

    def details(self) -> dict[str, RecordingDetails]:
        """The date and the fields of each recording, by its path. They are read again only after a change."""
        with self._reading() as parts:
            if self._details is None or self._details[0] is not parts:
                details = {}
                for searcher, shown, _ in parts:
                    files, stored = searcher.reader.tracks.files, searcher.reader.details
                    for file in dict.fromkeys(map(files.__getitem__, np.flatnonzero(shown).tolist())):
                        details[file] = recording_details(file, stored[file])
                self._details = parts, details
            return self._details[1]

    def transcript(
        self, file: str | PathLike[str], start: float = 0, end: float = math.inf
    ) -> list[TranscriptLine]:
        """What the model heard in all the channels of a recording, in order of time.

        Args:
            file: the recording's path.
            start: the second at which to begin.
            end: that at which to stop.
        """
        with self._reading() as parts:
            searcher, tracks = _tracks_of(parts, file)
            lines = [
                line
                for track in tracks
                for line in track_lines(searcher.reader, searcher.alphabet, track, start, end)
            ]
        return sorted(lines, key=lambda line: (line.start, line.channel))

    def audio_state(self, file: str | PathLike[str]) -> Literal["same", "changed", "missing"]:
        """Whether a recording's file is still what was indexed.

        Args:
            file: its path.
        """
        with self._reading() as parts:
            searcher, tracks = _tracks_of(parts, file)
        return audio_state(searcher.reader.recordings[searcher.reader.tracks.files[tracks[0]]])

    def lacks(self) -> list[str]:
        """A sentence for each index whose transcripts are the poorer for its age or its model."""
        with self._reading() as parts:
            readers = [part.searcher.reader for part in parts]
        notes = []
        for file, reader in zip(self._files, readers, strict=True):
            if not reader.has_text:
                notes.append(
                    f"{file.path}: it has no text by Whisper, only the first pass's rougher words, with no"
                    " punctuation or figures; a new index by en or fr has them"
                )
            elif reader.first_format < FIRST_CHECKED_FORMAT:
                notes.append(
                    f"{file.path}: it was made in format {reader.first_format}, which keeps no capitals,"
                    " punctuation or figures; a new index has them"
                )
        return notes

    def is_replaced(self) -> bool:
        """Whether another file has taken the place of one that is open. Open the index again to read that."""
        return any(file.is_replaced() for file in self._files)

    def _narrowed(self, parts: list[Part]) -> list[Part]:
        if (paths := self._selected) is None:
            return parts
        return [
            part._replace(
                shown=part.shown
                & np.fromiter(map(paths.__contains__, part.searcher.reader.tracks.files), bool)
            )
            for part in parts
        ]


def channel_words(
    index: Catalogue, file: str, channel: int, start: float, end: float
) -> list[TranscriptWord]:
    with index._reading() as parts:
        searcher, tracks = _tracks_of(parts, file)
        return track_words(searcher.reader, searcher.alphabet, tracks[channel - 1], start, end)[0]


def _tracks_of(parts: Sequence[Part], file: str | PathLike[str]) -> tuple[Searcher, range]:
    """A recording's tracks lie in a row."""
    for resolve in (os.fspath, os.path.realpath):
        path = resolve(file)
        for searcher, shown, _ in parts:
            tracks = searcher.reader.tracks
            if (first := tracks.numbers.get((path, 1))) is not None and shown[first]:
                end = first + 1
                while end < len(tracks.files) and tracks.files[end] == path:
                    end += 1
                return searcher, range(first, end)
    raise InputError(file, "the index has no such recording")
