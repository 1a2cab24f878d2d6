"""True times for a call whose frames have no timestamps, and stop while it is on hold.

Frames also stop when the network stalls, but then they all come at once afterwards. So what follows a quiet
spell is gathered for a moment, and only the time that it does not account for is skipped.
"""

import asyncio
import logging
import time

from kws_plugin.serve.stream import Stream

_TICK_SECONDS = 0.25
_QUIET_TICKS, _GATHERING_TICKS = 2, 2
_SETTLING_TICKS, _SETTLING_SECONDS = 8, 2.0  # then silence is searched, so that the last words' hits come out
_LEAST_SKIP = 0.2  # seconds
log = logging.getLogger(__name__)


class Holds:
    """A context, in which one channel of 16-bit samples is pushed. It is made when the call begins."""

    def __init__(self, stream: Stream) -> None:
        self._stream, self._began, self.has_audio = stream, time.monotonic(), False
        self._is_pushing = False
        # Ticks and not seconds, since the server's own delays say nothing about the call.
        self._quiet = self._gathering = 0
        self._gathered: bytearray | None = None
        self._was_settled, self._resumed, self._latest = False, 0.0, 0.0

    def __enter__(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_TICK_SECONDS, self._tick)

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()
        self._resume()

    async def push(self, data: bytes) -> None:
        self.has_audio, self._latest = True, time.monotonic()
        if self._gathered is None and self._quiet >= _QUIET_TICKS:
            self._gathered, self._gathering, self._resumed = bytearray(), 0, self._latest
        self._quiet = 0
        if self._gathered is not None:
            self._gathered += data
            if self._seconds(self._gathered) > self._missing(self._latest) + 1:  # it is no catching up
                self._resume(is_early=True)
            return
        self._is_pushing = True
        await self._stream.push(data)
        self._is_pushing = False

    def _tick(self) -> None:
        self._timer = asyncio.get_running_loop().call_later(_TICK_SECONDS, self._tick)
        self._quiet += not self._is_pushing
        self._gathering += 1
        if self._gathered is not None and self._gathering >= _GATHERING_TICKS:
            self._resume()
        is_behind_the_clock = self._missing(time.monotonic()) > 0
        if (
            self._quiet >= _SETTLING_TICKS
            and self.has_audio
            and is_behind_the_clock
            and not self._was_settled
        ):
            self._was_settled = True
            self._stream.add(bytes(2 * round(_SETTLING_SECONDS * self._stream.rate)))

    def _resume(self, is_early: bool = False) -> None:
        """A sender that is faster than the clock is a program, whose short pauses mean nothing."""
        if (gathered := self._gathered) is None:
            return
        if is_early:
            gap = self._missing(self._resumed) if self._was_settled else 0
        else:
            gap = self._missing(self._latest) - self._seconds(gathered)
        if gap < _LEAST_SKIP:
            gap = 0
        else:
            log.info("%s: no audio came for %.1f s, as on hold", self._stream, gap)
        if skip := gap - _SETTLING_SECONDS * self._was_settled:
            self._stream.skip(round(skip, 2))
        self._gathered, self._was_settled = None, False
        self._stream.add(bytes(gathered))

    def _missing(self, now: float) -> float:
        """Seconds of the call that no audio or skip accounts for."""
        counted = self._stream.clock(self._stream.received(1)) - _SETTLING_SECONDS * self._was_settled
        return now - self._began - counted

    def _seconds(self, data: bytearray) -> float:
        return len(data) / 2 / self._stream.rate
