"""A file or a pipe as its parts: the files that were joined to make it. Most have only one."""

import io
from collections.abc import Callable, Iterator

from kws_plugin.audio.files.frame_rows import FrameRow
from kws_plugin.audio.files.signatures import HEAD, after_id3, is_tag, joins_of
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.stated_sizes import after_trailers, stated_size, stated_total

_SEEKING = (b"caff", b"FORM", b"MAC ", b"TTA1", b"wvpk")
_MP4_BOXES = (b"ftyp", b"moov", b"mdat", b"wide", b"free")
_FRAGMENT = b"moof\0\0\0\x10mfhd"
_STEP = 1 << 16


class Part:
    """Reads like a file of its own, with positions counted from its start."""

    def __init__(self, source: Source, start: int) -> None:
        self._source, self.start, self._position = source, start, 0
        self.name = ""  # FFmpeg takes its suffix as a hint
        head = source.at(start, HEAD)
        self.is_fragmented = head[4:8] in _MP4_BOXES and b"mvex" in source.at(start, 4096)
        if must_seek(lambda count: source.at(start, count)):
            source.spool(start)
        self.joins = joins_of(source, start)
        self.frames = FrameRow(source, start, self.joins.kind)
        self.stated = stated_size(self.joins.kind, self.at)
        self.stated_total = stated_total(self.joins.kind, self.at)
        self._stated_end = self.stated and self.stated.size and start + self.stated.start + self.stated.size
        self._scanned = start  # no other part starts before here
        self._end: int | None = None
        self._next: int | None = None
        self.is_longer = bool(self.stated and not self.stated.size)  # than its header may be taken to say
        self.patch = (0, b"")  # a position, and the bytes that `read` gives in place of those there
        self.unread = 0  # bytes after the end that are neither metadata nor another part
        if source.size is not None and self._stated_end and self._stated_end <= source.size:
            self._skip_scan_if_exact(self._stated_end, source.size)

    def at(self, position: int, count: int) -> bytes:
        return self._source.at(self.start + position, count)

    def seekable(self) -> bool:
        return self._source.size is not None

    def size(self) -> int:
        """Of a pipe, this passes over all that has not been read."""
        while self._end is None:
            self._scan()
        return self._end - self.start

    def next_start(self) -> int | None:
        self.size()
        return self._next

    def missing_share(self) -> float:
        """The bytes that the header states but that are not there, over those that are."""
        start, size = self.stated[:2] if self.stated else (0, self.stated_total)
        return max(0.0, size / max(1, self.size() - start) - 1) if size else 0.0

    def find(self, data: bytes, start: int, end: int) -> int | None:
        for position in range(start, end, _STEP):
            if (index := self.at(position, min(_STEP + len(data), end - position)).find(data)) >= 0:
                return position + index
        return None

    def skip_to_fragment(self, position: int) -> bool:
        """Hides an MP4's fragments up to the next after `position`, since FFmpeg stops at a damaged one."""
        if not (self.is_fragmented and self.seekable()):
            return False
        first = self.patch[0] or (self.find(_FRAGMENT, 0, self.size()) or 4) - 4
        hidden = first + int.from_bytes(self.patch[1][8:])
        found = self.find(_FRAGMENT, max(position, hidden) + 8, self.size())
        if found:
            self.patch = (first, b"\0\0\0\x01free" + (found - 4 - first).to_bytes(8))
        return bool(found)

    def read(self, count: int) -> bytes:
        position = self.start + self._position
        while self._end is None and self._scanned < position + (count if self.seekable() else 1):
            self._scan()
        limit = self._scanned if self._end is None else self._end
        data = self._source.at(position, min(count, limit - position)) if position < limit else b""
        place, patch = self.patch[0] - self._position, self.patch[1]
        if -len(patch) < place < len(data):
            patched = data[: max(0, place)] + patch[max(0, -place) :] + data[place + len(patch) :]
            data = patched[: len(data)]
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        base = self.size() if whence == io.SEEK_END else self._position if whence == io.SEEK_CUR else 0
        self._position = max(0, base + offset)
        return self._position

    def tell(self) -> int:
        return self._position

    def _skip_scan_if_exact(self, stated_end: int, size: int) -> None:
        after = after_trailers(self.joins.kind, self.at, stated_end - self.start)
        if after is not None and self.start + after >= size:
            self._end = size

    def _scan(self) -> None:
        if self._scanned == self._stated_end:
            after = after_trailers(self.joins.kind, self.at, self._scanned - self.start)
            if after is not None:
                self._end_at_trailers(self.start + after)
                return
            self.is_longer = True
        self._end = self._next = self._look_ahead()

    def _end_at_trailers(self, after: int) -> None:
        # The trailers may hold the format. But on a pipe FFmpeg was told to take all for samples.
        self._end = self._scanned if self._source.size is None else min(after, self._source.size)
        self._stated_end = None
        is_tagged = is_tag(self._source.at(after, HEAD))
        if joins_of(self._source, after := after_id3(self._source, after)).kind:
            self._next = after
            return
        self._scanned = after
        while (end := self._look_ahead()) is None:
            pass
        self._next, self.unread = end, 0 if is_tagged else end - after

    def _look_ahead(self) -> int | None:
        """Scans a little further. Gives where the next part starts, or the source ends, if it is there."""
        start, magics = self._scanned, self.joins.magics
        if not (data := self._source.ready(start)):
            return start
        if self._stated_end and start < self._stated_end:
            data = data[: self._stated_end - start]
        length = len(data)
        if any(data.endswith(magic[:size]) for magic in magics for size in range(1, len(magic))):
            data += self._source.at(start + length, max(map(len, magics)))  # one may lie across the edge
        for place in sorted(place for magic in magics for place in _places(data, magic) if place < length):
            if (join := self.joins.next_file(start + place)) is not None and join > self.start:
                return self.frames.change_before(join) or join
        if change := self.frames.change_before(start + length):
            return change
        self._scanned += length
        return None


def must_seek(head: Callable[[int], bytes]) -> bool:
    """`head` gives a file's first bytes. An MP4 may have its index at the end, unless it is fragmented."""
    return head(8).startswith(_SEEKING) or (head(8)[4:8] in _MP4_BOXES and b"mvex" not in head(4096))


def parts_of(source: Source) -> Iterator[Part]:
    start: int | None = 0
    while start is not None and source.at(start := after_id3(source, start), 1):
        yield (part := Part(source, start))
        start = part.next_start()


def _places(data: bytes, magic: bytes) -> Iterator[int]:
    place = -1
    while (place := data.find(magic, place + 1)) >= 0:
        yield place
