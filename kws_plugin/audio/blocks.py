"""Chunks of any size and rate, as blocks that do not depend on how the chunks were cut."""

from collections.abc import Iterable, Iterator

import numpy as np
import soxr

from kws_plugin.errors import InputError

_JOINED_SECONDS = 4


def joined(blocks: Iterable[np.ndarray], rate: int) -> Iterator[np.ndarray]:
    """A few seconds at a time, which costs less than a codec's frames one by one. None is empty."""
    held, count = [], 0
    try:
        for block in blocks:
            held.append(block)
            if (count := count + len(block)) >= _JOINED_SECONDS * rate:
                yield np.concatenate(held)
                held, count = [], 0
    except InputError:
        if count:
            yield np.concatenate(held)
        raise
    if count:
        yield np.concatenate(held)


class Blocker:
    def __init__(self, rate: int, target_rate: int, seconds: float) -> None:
        self._rate, self._size = rate, round(seconds * rate)
        self._resampler = soxr.ResampleStream(rate, target_rate, 1) if rate != target_rate else None
        self._block, self._filled, self._done = np.empty(self._size, np.float32), 0, 0

    @property
    def seconds(self) -> float:
        """How much audio has gone into the blocks so far."""
        return self._done / self._rate

    def push(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        while len(samples):
            taken = samples[: self._size - self._filled]
            self._block[self._filled : self._filled + len(taken)] = taken
            self._filled, samples = self._filled + len(taken), samples[len(taken) :]
            if self._filled == self._size:
                yield self._take(last=False)

    def finish(self) -> np.ndarray:
        block = self._take(last=True)
        self._resampler = None  # soxr prints a complaint about each that is still alive at exit
        return block

    def _take(self, last: bool) -> np.ndarray:
        block = self._block[: self._filled].copy()
        self._done, self._filled = self._done + self._filled, 0
        return self._resampler.resample_chunk(block, last) if self._resampler else block
