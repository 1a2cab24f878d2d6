"""One caller's audio, waiting for its turn with a worker."""

import asyncio
import time
import uuid
from bisect import bisect
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.clock import now
from kws_plugin.serve.names import storable
from kws_plugin.serve.records import StoredHit, StreamState, WayIn, clip_path
from kws_plugin.serve.store.hits import Found

SAMPLE_BYTES = {"s16le": 2, "f32le": 4, "ulaw": 1, "alaw": 1}
_LONGEST_BATCH, _LONGEST_BACKLOG, _HEAD_START = 3.84, 8.0, 5.0  # seconds


class Stream:
    """Its `rate` may be set until the first audio comes, and `only`, the terms that it wants, at any time."""

    def __init__(
        self, source: WayIn, name: str, rate: int, encoding: str, fields: Mapping[str, str] | None = None
    ) -> None:
        self.source, self.rate, self.encoding, self.fields = source, rate, encoding, dict(fields or {})
        self.id, self.name = uuid.uuid4().hex, storable(name) or str(uuid.uuid4())
        self.tag, self.idle_seconds = "", limits.IDLE_SECONDS
        self.declared, self.doubts = "", list[str]()  # the encoding, if only the client says so; and warnings
        self.length: float | None = None
        self._skips: list[tuple[float, float]] = []  # a second of the audio, and the clock's lead from there
        self.only: Collection[str] | None = None
        self.is_cut_short = False  # by us or by a fault, so that its end says nothing of the call
        self.hits, self.ended, self.failure = 0, False, ""
        self._started, self._width = now(), SAMPLE_BYTES[encoding]
        self._waiting, self._taken = defaultdict[int, bytearray](bytearray), defaultdict[int, int](int)
        self._has_audio, self._has_room, self._is_full = asyncio.Event(), asyncio.Event(), asyncio.Event()
        self._enough = 0  # bytes that make a batch
        self._working_since: float | None = None
        self._last_turn, self._began = 0.0, time.monotonic()

    def __str__(self) -> str:
        return f"{self.source} stream {self.name!r}"

    @property
    def seconds(self) -> float:
        return self.clock(max(self._taken.values(), default=0) / self._width / self.rate)

    def clock(self, position: float) -> float:
        """The time in the stream of this second of its audio. They differ after a `skip`."""
        count = bisect(self._skips, position, key=lambda skip: skip[0])
        return position + (self._skips[count - 1][1] if count else 0)

    def skip(self, seconds: float) -> None:
        """The audio that comes next is so much later than its place says; or earlier, if it is negative."""
        position = self.received(1)
        self._skips.append((position, self.clock(position) - position + seconds))

    @property
    def lag(self) -> float:
        """For how many seconds its batches are with the workers."""
        if self._working_since is None:
            return 0
        return max(self._last_turn, time.monotonic() - self._working_since)

    @property
    def is_live(self) -> bool:
        """Whether its audio comes no faster than it is spoken."""
        received = max(map(self.received, list(self._waiting)), default=0)
        return self.source != "upload" and received <= time.monotonic() - self._began + _HEAD_START

    def state(self, server: str) -> StreamState:
        waiting = max(map(len, self._waiting.values()), default=0) / self._width / self.rate
        seconds, waiting = round(self.seconds, 3), round(waiting, 3)
        return StreamState(
            source=self.source,
            stream=self.name,
            started=self._started,
            hits=self.hits,
            seconds=seconds,
            waiting=waiting,
            id=self.id,
            fields=self.fields,
            server=server,
            length=self.length,
            tag=self.tag,
        )

    def found(self, said: Mapping[str, Any], clip: bytes | None) -> Found:
        """A new hit of this stream, from the fields that its search gives."""
        hit_id = uuid.uuid4().hex
        own = {
            "source": self.source,
            "stream": self.name,
            "stream_id": self.id,
            "fields": self.fields,
            **said,
        }
        return Found(StoredHit(id=hit_id, time=now(), clip=clip_path(hit_id) if clip else None, **own), clip)

    def received(self, channel: int) -> float:
        """Seconds of it so far."""
        return (self._taken[channel] + len(self._waiting[channel])) / self._width / self.rate

    def add(self, data: bytes, channel: int = 1) -> None:
        """It may end in the middle of a sample."""
        waiting = self._waiting[channel]
        waiting += data
        self._has_audio.set()
        if len(waiting) >= self._enough:
            self._is_full.set()

    async def push(self, data: bytes, channel: int = 1) -> None:
        """Adds it. If the search is behind, this then waits, and drops nothing."""
        self.add(data, channel)
        waiting = self._waiting[channel]
        while len(waiting) > _LONGEST_BACKLOG * self.rate * self._width and not self.failure:
            self._has_room.clear()
            await self._has_room.wait()
        if self.failure:
            raise InputError(str(self), self.failure)

    def end(self) -> None:
        self.ended = True
        self._has_audio.set()
        self._is_full.set()

    def fail(self, cause: str) -> None:
        self.failure = cause
        self._has_room.set()

    async def next_batch(self, seconds: float) -> tuple[dict[int, bytes], bool]:
        """Samples by channel, once `seconds` of them have come or passed; and whether they are the last."""
        self._last_turn, self._working_since = (
            time.monotonic() - (self._working_since or time.monotonic()),
            None,
        )
        await self._has_audio.wait()
        self._enough = round(seconds * self.rate) * self._width
        if not self.ended and max(map(len, self._waiting.values()), default=0) < self._enough:
            self._is_full.clear()
            timer = asyncio.get_running_loop().call_later(seconds, self._is_full.set)
            await self._is_full.wait()
            timer.cancel()
        batch, most = {}, round(_LONGEST_BATCH * self.rate) * self._width
        for channel, waiting in self._waiting.items():
            if size := min(len(waiting) - len(waiting) % self._width, most):
                batch[channel] = bytes(waiting[:size])
                del waiting[:size]
                self._taken[channel] += size
        is_empty = all(len(waiting) < self._width for waiting in self._waiting.values())
        if is_empty and not self.ended:
            self._has_audio.clear()
        self._has_room.set()
        self._working_since = time.monotonic()
        return batch, is_empty and self.ended
