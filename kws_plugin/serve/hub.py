"""All the running streams: who is let in, whose turn it is, and who hears of the hits."""

import asyncio
import logging
import math
import time
from bisect import bisect
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress

from kws_plugin.audio.files.headerless import decode_samples
from kws_plugin.audio.formats import check_rate
from kws_plugin.errors import InputError
from kws_plugin.live.first_pass import BLOCK_SECONDS
from kws_plugin.serve import limits
from kws_plugin.serve.chores import Chores
from kws_plugin.serve.clock import now
from kws_plugin.serve.load import Load
from kws_plugin.serve.metrics import Metrics
from kws_plugin.serve.pulse import Pulse
from kws_plugin.serve.records import Refusal, StoredHit, StreamState, WayIn
from kws_plugin.serve.search import Shared, StreamSearch
from kws_plugin.serve.store import StoreAway, StoreError
from kws_plugin.serve.store.database import WAIT_SECONDS
from kws_plugin.serve.store.hits import Found
from kws_plugin.serve.stream import Stream
from kws_plugin.system import cores

OnHit = Callable[[StoredHit], Awaitable[None]]
# More threads than cores, so that a few streams that wait for a rescorer leave workers for the rest.
WORKERS = 4 * cores()
# From each of these numbers of streams, a batch is one block longer: cheaper, but later.
_CROWDS = (8, 48, 80)
_LATE_SECONDS, _LATE_SHARE = 2.5, 0.25
_HELD_BATCHES = 100  # with hits, of one stream, while the store is away; then its search waits too
_RETRY_SECONDS, _LAST_TRIES_SECONDS = 0.5, 10
log = logging.getLogger(__name__)


class Hub:
    """It lives in the event loop. `name` tells this server from the others."""

    def __init__(self, shared: Shared, name: str) -> None:
        self.shared, self.name, self.streams = shared, name, dict[Stream, asyncio.Task[None]]()
        self.chores, self.pulse = Chores(), Pulse(shared.store, shared.watchlist, self._own_streams)
        self.load = Load(self.streams)
        self.metrics = Metrics(self.streams, shared, self.pulse, self.load)
        self._workers, self._closing_since = ThreadPoolExecutor(WORKERS, "search"), math.inf

    @property
    def batch_seconds(self) -> float:
        return BLOCK_SECONDS * (1 + bisect(_CROWDS, len(self.streams)))

    @property
    def closing(self) -> bool:
        return self._closing_since < math.inf

    @property
    def trouble(self) -> str:
        return self.pulse.trouble or self.chores.trouble

    async def live_streams(self) -> list[StreamState]:
        """Of all servers; or of this one, while the store is away."""
        others = []
        if self.shared.store.database.is_shared and not self.pulse.trouble:
            with suppress(StoreError, TimeoutError):
                async with asyncio.timeout(WAIT_SECONDS):
                    others = await asyncio.to_thread(self.shared.store.streams.elsewhere)
        return sorted(self._own_streams() + others, key=lambda state: state.started)

    def admit(self, source: WayIn) -> None:
        """Raises `Refusal` if a new stream would harm the running ones, or its hits could not be stored."""
        most, late = self.shared.settings.max_streams, sum(s.lag > _LATE_SECONDS for s in self.streams)
        if self.closing:
            raise self._refusal(source, "the server is stopping")
        if self.pulse.trouble:
            raise self._refusal(source, self.pulse.trouble)
        if len(self.streams) >= most:
            raise self._refusal(source, f"the server has its limit of {most} streams")
        if late > max(1, _LATE_SHARE * len(self.streams)):
            cause = f"the server is overloaded: {late} of its {len(self.streams)} streams are behind"
            raise self._refusal(source, cause)

    @asynccontextmanager
    async def open(self, stream: Stream, on_hit: OnHit | None = None) -> AsyncIterator[Stream]:
        """However the block ends, all that was pushed in it is searched, and its hits are given.

        Raises `InputError` if the stream is idle for too long, or its hits cannot be stored.
        """
        if len(stream.name) > (most := limits.NAME_CHARACTERS):
            raise InputError("the stream's id", f"it is over the limit of {most} characters")
        check_rate(stream.rate, str(stream))
        self.admit(stream.source)
        idle = asyncio.timeout(stream.idle_seconds)
        task = self.streams[stream] = asyncio.create_task(self._work(stream, idle, on_hit))
        is_whole = False
        try:
            try:
                await self.pulse.ask(self.shared.store.streams.put, stream.state(self.name))
            except StoreError as error:
                raise self._refusal(stream.source, self.pulse.trouble) from error
            self.metrics.opened.labels(stream.source).inc()
            async with idle:
                yield stream
            is_whole = not self.closing
        except TimeoutError:
            if not idle.expired():
                raise
            raise InputError(str(stream), stream.failure or f"no audio for {stream.idle_seconds} s") from None
        finally:
            stream.is_cut_short = not is_whole
            stream.end()
            await asyncio.shield(task)
        if stream.failure:
            raise InputError(str(stream), stream.failure)

    def report(self, source: WayIn, error: InputError | str) -> None:
        """Of a client that broke its protocol, or lost audio."""
        self.metrics.faults.labels(source).inc()
        log.warning("%s", error)

    def announce(self, hits: Sequence[StoredHit]) -> None:
        """They must be in the store."""
        for hit in hits:
            self.metrics.count(hit)
            log.info(
                "%s stream %r: %r at %.2f s, score %.3f",
                hit.source,
                hit.stream,
                hit.query,
                hit.start,
                hit.score,
            )
        self.pulse.wake_watchers()

    def begin_closing(self) -> None:
        self._closing_since = time.monotonic()
        self.pulse.wake_watchers()

    async def close(self) -> None:
        """Waits for the streams, which must have been ended."""
        await asyncio.gather(*self.streams.values())
        self._workers.shutdown()

    def _own_streams(self) -> list[StreamState]:
        return [stream.state(self.name) for stream in self.streams]

    def _refusal(self, source: WayIn, cause: str) -> Refusal:
        self.metrics.refused.labels(source).inc()
        log.warning("a new %s stream is refused: %s", source, cause)
        return Refusal(cause)

    async def _work(self, stream: Stream, idle: asyncio.Timeout, on_hit: OnHit | None) -> None:
        """Searching and storing go on side by side, so a store that is slow or away holds up no audio."""
        batches, loop = asyncio.Queue[list[Found]](_HELD_BATCHES), asyncio.get_running_loop()

        def give_up_in(seconds: float) -> None:
            if not stream.ended and not idle.expired():
                idle.reschedule(loop.time() + seconds)

        def fail(cause: str, error: Exception) -> None:
            log.error("%s is ended at %.2f s: %s", stream, stream.seconds, error, exc_info=True)
            stream.fail(cause)
            give_up_in(0)

        async def search() -> None:
            try:
                async for found in self._search(stream, lambda: give_up_in(stream.idle_seconds)):
                    self.metrics.held.inc(len(found))
                    await batches.put(found)
            except Exception as error:
                fail("the search failed", error)
            await batches.put([])

        async def keep(on_hit: OnHit | None) -> None:
            while found := await batches.get():
                hits = [one.hit for one in found]
                try:
                    await self._store(found)
                    stream.hits += len(hits)
                    self.announce(hits)
                    for hit in hits:
                        on_hit = await self._tell(stream, on_hit, hit)
                except Exception as error:
                    fail("its hits cannot be stored", error)
                self.metrics.held.dec(len(found))

        try:
            await asyncio.gather(search(), keep(on_hit))
            await self.pulse.record_end(stream.state(self.name).model_copy(update={"ended": now()}))
        finally:
            del self.streams[stream]

    async def _search(self, stream: Stream, on_audio: Callable[[], None]) -> AsyncIterator[list[Found]]:
        search, loop = StreamSearch(self.shared, stream), asyncio.get_running_loop()
        searched, last = self.metrics.audio.labels(stream.source), False

        def run(batch: dict[int, bytes], last: bool, budget: float) -> list[Found]:
            samples = {channel: decode_samples(data, stream.encoding) for channel, data in batch.items()}
            found = search.search(samples, last, budget)
            searched.inc(sum(map(len, samples.values())) / stream.rate)
            return found

        while not last and not stream.failure:
            is_waited_for = stream.source == "wyoming"  # by someone who has said a wake word
            batch, last = await stream.next_batch(BLOCK_SECONDS if is_waited_for else self.batch_seconds)
            if batch and not stream.failure:
                on_audio()
            began = time.monotonic()
            found = await loop.run_in_executor(self._workers, run, batch, last, self.load.budget_of(stream))
            self.metrics.turns.observe(time.monotonic() - began)
            if found:
                yield found

    async def _store(self, found: list[Found]) -> None:
        """It waits for a store that is away, for as long as the server runs."""
        while True:
            try:
                return await self.pulse.ask(self.shared.store.hits.add, found, self.shared.settings.webhooks)
            except StoreError as error:
                is_out_of_time = time.monotonic() > self._closing_since + _LAST_TRIES_SECONDS
                if is_out_of_time or not isinstance(error, StoreAway):
                    for hit, _ in found:
                        log.error("this hit could not be stored: %s", hit.model_dump_json(exclude={"clip"}))
                    raise
            await asyncio.sleep(_RETRY_SECONDS)
            while self.pulse.trouble and time.monotonic() < self._closing_since + _LAST_TRIES_SECONDS:
                await asyncio.sleep(_RETRY_SECONDS)

    async def _tell(self, stream: Stream, on_hit: OnHit | None, hit: StoredHit) -> OnHit | None:
        """A client that has left or stalled is told no more. Its audio is still searched."""
        try:
            if on_hit:
                async with asyncio.timeout(limits.SEND_SECONDS):
                    await on_hit(hit)
            return on_hit
        except TimeoutError:
            self.report(stream.source, f"{stream} does not read its hits; they are in the store")
        except (ConnectionError, RuntimeError):  # the latter is uvloop's, for a socket that is closed
            pass
        return None
