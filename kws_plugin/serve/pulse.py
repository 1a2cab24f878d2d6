"""Keeping in touch with the store, and through it with the other servers."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar

from kws_plugin.serve.records import StreamState
from kws_plugin.serve.store import Store, StoreAway, StoreError
from kws_plugin.serve.store.streams import SILENT_SECONDS
from kws_plugin.serve.watchlist import Watchlist

_GLANCE_SECONDS, _REPORT_SECONDS = 0.2, 1.0
_Answer = TypeVar("_Answer")
log = logging.getLogger(__name__)


class Pulse:
    """It lives in the event loop. `live` gives this server's streams."""

    def __init__(self, store: Store, watchlist: Watchlist, live: Callable[[], list[StreamState]]) -> None:
        self._store, self._watchlist, self._live = store, watchlist, live
        self._is_shared, self._glance = store.database.is_shared, store.hits.glance()
        self.news = asyncio.Event()  # is set, and replaced, when hits may have been stored
        self._terms_changed = asyncio.Event()
        self._has_failed, self._asked = False, 0.0  # the latter is when, while an answer is awaited
        self._in_touch_since = self._reported = self._cleared = time.monotonic()
        self._ended: list[StreamState] = []  # that the store has yet to hear of

    @property
    def trouble(self) -> str:
        """It names no place, since anyone may ask."""
        return "the store cannot be used" if self._has_failed or self._is_late else ""

    @property
    def _is_late(self) -> bool:
        return bool(self._asked) and time.monotonic() - self._asked > SILENT_SECONDS

    @property
    def revision(self) -> int:
        return self._watchlist.revision + self._glance.marks_revision

    def wake_watchers(self) -> None:
        self.news.set()
        self.news = asyncio.Event()

    def note_failure(self, error: StoreError) -> None:
        if not self._has_failed:
            log.warning("%s. New streams are refused until it can", error)
        self._has_failed = True

    async def ask(self, call: Callable[..., _Answer], *arguments: object) -> _Answer:
        """Calls the store in a thread, and raises `StoreAway` rather than wait for one that has frozen."""
        answer = asyncio.ensure_future(asyncio.to_thread(call, *arguments))
        try:
            while not (await asyncio.wait([answer], timeout=_REPORT_SECONDS))[0]:
                if self._is_late:
                    raise StoreAway(self._store.database.name, "the store does not answer")
            return answer.result()
        except StoreError as error:
            self.note_failure(error)
            raise
        finally:
            answer.cancel()

    async def record_end(self, state: StreamState) -> None:
        """Now if that can be done, and otherwise later."""
        with suppress(StoreError):
            if not self.trouble:
                return await self.ask(self._store.streams.put, state)
        self._ended.append(state)

    async def beat(self) -> None:
        while True:
            self._asked = time.monotonic()
            try:
                await self._beat()
            except StoreError as error:
                self.note_failure(error)
            self._asked = 0
            await asyncio.sleep(_GLANCE_SECONDS if self._is_shared else _REPORT_SECONDS)

    async def follow_terms(self) -> None:
        """Apart from the beat, since a long list takes seconds to check."""
        while await self._terms_changed.wait():
            self._terms_changed.clear()
            with suppress(StoreError):  # the beat will say so, and ask again
                await asyncio.to_thread(self._watchlist.refresh)

    async def _beat(self) -> None:
        streams, is_due = self._store.streams, self._asked - self._reported >= _REPORT_SECONDS
        had_failed = self._has_failed
        if had_failed or (self._is_shared and is_due):  # only a write shows that it is back
            await asyncio.to_thread(streams.report, self._live())
            if self._has_failed or time.monotonic() - self._reported > SILENT_SECONDS / 2:
                self._in_touch_since = time.monotonic()
            self._reported = self._asked
        if ended := self._ended[:]:
            await asyncio.to_thread(streams.put, *ended)
            del self._ended[: len(ended)]
        # After an outage every server seems dead, until each has had the time to report again.
        is_steady = self._asked - self._in_touch_since > SILENT_SECONDS
        if self._is_shared and is_steady and self._asked - self._cleared > 2 * _REPORT_SECONDS:
            await asyncio.to_thread(streams.clear_up_after_the_dead)
            self._cleared = self._asked
        earlier, self._glance = self._glance, await asyncio.to_thread(self._store.hits.glance)
        if self._glance.revision != self._watchlist.revision:
            self._terms_changed.set()
        if had_failed or self._glance.last_hit != earlier.last_hit:
            self.wake_watchers()
        if had_failed:
            log.info("%s can be used again", self._store.database.name)
            self._has_failed = False
