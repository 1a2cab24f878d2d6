"""A live source, followed through stalls and outages on one clock."""

import itertools
import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.files.timeline import Event
from kws_plugin.audio.live.progress import Line, ProgressWatch
from kws_plugin.audio.live.relay import Relay
from kws_plugin.audio.live.splicing import Opening, Splicer
from kws_plugin.audio.reader import Audio, on_timeline
from kws_plugin.errors import InputError

_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 10.0  # seconds between attempts
_SHORTEST_ATTEMPT = 5.0  # seconds, however little patience is left
_SETTLING_SECONDS, _LONGEST_OPENING = 1.0, 60  # a server first sends its backlog, as fast as it can
_QUEUED_BLOCKS, _BLOCKS_A_SECOND = 2000, 20
log = logging.getLogger(__name__)


class GoneError(InputError):
    """It is no use to connect again."""


class Piece(NamedTuple):
    """Decoded audio, in the stream's format if it has one yet."""

    samples: np.ndarray
    rate: int
    arrived: float  # by the monotonic clock
    timestamp: float = 0.0  # of its connection's first sample, by the stream's own clock, in seconds
    is_recording: bool = False  # so each connection starts at its start
    is_placed: bool = False  # it follows what was heard, as its connection has seen to
    bookmark: object = None  # from which the next connection may go on
    is_last: bool = False  # of a recording


@dataclass
class Heard:
    """What a new connection knows of the earlier ones."""

    name: str
    seconds: float = 0.0
    zero: float = np.inf  # the monotonic time at which the first sample was broadcast, at the latest
    rate: int = 0
    channels: int = 0
    bookmark: object = None
    failures: int = 0  # connections that gave nothing new
    start: float = 0.0  # of this one, in seconds, as far as that is known
    is_given_up: bool = False  # FFmpeg may hang on to it, and fail long afterwards

    def lay(self, events: Iterator[Event]) -> Audio:
        """In the stream's format, since a station may come back in another."""
        events = itertools.takewhile(lambda _: not self.is_given_up, events)
        audio = on_timeline(events, self.name, self.rate, self.channels, lambda: self.start)
        self.rate, self.channels = audio.rate, audio.channels
        return audio


Connect = Callable[[Heard, Line], Iterable[Piece]]


def follow(connect: Connect, name: str, stop: threading.Event, patience: float) -> Audio:
    """Silence stands for each outage, so times count from the first audio as the wall clock does.

    Args:
        connect: gives one connection's audio. It raises `InputError` if that cannot be had, or breaks off.
        name: what messages call it.
        stop: ends the audio, once what has been received is given.
        patience: for how many seconds to try to get new audio; 0 ends it with the first connection.
    """
    follower = _Follower(connect, name, stop, patience)
    # In a thread of its own, so that a slow search does not look like an outage.
    threading.Thread(target=follower.run, daemon=True).start()
    return follower.opened.result()


def warn_missed(name: str, start: float, end: float, cause: str) -> None:
    log.warning("%s: the audio from %.2f to %.2f s was missed (%s)", name, start, end, cause)


class _Follower:
    def __init__(self, connect: Connect, name: str, stop: threading.Event, patience: float) -> None:
        self._connect, self._name, self._stop, self._patience = connect, name, stop, patience
        self._relay, self.opened = Relay(_QUEUED_BLOCKS), Future[Audio]()
        self._splicer, self._rate, self._channels = Splicer(1), 0, 0
        self._bookmark: object = None
        self._failures = 0

    def run(self) -> None:
        try:
            self._follow()
            self._relay.close()
            failure: Exception = InputError(self._name, "stopped before any audio came")
        except Exception as error:
            self._relay.close(failure := error)
        if not self.opened.done():
            self.opened.set_exception(failure)

    @property
    def _seconds(self) -> float:
        return self._splicer.position / max(self._rate, 1)

    def _follow(self) -> None:
        deadline, pause = np.inf, 0.0
        while not self._stop.wait(pause):
            before, now = self._splicer.position, self._seconds
            form = self._rate, self._channels
            heard = Heard(self._name, now, self._splicer.zero, *form, self._bookmark, self._failures, now)
            first_wait = max(deadline - time.monotonic(), _SHORTEST_ATTEMPT)
            watch = ProgressWatch(partial(self._connect, heard), self._stop, first_wait)
            if self._pass_on(watch, heard) or self._stop.is_set():
                return
            heard.is_given_up, cause = True, self._cause(watch)
            if self._splicer.position > before:
                if cause or self._patience:
                    why, sequel = f" ({cause})" * bool(cause), "; reconnecting" * bool(self._patience)
                    log.warning(
                        "%s: the stream broke off at %.2f s%s%s", self._name, self._seconds, why, sequel
                    )
                if not self._patience:
                    return
                deadline, pause = time.monotonic() + self._patience, _FIRST_PAUSE
                continue
            cause, self._failures = cause or "no new audio came", self._failures + 1
            if not before:
                raise InputError(self._name, cause)
            if time.monotonic() >= deadline:
                cause = f"given up after {self._patience:g} s of trying: {cause}"
                raise InputError(self._name, cause, f"at {self._seconds:.2f} s")
            pause = min(1.5 * pause, _LONGEST_PAUSE, max(deadline - time.monotonic(), 0))

    def _cause(self, watch: ProgressWatch[Piece]) -> str:
        """Why a connection ended; empty if the other end closed it."""
        if watch.stalled:
            return f"no {'new ' * bool(self._rate)}audio came in {round(watch.stalled, 1):g} s"
        if isinstance(watch.error, InputError) and not isinstance(watch.error, GoneError):
            return watch.error.cause
        if watch.error:
            raise watch.error
        return ""

    def _pass_on(self, watch: ProgressWatch[Piece], heard: Heard) -> bool:
        """Whether it was a recording, which has now been heard to its end."""
        pieces = iter(watch)
        if (first := next(pieces, None)) is None:
            return False
        if not self._rate:
            self._splicer, self._rate, self._channels = (
                Splicer(first.rate),
                first.rate,
                first.samples.shape[1],
            )
            self.opened.set_result(Audio(self._name, self._rate, self._channels, iter(self._relay)))
        splicer, held = self._splicer, [first]
        before, earlier_start = splicer.position, splicer.start
        if first.is_placed or first.is_recording or not before:
            position = splicer.begin(before if first.is_placed else 0, first.timestamp)
        else:
            position = splicer.place(self._opening(held, pieces))
        heard.start = heard.start if first.is_placed else position / self._rate
        if position > before:
            warn_missed(self._name, self._seconds, heard.start, "reconnected after an outage")
        while splicer.position < position:
            self._give(np.zeros((min(position - splicer.position, self._rate), self._channels), np.float32))
        piece = first
        for piece in itertools.chain(held, pieces):
            if len(new := piece.samples[splicer.position - position :]):
                if before and splicer.position == before:
                    log.warning("%s: reconnected; it goes on from %.2f s", self._name, self._seconds)
                self._give(new, piece.arrived)
            position += len(piece.samples)
            self._bookmark = piece.bookmark
        is_same_again = 0 < before == position and splicer.start == earlier_start and not first.is_placed
        return piece.is_last or (is_same_again and not (watch.stalled or watch.error))

    def _opening(self, held: list[Piece], pieces: Iterator[Piece]) -> Opening:
        """Adds to `held` what comes faster than real time, and as much more as the splicer needs."""
        count, needed = len(held[0].samples), None
        went_live, gained = held[0].arrived - count / self._rate, held[0].arrived

        def opening() -> Opening:
            return Opening(np.concatenate([piece.samples for piece in held]), went_live, held[0].timestamp)

        for piece in pieces:
            held.append(piece)
            count += len(piece.samples)
            if (earlier := piece.arrived - count / self._rate) < went_live:
                gained = (
                    piece.arrived if earlier < went_live - len(piece.samples) / self._rate / 4 else gained
                )
                went_live = earlier
            if needed is None and min(piece.arrived - gained, count / self._rate) >= _SETTLING_SECONDS:
                needed = self._splicer.needed(opening())
            if count >= (_LONGEST_OPENING * self._rate if needed is None else needed):
                break
        return opening()

    def _give(self, block: np.ndarray, arrived: float | None = None) -> None:
        self._splicer.advance(block, arrived)
        size = self._rate // _BLOCKS_A_SECOND
        for start in range(0, len(block), size):
            self._relay.put(block[start : start + size])
