"""Live audio, handed from the thread that receives it to the one that searches it."""

import queue
from collections.abc import Iterator

import numpy as np

_MOST_AT_ONCE = 200


class Relay:
    """Holds up to `size` blocks."""

    def __init__(self, size: int) -> None:
        self._blocks = queue.Queue[np.ndarray | None](size)
        self._error: Exception | None = None

    def put(self, block: np.ndarray) -> None:
        self._blocks.put(block)

    def close(self, error: Exception | None = None) -> None:
        """The reader gets `error` after the last block."""
        self._error = error
        self._blocks.put(None)

    def __iter__(self) -> Iterator[np.ndarray]:
        """Blocks that waited together are joined, since that is cheaper to search."""
        is_closed = False
        while not is_closed:
            taken = [self._blocks.get() for _ in range(max(1, min(self._blocks.qsize(), _MOST_AT_ONCE)))]
            is_closed = taken[-1] is None
            if blocks := [block for block in taken if block is not None]:
                yield np.concatenate(blocks)
        if self._error:
            raise self._error
