"""The one place that accounts for time: it lays decoded sound on the recording's clock, and reports losses.

Decoders only say what they met. Silence stands for what is missing, and no sound is ever dropped.
"""

import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np
import soxr

from kws_plugin.audio.formats import MAX_RATE, MIN_RATE
from kws_plugin.audio.spikes import find_spikes

# All in seconds.
_JITTER = 0.012  # timestamps are rounded, and some are only approximate
_DRIFT = 0.04  # two clocks may differ by this much before silence evens them
_PROOF = 1.5  # a jump is believed once the timestamps have kept to it for this long
_OVERLAP = 0.5  # a longer step back is a new clock
_LONGEST_GAP = 600.0  # and so is a longer step ahead
LEAST_LOSS = 0.1  # shorter gaps are reported once they add up to this
_QUIET = 600.0  # after the first few losses, one warning sums up those of this long
_LISTED = 10
log = logging.getLogger(__name__)


class Sound(NamedTuple):
    samples: np.ndarray  # of shape (samples, channels)
    rate: int
    stamp: float | None = None  # its time by the container, in seconds
    after_damage: bool = False

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.rate


class Clock(NamedTuple):
    """The stamps that follow are on a new clock."""

    origin: float | None = None  # the stamp at which the part starts, if not its first sound's
    is_estimated: bool = False  # from counts of bytes


class Shortfall(NamedTuple):
    """A part ended sooner than it should have."""

    seconds: float
    is_stated: bool  # by its header; otherwise it is estimated from the bytes that were left


class Remark(NamedTuple):
    text: str  # {time} stands for the present place


class Header(NamedTuple):
    """What a container says of itself, in seconds. It matters only to one who connects to it again."""

    start: float
    seconds: float  # 0 if it states no length


Event = Sound | Clock | Shortfall | Remark | Header


class Timeline:
    """`start` tells where its first sample lies in a longer stream, in seconds, for the warnings."""

    def __init__(self, name: str, rate: int, channels: int, start: Callable[[], float] = float) -> None:
        self._name, self._rate, self._channels, self._first_time = name, rate, channels, start
        self._elapsed = 0.0  # all that went out
        self._decoded = 0.0  # all the sound that came in, held or not
        self._clock = Clock()
        self._skew: float | None = None  # stamps minus decoded time; it steps up where sound is missing
        self._owed = 0.0  # silence
        self._held: deque[tuple[Sound, float | None]] = deque()  # each with its skew
        self._resampler: soxr.ResampleStream | None = None
        self._input_rate = rate
        self._warnings = 0
        self._is_short = False  # the last part, by a time that is not known
        self._unreported: list[tuple[float, float]] = []  # the start and length of each loss

    @property
    def _time(self) -> float:
        """Of the next sample to go out."""
        return self._first_time() + self._elapsed

    def blocks(self, events: Iterable[Event]) -> Iterator[np.ndarray]:
        """All at the timeline's rate, with its number of channels."""
        for event in events:
            if isinstance(event, Sound):
                if MIN_RATE <= event.rate <= MAX_RATE:
                    if self._is_short:
                        self._is_short = False
                        self._warn(
                            f"a joined file follows at {self._time:.2f} s; the times after it are early"
                        )
                    self._held.append((event, None if event.stamp is None else event.stamp - self._decoded))
                    self._decoded += event.seconds
                    yield from self._release(wait=True)
                elif self._warnings < _LISTED:
                    self._warn(f"audio at {event.rate} Hz is skipped at {self._time:.2f} s")
                continue
            yield from self._release(wait=False)
            if isinstance(event, Clock):
                self._clock, self._skew, self._owed = event, None, 0.0
            elif isinstance(event, Remark):
                self._warn(event.text.replace("{time}", f"{self._time:.2f} s"))
            elif isinstance(event, Shortfall):
                self._warn_short(event)
        yield from self._release(wait=False)
        yield from self._drain()
        self._sum_up()

    def _release(self, wait: bool) -> Iterator[np.ndarray]:
        while self._held:
            sound, skew = self._held[0]
            gap = 0.0
            if skew is not None and self._skew is None:
                gap = self._start(sound, skew)
            elif skew is not None and self._skew is not None:
                if (step := self._proven_step(self._skew, wait)) is None:
                    return
                self._skew, self._owed = self._skew + step, self._owed + step
                # A small step that only makes up for earlier ones back is no loss.
                is_gap = step > _JITTER and (self._owed > _JITTER or step >= LEAST_LOSS or sound.after_damage)
                gap = step if is_gap else 0.0
            if self._owed > _LONGEST_GAP:
                self._warn(
                    f"the timestamps jump ahead by {self._owed:.0f} s at {self._time:.2f} s,"
                    " which later times do not count"
                )
            elif gap or sound.after_damage:
                self._lose(gap, sound.after_damage)
            if not -_OVERLAP < self._owed <= _LONGEST_GAP:
                self._owed = 0.0
            if self._owed > (0 if gap else _DRIFT):
                yield from self._silence()
            yield from self._play(self._held.popleft()[0])

    def _start(self, sound: Sound, skew: float) -> float:
        """The gap before a part's first sound. A video's sound may start late with nothing lost."""
        self._skew = skew
        if self._clock.origin is not None and sound.stamp is not None:
            self._owed = max(0.0, sound.stamp - self._clock.origin)
        return self._owed if sound.after_damage else 0.0

    def _proven_step(self, settled: float, wait: bool) -> float | None:
        """How far the first held sound's stamp has jumped; None until that is known."""
        steps = [skew - settled for _, skew in self._held if skew is not None]
        if abs(steps[0]) <= _JITTER or self._clock.is_estimated:
            return steps[0]
        least = min(steps) if steps[0] > 0 else -max(steps)
        if least <= _JITTER:  # the stamps came back, so this one was wrong
            return 0.0
        if wait and sum(sound.seconds for sound, _ in self._held) - self._held[0][0].seconds < _PROOF:
            return None
        return least if steps[0] > 0 else -least

    def _silence(self) -> Iterator[np.ndarray]:
        yield from self._drain()
        count = round(self._owed * self._rate)
        self._elapsed, self._owed = self._elapsed + count / self._rate, 0.0
        for done in range(0, count, self._rate):
            yield np.zeros((min(self._rate, count - done), self._channels), np.float32)

    def _play(self, sound: Sound) -> Iterator[np.ndarray]:
        samples = _with_channels(self._without_spikes(sound), self._channels)
        self._elapsed += sound.seconds
        if sound.rate != self._input_rate:
            yield from self._drain()
            if sound.rate != self._rate:
                self._resampler = soxr.ResampleStream(sound.rate, self._rate, self._channels)
                self._input_rate = sound.rate
        if len(block := self._resampler.resample_chunk(samples) if self._resampler else samples):
            yield block
        if self._unreported and self._time - self._unreported[0][0] > _QUIET:
            self._sum_up()

    def _without_spikes(self, sound: Sound) -> np.ndarray:
        if (spikes := find_spikes(sound.samples)) is None:
            return sound.samples
        if self._warnings < _LISTED:
            time = self._time + spikes.any(axis=1).argmax() / sound.rate
            self._warn(
                f"the audio is damaged at {time:.2f} s: samples that are far out of range are silenced"
            )
        return np.where(spikes, np.float32(0), sound.samples)

    def _drain(self) -> Iterator[np.ndarray]:
        if self._resampler:
            yield self._resampler.resample_chunk(np.zeros((0, self._channels), np.float32), last=True)
        self._resampler, self._input_rate = None, self._rate

    def _lose(self, seconds: float, is_damage: bool) -> None:
        if self._warnings >= _LISTED or (seconds < LEAST_LOSS and not is_damage):
            self._unreported.append((self._time, seconds))
        elif seconds:
            self._warn(f"the audio from {self._time:.2f} s to {self._time + seconds:.2f} s is lost", True)
        else:
            self._warn(f"the audio is damaged at {self._time:.2f} s", True)

    def _sum_up(self) -> None:
        losses, self._unreported = self._unreported, []
        total = sum(seconds for _, seconds in losses)
        if total >= LEAST_LOSS or (losses and self._warnings >= _LISTED):
            span = f"from {losses[0][0]:.2f} s to {sum(losses[-1]):.2f} s"
            self._warn(f"{total:.2f} s of the audio {span} is lost, in {len(losses)} pieces", True)

    def _warn_short(self, shortfall: Shortfall) -> None:
        place, amount = f"{self._time:.2f} s", f"{shortfall.seconds:.2f} s"
        if shortfall.is_stated:
            self._warn(
                f"the file is cut short after {place}: its header states {amount} more."
                " If that was lost earlier, the times after it are early"
            )
        else:
            self._warn(f"the file is unreadable after {place}, where {amount} or more is lost")
            self._is_short = True

    def _warn(self, text: str, moves_times: bool = False) -> None:
        self._warnings += 1
        if moves_times and self._clock.is_estimated:
            text += "; the file has no timestamps, so later times may be off"
        log.warning("%s: %s", self._name, text)


def _with_channels(samples: np.ndarray, count: int) -> np.ndarray:
    """Mono goes to every channel, and surplus channels are mixed into all, so that no speech is lost."""
    have = samples.shape[1]
    if have == count:
        return samples
    if have == 1:
        return samples.repeat(count, axis=1)
    if have < count:
        return np.pad(samples, ((0, 0), (0, count - have)))
    return (samples[:, :count] + samples[:, count:].sum(axis=1, keepdims=True)) / 2
