"""Pipes that can be told to end, and whose stalls are reported."""

import io
import itertools
import logging
import os
import queue
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from kws_plugin.audio.formats import RawFormat
from kws_plugin.audio.live.progress import Line, ProgressWatch
from kws_plugin.audio.reader import Audio, open_stream

_POLL_SECONDS, _LAST_WORDS_SECONDS = 0.1, 0.3
_READ, _READS_AFTER_STOP = 1 << 16, 1 << 18  # bytes; the second is more than a pipe holds
log = logging.getLogger(__name__)


class _Pipe(io.RawIOBase):
    """A thread does the reading, since on Windows a pipe cannot be polled."""

    def __init__(self, open_descriptor: Callable[[], int], stop: threading.Event) -> None:
        self._stop, self._chunks = stop, queue.Queue[bytes | OSError](1)
        self._chunk, self._is_ended = b"", False
        self._deadline: float | None = None
        self._allowance = _READS_AFTER_STOP
        threading.Thread(target=self._read, args=[open_descriptor], daemon=True).start()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (self._chunk or self._is_ended):
            self._chunk = self._next()
            self._is_ended = not self._chunk
        count = min(len(buffer), len(self._chunk))
        buffer[:count], self._chunk = self._chunk[:count], self._chunk[count:]
        return count

    def _next(self) -> bytes:
        while self._allowance > 0:
            if self._stop.is_set():  # Ctrl-C reaches the recorder too, which may still write what it holds
                self._deadline = self._deadline or time.monotonic() + _LAST_WORDS_SECONDS
            try:
                chunk = self._chunks.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                if self._deadline and time.monotonic() > self._deadline:
                    break
                continue
            if isinstance(chunk, OSError):
                raise chunk
            if self._deadline:  # a recorder that goes on is not waited for
                self._allowance -= len(chunk) if time.monotonic() < self._deadline else _READ
            return chunk
        return b""

    def _read(self, open_descriptor: Callable[[], int]) -> None:
        try:
            descriptor = open_descriptor()
            try:
                while not self.closed and (chunk := os.read(descriptor, _READ)):
                    self._chunks.put(chunk)
            finally:
                os.close(descriptor)
            self._chunks.put(b"")
        except OSError as error:
            self._chunks.put(error)


def open_pipe(
    open_descriptor: Callable[[], int], name: str, raw: RawFormat | None, stop: threading.Event
) -> Audio:
    """A pipe cannot be opened again, so after a stall it is only waited for.

    Args:
        open_descriptor: gives one that this then owns. It may wait for a writer.
        name: what messages call it.
        raw: how its audio is stored, if it has no header.
        stop: ends the audio, once what the pipe holds is given.
    """
    opened, seconds = list[Audio](), 0.0

    def receive(_: Line) -> Iterator[np.ndarray]:
        opened.append(audio := open_stream(io.BufferedReader(_Pipe(open_descriptor, stop)), name, raw))
        return itertools.chain([np.zeros((0, audio.channels), np.float32)], audio.blocks)

    def report(limit: float) -> None:
        log.warning("%s: no audio has come for %g s, at %.2f s; still waiting", name, limit, seconds)

    def blocks() -> Iterator[np.ndarray]:
        nonlocal seconds
        watch = ProgressWatch(receive, threading.Event(), on_stall=report)
        for block in watch:
            seconds += len(block) / opened[0].rate
            yield block
        if watch.error:
            raise watch.error

    next(flowing := blocks())
    return replace(opened[0], blocks=flowing)
