"""The bytes of a file or a pipe, by position."""

import io
import shutil
import tempfile
from io import BufferedIOBase

from kws_plugin.errors import InputError

_CHUNK = 1 << 18
_KEPT = 1 << 21  # FFmpeg reads ahead of what it decodes, and we look back at that


class Source:
    """Of a pipe, only the bytes near the place that is being read are kept."""

    def __init__(self, stream: BufferedIOBase, name: str) -> None:
        self.name, self._stream, self._kept = name, stream, bytearray()
        self._first = 0  # a pipe's first kept position, or where a file stood when we got it
        self.size: int | None = None  # a pipe has none
        if stream.seekable():
            self._first = stream.tell()
            self.size = stream.seek(0, io.SEEK_END) - self._first

    def at(self, position: int, count: int) -> bytes:
        """Fewer than `count` bytes only at the end."""
        try:
            if self.size is not None:
                self._stream.seek(self._first + min(position, self.size))
                return self._stream.read(count)
            while self._first + len(self._kept) < position + count and (more := self._stream.read1(_CHUNK)):
                self._kept += more
                self._forget(position)
        except OSError as error:
            raise InputError(self.name, error.strerror or str(error), f"byte {position}") from error
        index = position - self._first
        return bytes(self._kept[index : index + count]) if index >= 0 else b""

    def ready(self, position: int) -> bytes:
        """What has arrived from `position` on. It waits for one byte at most, so a live stream flows."""
        if self.size is None and self.at(position, 1):
            return self.at(position, min(_CHUNK, self._first + len(self._kept) - position))
        return self.at(position, _CHUNK)

    def spool(self, position: int) -> None:
        """Moves a pipe, from `position` on, to a temporary file, for formats that must seek."""
        if self.size is not None:
            return
        try:
            file = tempfile.TemporaryFile()  # noqa: SIM115 (`close` closes it)
            file.seek(position)
            file.write(self._kept[position - self._first :])
            shutil.copyfileobj(self._stream, file)
            file.flush()
        except OSError as error:
            cause = f"this format needs a temporary file ({error.strerror}): pass it by its name instead"
            raise InputError(self.name, cause) from error
        self._stream.close()
        self._stream, self._first, self.size = file, 0, file.tell()

    def close(self) -> None:
        self._stream.close()

    def _forget(self, position: int) -> None:
        old = min(position - self._first, len(self._kept)) - _KEPT
        if old > _KEPT:
            del self._kept[:old]
            self._first += old
