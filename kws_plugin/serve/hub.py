"""All the running streams: who is let in, whose turn it is, and who hears of the hits."""

import asyncio
import logging
import os
import time
import uuid
from bisect import bisect
from collections.abc import AsyncIterator, Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager

from kws_plugin.audio.files.headerless import decode_samples
from kws_plugin.audio.formats import check_rate
from kws_plugin.errors import InputError
from kws_plugin.live.first_pass import BLOCK_SECONDS
from kws_plugin.serve import limits
from kws_plugin.serve.metrics import Metrics
from kws_plugin.serve.records import Refusal, StoredHit, WayIn
from kws_plugin.serve.search import Shared, StreamSearch
from kws_plugin.serve.store import StoreError
from kws_plugin.serve.stream import Stream

OnHit = Callable[[StoredHit], Awaitable[None]]
_CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
# More threads than cores, so that a few streams that wait for a rescorer leave workers for the rest.
WORKERS = 4 * _CORES
# From each of these numbers of streams, a batch is one block longer: cheaper, but later.
_CROWDS = (8, 48, 80)
_LATE_SECONDS, _LATE_SHARE = 2.5, 0.25
log = logging.getLogger(__name__)


class Hub:
    """It lives in the event loop."""

    def __init__(self, shared: Shared) -> None:
        self.shared, self.streams, self.closing = shared, dict[Stream, asyncio.Task[None]](), False
        self.metrics = Metrics(self.streams, shared)
        self.news = asyncio.Event()  # is set, and replaced, when hits have been stored
        self._workers = ThreadPoolExecutor(WORKERS, "search")

    @property
    def batch_seconds(self) -> float:
        return BLOCK_SECONDS * (1 + bisect(_CROWDS, len(self.streams)))

    def admit(self, source: WayIn) -> None:
        """Raises `Refusal` if a new stream would harm the running ones."""
        most, late = self.shared.settings.max_streams, sum(s.lag > _LATE_SECONDS for s in self.streams)
        if self.closing:
            cause = "the server is stopping"
        elif len(self.streams) >= most:
            cause = f"the server has its limit of {most} streams"
        elif late > max(1, _LATE_SHARE * len(self.streams)):
            cause = f"the server is overloaded: {late} of its {len(self.streams)} streams are behind"
        else:
            return
        self.metrics.refused.labels(source).inc()
        log.warning("a new %s stream is refused: %s", source, cause)
        raise Refusal(cause)

    @asynccontextmanager
    async def open(
        self, source: WayIn, name: str, rate: int, encoding: str, on_hit: OnHit | None = None
    ) -> AsyncIterator[Stream]:
        """However the block ends, all that was pushed in it is searched, and its hits are given.

        Raises `InputError` if the stream is idle for too long, or its hits cannot be stored.
        """
        if len(name) > limits.NAME_CHARACTERS:
            raise InputError(
                "the stream's id", f"it is over the limit of {limits.NAME_CHARACTERS} characters"
            )
        stream = Stream(source, name.encode(errors="replace").decode() or str(uuid.uuid4()), rate, encoding)
        check_rate(rate, str(stream))
        self.admit(source)
        self.metrics.opened.labels(source).inc()
        idle = asyncio.timeout(limits.IDLE_SECONDS)
        task = self.streams[stream] = asyncio.create_task(self._work(stream, idle, on_hit))
        try:
            async with idle:
                yield stream
        except TimeoutError:
            raise InputError(str(stream), stream.failure or f"no audio for {limits.IDLE_SECONDS} s") from None
        finally:
            stream.end()
            await asyncio.shield(task)
        if stream.failure:
            raise InputError(str(stream), stream.failure)

    def report(self, source: WayIn, error: InputError | str) -> None:
        """Of a client that broke its protocol, or lost audio."""
        self.metrics.faults.labels(source).inc()
        log.warning("%s", error)

    def wake_watchers(self) -> None:
        self.news.set()
        self.news = asyncio.Event()

    async def close(self) -> None:
        """Waits for the streams, which must have been ended."""
        await asyncio.gather(*self.streams.values())
        self._workers.shutdown()

    async def _work(self, stream: Stream, idle: asyncio.Timeout, on_hit: OnHit | None) -> None:
        search, loop = StreamSearch(self.shared, stream.source, stream.name), asyncio.get_running_loop()
        searched, last = self.metrics.audio.labels(stream.source), False

        def run(batch: dict[int, bytes], last: bool) -> list[StoredHit]:
            samples = {channel: decode_samples(data, stream.encoding) for channel, data in batch.items()}
            hits = search.search(samples, stream.rate, stream.only, last)
            searched.inc(sum(map(len, samples.values())) / stream.rate)
            return hits

        def give_up_in(seconds: float) -> None:
            if not stream.ended and not idle.expired():
                idle.reschedule(loop.time() + seconds)

        try:
            while not last:
                is_waited_for = stream.source == "wyoming"  # by someone who has said a wake word
                batch, last = await stream.next_batch(BLOCK_SECONDS if is_waited_for else self.batch_seconds)
                if batch:
                    give_up_in(limits.IDLE_SECONDS)
                began = time.monotonic()
                hits = await loop.run_in_executor(self._workers, run, batch, last)
                self.metrics.turns.observe(time.monotonic() - began)
                self._announce(stream, hits)
                for hit in hits:
                    on_hit = await self._tell(stream, on_hit, hit)
        except Exception as error:
            log.error("%s is ended at %.2f s: %s", stream, stream.seconds, error, exc_info=True)
            stream.fail("its hits cannot be stored" if isinstance(error, StoreError) else "the search failed")
            give_up_in(0)
        finally:
            del self.streams[stream]

    def _announce(self, stream: Stream, hits: list[StoredHit]) -> None:
        for hit in hits:
            self.metrics.count(hit)
            log.info("%s: %r at %.2f s, score %.3f", stream, hit.query, hit.start, hit.score)
        if hits:
            stream.hits += len(hits)
            self.wake_watchers()

    async def _tell(self, stream: Stream, on_hit: OnHit | None, hit: StoredHit) -> OnHit | None:
        """A client that has left or stalled is told no more. Its audio is still searched."""
        try:
            if on_hit:
                async with asyncio.timeout(limits.SEND_SECONDS):
                    await on_hit(hit)
            return on_hit
        except TimeoutError:
            self.report(stream.source, f"{stream} does not read its hits; they are in the store")
        except ConnectionError:
            pass
        return None
