"""Live audio, handed from the thread that receives it to the one that searches it."""

import queue
import threading
from collections.abc import Iterator

import numpy as np

_POLL_SECONDS, _GRACE_SECONDS, _MOST_AT_ONCE = 0.1, 0.4, 200


class Relay:
    """Holds up to `size` blocks, or any number if that is 0. Once `stop` is set, it gives what it has."""

    def __init__(self, stop: threading.Event, size: int = 0) -> None:
        self._stop, self._blocks = stop, queue.Queue[np.ndarray](size)
        self._closed = False
        self._error: Exception | None = None

    def put(self, block: np.ndarray) -> None:
        self._blocks.put(block)

    def close(self, error: Exception | None = None) -> None:
        self._error, self._closed = error, True

    def __iter__(self) -> Iterator[np.ndarray]:
        """Blocks that waited together are joined, since that is cheaper to search."""
        while True:
            closed, stopped = self._closed, self._stop.is_set()
            try:
                first = self._blocks.get(not closed, _GRACE_SECONDS if stopped else _POLL_SECONDS)
            except queue.Empty:
                if closed or stopped:
                    break
                continue
            more = min(self._blocks.qsize(), _MOST_AT_ONCE)
            yield np.concatenate([first, *(self._blocks.get() for _ in range(more))])
        if self._error:
            raise self._error
