"""One clock for all the connections to a stream, so that an outage moves no later time."""

from collections import deque
from typing import NamedTuple

import numpy as np

# In seconds.
_HEAD, _LATEST = 10, 40  # the audio that is kept to know a repeat by: a connection's first, and the latest
_PROBE = 0.5  # what is looked for
_EDGE = 0.2  # at either end of a connection, a decoder gives other samples
_LEAST_OVERLAP = 0.02
_TIMESTAMP_SLACK = 30.0  # by which the wall clock may err
_SAME = 0.01  # the most squared difference between repeats, as a share of their energy
_MOST_PLACES = 100
_DOWNLOAD_SPEED = 1.5  # times real time


class Opening(NamedTuple):
    """How a connection began."""

    samples: np.ndarray  # its first ones, of shape (samples, channels)
    went_live: float  # the monotonic time at which the first of them was broadcast, at the latest
    timestamp: float  # of the first, in seconds, by the stream's own clock


class Splicer:
    """Positions are in samples from the stream's first."""

    def __init__(self, rate: int) -> None:
        self._rate, self.position = rate, 0
        self.zero = np.inf  # the monotonic time at which the first sample was broadcast, at the latest
        self._latest, self._kept = deque([np.zeros(0, np.float32)]), 0
        # Of the latest connection:
        self.start, self._timestamp, self._head = 0, 0.0, np.zeros(0, np.float32)
        self._arrivals = np.inf, -np.inf  # its first and last

    def begin(self, start: int, timestamp: float) -> int:
        """Notes a new connection whose place is known, and gives that back."""
        if start != self.start:
            self._head, self._arrivals = self._head[:0], (np.inf, -np.inf)
        self.start, self._timestamp = start, timestamp
        return start

    def needed(self, opening: Opening) -> int:
        """How long an opening must be, to tell a backlog from a jingle that is played again."""
        return self.position - min(self._repeats(opening.samples.mean(axis=1)), default=self.position)

    def place(self, opening: Opening) -> int:
        """Where a new connection starts: past `position` after an outage, and before it if it repeats."""
        start = self._find(opening.samples.mean(axis=1), opening) if self.position else 0
        return self.begin(start, opening.timestamp)

    def advance(self, block: np.ndarray, now: float | None = None) -> None:
        """Notes a block that is passed on. `now` is when it arrived; None for the silence of an outage."""
        mono = block.mean(axis=1)
        if len(self._head) == self.position - self.start < _HEAD * self._rate:
            self._head = np.concatenate([self._head, mono[: _HEAD * self._rate]])
        self._latest.append(mono)
        self.position, self._kept = self.position + len(block), self._kept + len(block)
        while self._kept - len(self._latest[0]) > _LATEST * self._rate:
            self._kept -= len(self._latest.popleft())
        if now is not None:
            self.zero = min(self.zero, now - self.position / self._rate)
            self._arrivals = min(self._arrivals[0], now), now

    def _find(self, mono: np.ndarray, opening: Opening) -> int:
        by_clock = round((opening.went_live - self.zero) * self._rate)
        # A server's backlog, or a frozen one's last words. A steady tone or a loop is found in many places.
        starts = self._repeats(mono)
        if len(starts) == 1 or (starts and by_clock < self.position - _LEAST_OVERLAP * self._rate):
            return min(starts, key=lambda start: abs(start - by_clock))
        if self._is_download_again(mono):
            return self.start
        # Ogg and MPEG-TS count on across connections. MP3, AAC and RTSP start again from about 0.
        step = opening.timestamp - self._timestamp
        by_timestamp = self.start + round(step * self._rate)
        is_near = abs(by_timestamp - by_clock) < _TIMESTAMP_SLACK * self._rate
        edge, latest = round(_EDGE * self._rate), np.concatenate(self._latest)
        if step > 0.5 and is_near and _fits(mono, latest, self._index(by_timestamp), edge):
            return by_timestamp
        return max(by_clock, self.position)

    def _index(self, position: int) -> int:
        """Among the latest samples."""
        return position - self.position + self._kept

    def _repeats(self, mono: np.ndarray) -> list[int]:
        """The places at which all of `mono` that overlaps the latest audio is that audio again."""
        latest, edge = np.concatenate(self._latest), round(_EDGE * self._rate)
        size, step = round(_PROBE * self._rate), self._rate // 10
        first = next((at for at in range(edge, len(mono), step) if mono[at : at + step].any()), edge)
        last = max(0, len(latest) - edge - size)
        found = [_occurrences(mono[first : first + size], latest) - first]
        found.append(last - _occurrences(latest[last : last + size], mono))  # it may begin before them
        places = np.unique(np.concatenate(found))
        runs = np.split(places, np.flatnonzero(np.diff(places) > 1) + 1)
        middles = [int(run[len(run) // 2]) for run in runs if len(run)]
        nearest = middles[-_MOST_PLACES:]
        return [place - self._index(0) for place in nearest if _fits(mono, latest, place, edge)]

    def _is_download_again(self, mono: np.ndarray) -> bool:
        """A station too may open each connection alike, with a jingle, but it then goes at real time."""
        seconds, waited = (self.position - self.start) / self._rate, self._arrivals[1] - self._arrivals[0]
        is_alike = self._head[: len(mono)].any() and _fits(mono, self._head, 0, 0)
        return bool(is_alike and seconds > max(_LATEST, _HEAD + _DOWNLOAD_SPEED * waited))


def _fits(new: np.ndarray, old: np.ndarray, place: int, edge: int) -> bool:
    """Whether they are the same where they overlap, if `new` starts at `place` in `old`."""
    first, end = max(0, place + edge), min(len(old) - edge, place + len(new) - edge)
    old, new = old[first : max(first, end)], new[first - place : max(first, end) - place]
    return bool(np.square(new - old).sum() <= _SAME * np.square(old).sum())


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
