"""One clock for all the connections to a stream, so that an outage moves no later time."""

from typing import NamedTuple

import numpy as np

_HEAD_SECONDS, _TAIL_SECONDS = 10, 1  # of a connection's audio, by which a repeat is recognised
_SAME = 0.01  # the most squared difference between repeats, as a share of their energy
_LEAST_OVERLAP = 0.02  # seconds
_TIMESTAMP_SLACK = 30.0  # seconds; HLS delivers whole segments, so the wall clock errs by that much


class Opening(NamedTuple):
    """How a connection began."""

    samples: np.ndarray  # its first ones, of shape (samples, channels)
    went_live: float  # the monotonic time at which the first of them was broadcast, at the latest
    timestamp: float  # of the first, in seconds, by the stream's own clock


class Splicer:
    """Positions are in samples from the stream's first."""

    def __init__(self, rate: int) -> None:
        self._rate, self._head_size, self._tail_size = rate, _HEAD_SECONDS * rate, _TAIL_SECONDS * rate
        self.position, self._zero = 0, np.inf
        self._head = self._tail = np.zeros(0, np.float32)
        self._start, self._timestamp = 0, 0.0  # of the latest connection

    def place(self, opening: Opening) -> int:
        """Where a new connection starts: past `position` after an outage, and before it if it repeats."""
        mono = opening.samples.mean(axis=1)
        self._start = self._find(mono, opening) if self.position else 0
        self._timestamp = opening.timestamp
        if self.position:
            self._head = mono[: self._head_size]
        return self._start

    def advance(self, block: np.ndarray, now: float | None = None) -> None:
        """Notes a block that is passed on. `now` is when it arrived, if it just has."""
        mono = block.mean(axis=1)
        if self.position < self._head_size and not self._start:
            self._head = np.concatenate([self._head[: self.position], mono])[: self._head_size]
        self.position += len(block)
        self._tail = np.concatenate([self._tail, mono])[-self._tail_size :]
        if now is not None:
            self._zero = min(self._zero, now - self.position / self._rate)

    def _find(self, mono: np.ndarray, opening: Opening) -> int:
        by_clock = round((opening.went_live - self._zero) * self._rate)
        step = opening.timestamp - self._timestamp
        by_timestamp = self._start + round(step * self._rate)
        # HLS and Ogg count on across connections. MP3, AAC and RTSP start again from about 0.
        if step > 0.5 and abs(by_timestamp - by_clock) < _TIMESTAMP_SLACK * self._rate:
            return by_timestamp
        if by_clock > self.position - _LEAST_OVERLAP * self._rate:
            return max(by_clock, self.position)
        # Too much came for the time that has passed: a recording from its start, or a server's backlog.
        if 0 in _occurrences(self._head[: len(mono)], mono[: len(self._head)]):
            return self._start
        starts = self.position - len(self._tail) - _occurrences(self._tail, mono)
        return int(starts[np.abs(starts - by_clock).argmin()]) if len(starts) else self.position


def _occurrences(piece: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Where `piece` is in `samples`. Silence proves nothing, so it is found nowhere."""
    piece, samples = piece.astype(float), samples.astype(float)
    energy, count = piece @ piece, len(samples) - len(piece) + 1
    if count < 1 or energy < 1e-10 * max(len(piece), 1):
        return np.zeros(0, int)
    size = 1 << len(samples).bit_length()
    products = np.fft.irfft(np.fft.rfft(samples, size) * np.fft.rfft(piece, size).conj(), size)[:count]
    sums = np.concatenate([[0], np.cumsum(samples**2)])
    return np.flatnonzero(sums[len(piece) :] - sums[:count] - 2 * products + energy < _SAME * energy)
