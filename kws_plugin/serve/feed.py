"""Hits as they are stored. Each watcher reads the store at its own pace, so a slow one misses nothing."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import contextmanager, suppress

from starlette.responses import StreamingResponse
from starlette.types import Receive, Scope, Send
from starlette.websockets import WebSocket

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.sockets import BAD_MESSAGE, TRY_LATER, close, send
from kws_plugin.serve.records import Heartbeat, Missing, Refusal, StoredHit
from kws_plugin.serve.store import StoreError

_AT_ONCE, _HEARTBEAT_SECONDS = 100, 2
_BEGINNING = "0"  # stands for a hit's id in an empty store: a browser sends back no id that is empty


class Feed:
    def __init__(self, hub: Hub) -> None:
        self._hub, self._hits, self._watchers = hub, hub.shared.store.hits, 0

    async def as_events(self, after: str | None, with_heartbeat: bool) -> StreamingResponse:
        """The hits after the one with this id. With "", all; and with None, those to come."""
        number, after = await self._begin(after)

        async def events() -> AsyncIterator[str]:
            yield f"retry: 2000\nid: {after}\n\n"
            async for news in self._follow(number):
                if news:
                    yield "".join(f"id: {hit.id}\ndata: {hit.model_dump_json()}\n\n" for hit in news)
                elif with_heartbeat:
                    yield f"event: heartbeat\ndata: {(await self._heartbeat()).model_dump_json()}\n\n"
                else:
                    yield ": proxies close a connection that is quiet\n\n"

        return _Events(self, events())

    async def serve(self, socket: WebSocket) -> None:
        """The same by WebSocket, of which a browser allows far more."""

        async def tell(number: int, after: str) -> None:
            await send(socket, {"type": "ready", "after": after})
            async for news in self._follow(number):
                for hit in news:
                    await send(socket, {"type": "hit", **hit.model_dump()})
                if not news:
                    await send(socket, {"type": "heartbeat", **(await self._heartbeat()).model_dump()})

        async def listen() -> None:
            while (await socket.receive())["type"] != "websocket.disconnect":
                pass
            raise ConnectionError

        await socket.accept()
        try:
            start = await self._begin(socket.query_params.get("after"))
        except (Refusal, InputError) as error:
            code = BAD_MESSAGE if isinstance(error, Missing) else TRY_LATER
            return await close(socket, code, str(error), {"type": "error", "detail": str(error)})
        try:
            with self.watching():
                async with asyncio.TaskGroup() as group:
                    group.create_task(tell(*start))
                    group.create_task(listen())
        except* ConnectionError:
            pass

    @contextmanager
    def watching(self) -> Iterator[None]:
        self._watchers += 1
        try:
            yield
        finally:
            self._watchers -= 1

    async def _begin(self, after: str | None) -> tuple[int, str]:
        if self._watchers >= limits.WATCHERS:
            raise Refusal(f"the server has its limit of {limits.WATCHERS} watchers")
        if after is None:
            return await asyncio.to_thread(self._hits.last) or (0, _BEGINNING)
        if after not in ("", _BEGINNING):
            if number := await asyncio.to_thread(self._hits.number, after):
                return number, after
            if self._hub.shared.settings.hit_days is None:  # otherwise it is forgotten, and all are newer
                raise Missing("", "there is no hit with this id")
        return 0, _BEGINNING

    async def _follow(self, number: int) -> AsyncIterator[list[StoredHit]]:
        """An empty list comes when a heartbeat is due."""
        pulse, due, news = self._hub.pulse, 0.0, None
        while not self._hub.closing:
            if time.monotonic() >= due:
                yield []
                due = time.monotonic() + _HEARTBEAT_SECONDS
            if news is not pulse.news and not pulse.trouble:
                with suppress(StoreError):
                    latest, hits = pulse.news, await asyncio.to_thread(self._hits.after, number, _AT_ONCE)
                    news = latest if len(hits) < _AT_ONCE else None
                    if hits:
                        number = max(hits)
                        yield list(hits.values())
                    continue
            with suppress(TimeoutError):
                await asyncio.wait_for(pulse.news.wait(), due - time.monotonic())

    async def _heartbeat(self) -> Heartbeat:
        hub = self._hub
        return Heartbeat(
            status=hub.trouble or "ok", revision=hub.pulse.revision, streams=await hub.live_streams()
        )


class _Events(StreamingResponse):
    def __init__(self, feed: Feed, events: AsyncIterator[str]) -> None:
        super().__init__(events, headers={"x-accel-buffering": "no"}, media_type="text/event-stream")
        self._feed = feed

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        with self._feed.watching():
            await super().__call__(scope, receive, send)
