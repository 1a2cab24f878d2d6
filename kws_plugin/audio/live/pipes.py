"""Pipes that can be told to end."""

import io
import os
import select
import threading
import time
from typing import Any

_POLL_SECONDS, _LAST_WORDS_SECONDS = 0.1, 0.3
_MOST_AFTER_STOP = 1 << 18  # bytes; more than a pipe holds


class _Pipe(io.RawIOBase):
    def __init__(self, descriptor: int, stop: threading.Event) -> None:
        self._descriptor, self._stop = descriptor, stop
        self._deadline: float | None = None
        self._allowance = _MOST_AFTER_STOP

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not self._stop.is_set():
            if select.select([self._descriptor], [], [], _POLL_SECONDS)[0]:
                return os.readv(self._descriptor, [buffer])
        # Ctrl-C reaches the recorder too, which may still write what it holds.
        self._deadline = self._deadline or time.monotonic() + _LAST_WORDS_SECONDS
        wait = max(0, self._deadline - time.monotonic())
        if self._allowance <= 0 or not select.select([self._descriptor], [], [], wait)[0]:
            self._allowance = 0
            return 0
        count = os.readv(self._descriptor, [buffer])
        self._allowance -= count
        return count

    def close(self) -> None:
        if not self.closed:
            os.close(self._descriptor)
        super().close()


def stoppable(descriptor: int, stop: threading.Event) -> io.BufferedReader:
    """A reader that owns `descriptor`. Once `stop` is set, it gives what the pipe holds, and then ends."""
    return io.BufferedReader(_Pipe(descriptor, stop))
