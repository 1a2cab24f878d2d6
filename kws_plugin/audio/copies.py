"""Channels that carry the same sound, at any gain, as those of most podcasts do. One search serves all."""

import itertools
from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.blocks import joined

# In seconds. A channel is searched from well before it differs, since a term may have begun, and until well
# after. Frames are a whole number of the search's blocks.
_FRAME, _BEFORE, _AFTER = 0.32, 9.6, 4.8
_KEPT = 30.0  # the longest that a hit comes after its start
_LONGEST_DELAY = 0.03  # between two microphones that hear one voice
# What a gain leaves unexplained is a codec's noise if it is this share of the frame, or of the recent peak.
_NOISE_SHARE, _PEAK_SHARE, _PEAK_FRAMES = 10**-1.5, 10**-3.0, 4
_FAINT = 10**-1.2  # a copy with this share of another's power is the worse one to search, or is crosstalk
_SAME_VOICE, _CROSSTALK = 0.6, 0.75  # the least correlations, over a term and over a frame


class Stretch(NamedTuple):
    """Samples to be searched. After one that `is_last`, a channel's next does not follow on."""

    channel: int  # from 0
    start: int  # in samples
    samples: np.ndarray
    is_last: bool = False


class Copies:
    """Its stretches add up to the same, however the audio is cut into blocks."""

    def __init__(self, rate: int, channels: int) -> None:
        self._rate, self._frame = rate, round(_FRAME * rate)
        self._before, self._after = (round(seconds / _FRAME) * self._frame for seconds in (_BEFORE, _AFTER))
        self._blocks = deque([np.zeros((0, channels), np.float32)])
        self._first = self._judged = self.position = 0  # of the kept blocks; of the next frame; their end
        self._powers = deque[np.ndarray](maxlen=_PEAK_FRAMES)
        self._given, self._wanted = np.zeros(channels, int), np.zeros(channels, int)  # how far, by channel
        self._is_open = np.zeros(channels, bool)

    @property
    def settled(self) -> int:
        """No later stretch starts before this sample."""
        return max(int(self._given.min()) // self._frame * self._frame, self._judged - self._before)

    def push(self, block: np.ndarray, ended: bool = False) -> list[Stretch]:
        """For the next samples, of shape (samples, channels)."""
        while self.position - self._first - len(self._blocks[0]) > _KEPT * self._rate:
            self._first += len(self._blocks.popleft())
        self._blocks.append(block)
        self.position += len(block)
        stretches, base = [], self._judged
        waiting = (
            self._samples(base, self.position) if ended or self.position - base >= self._frame else block
        )
        while self._judged + (1 if ended else self._frame) <= self.position:
            is_own = self._are_own(waiting[self._judged - base :][: self._frame])
            self._judged += self._frame
            horizon = self._judged - self._before
            for channel in np.flatnonzero(self._wanted < horizon).tolist():  # a copy for too long
                if self._is_open[channel] or self._given[channel] < self._wanted[channel]:
                    stretches.append(self._take(channel)._replace(is_last=True))
                self._given[channel] = self._wanted[channel] = horizon
                self._is_open[channel] = False
            self._wanted[is_own] = self._judged + self._after
        return stretches + self._due()

    def catch_up(self) -> list[Stretch]:
        """Brings all the channels to the present, for a caller who can no longer compare them."""
        self._wanted = np.maximum(self._wanted, self.position)
        return self._due()

    def sharing(self, channel: int, start: float, end: float) -> dict[int, bool]:
        """The others that have this channel's sound between these seconds; and whether each is the better."""
        samples = self._samples(round(start * self._rate), round(end * self._rate))
        if not len(samples):
            return {}
        powers, is_alike = samples.var(axis=0), _correlations(samples, channel, self._rate) > _SAME_VOICE
        own = powers[channel]
        return {
            other: bool(powers[other] > _FAINT * own if other < channel else own < _FAINT * powers[other])
            for other in np.flatnonzero(is_alike).tolist()
            if other != channel
        }

    def _are_own(self, frame: np.ndarray) -> np.ndarray:
        """Whether each channel has sound that no better one has."""
        rows = np.ascontiguousarray(frame.T, float)
        rows -= rows.mean(axis=1, keepdims=True)
        products = rows @ rows.T
        powers = products.diagonal()
        self._powers.append(powers)
        peaks = np.max(self._powers, axis=0)
        unexplained = powers[:, None] - products**2 / np.maximum(powers, 1e-200)
        fits = unexplained <= np.maximum(_NOISE_SHARE * powers, _PEAK_SHARE * peaks)[:, None]
        is_same, is_own = fits & fits.T, np.zeros(len(powers), bool)
        for channel in np.argsort(peaks < _FAINT * peaks.max(), kind="stable"):
            is_own[channel] = not is_same[channel, is_own].any()
        return is_own

    def _due(self) -> list[Stretch]:
        due = np.flatnonzero(self._given < np.minimum(self._wanted, self.position))
        return list(map(self._take, due.tolist()))

    def _take(self, channel: int) -> Stretch:
        start, end = int(self._given[channel]), min(int(self._wanted[channel]), self.position)
        self._given[channel], self._is_open[channel] = end, True
        return Stretch(channel, start, self._samples(start, end)[:, channel])

    def _samples(self, start: int, end: int) -> np.ndarray:
        pieces, place = [self._blocks[-1][:0]], self.position
        for block in reversed(self._blocks):
            if place <= start:
                break
            place -= len(block)
            pieces.append(block[max(0, start - place) : max(0, end - place)])
        return np.concatenate(pieces[::-1])


def without_copies(blocks: Iterable[np.ndarray], rate: int, channels: int) -> Iterator[np.ndarray]:
    """The same audio, some seconds later, with silence wherever a channel need not be searched."""
    if channels == 1:
        yield from blocks
        return
    copies, done, frame = Copies(rate, channels), 0, round(_FRAME * rate)
    held = np.zeros((0, channels), np.float32)
    for block in itertools.chain(joined(blocks, rate), [held]):
        ended = not len(block)
        held = np.concatenate([held, np.zeros_like(block)])
        for channel, start, samples, _ in copies.push(block, ended):
            held[start - done : start - done + len(samples), channel] = samples
        if (count := (copies.position if ended else copies.settled) - done) > 0:
            for start in range(0, count, frame):
                _mute_crosstalk(held[start : start + frame], rate)
            yield held[:count]
            held, done = held[count:], done + count


def _mute_crosstalk(frame: np.ndarray, rate: int) -> None:
    """Or a term might be found in it alone, and be put down to the one who only listened."""
    powers = frame.var(axis=0)
    if (is_faint := (powers > 0) & (powers < _FAINT * powers.max())).any():
        frame[:, is_faint & (_correlations(frame, int(powers.argmax()), rate) > _CROSSTALK)] = 0


def _correlations(samples: np.ndarray, channel: int, rate: int) -> np.ndarray:
    """Of each channel with this one, at the delay that suits it best."""
    samples, reach = samples - samples.mean(axis=0, dtype=float), round(_LONGEST_DELAY * rate)
    spectra = np.fft.rfft(samples, size := 1 << (len(samples) + reach).bit_length(), axis=0)
    products = np.fft.irfft(spectra * spectra[:, [channel]].conj(), size, axis=0)[np.arange(-reach, reach)]
    sizes = np.linalg.norm(samples, axis=0)
    return np.asarray(np.abs(products).max(axis=0) / np.maximum(sizes * sizes[channel], 1e-200))
