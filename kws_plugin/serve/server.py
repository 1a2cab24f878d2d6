"""Starting and stopping the server."""

import asyncio
import logging
import resource
import socket
import time
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from typing import Self

import uvicorn
from threadpoolctl import threadpool_limits

from kws_plugin.archive.query.index import Index
from kws_plugin.errors import InputError
from kws_plugin.live.warm_up import warm_up
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve import limits
from kws_plugin.serve.app import build_app
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.audiosocket import serve_audiosocket
from kws_plugin.serve.protocols.tcp import Protocol, TcpPort
from kws_plugin.serve.protocols.wyoming import serve_wyoming
from kws_plugin.serve.records import WayIn
from kws_plugin.serve.search import Shared
from kws_plugin.serve.settings import ServeSettings, without_secrets
from kws_plugin.serve.store import Store, StoreError
from kws_plugin.serve.terms import Watchlist
from kws_plugin.serve.webhooks import WebhookSender
from kws_plugin.terms.queries import Query

_PROTOCOLS: dict[WayIn, Protocol] = {"wyoming": serve_wyoming, "audiosocket": serve_audiosocket}
_SWEEP_SECONDS, _GRACE_SECONDS, _LAST_POSTS_SECONDS, _OPEN_FILES = 600, 5, 3, 8192
log = logging.getLogger(__name__)


class Server:
    """It takes its ports and files at once, so that a mistake shows before a model has been loaded."""

    def __init__(self, settings: ServeSettings) -> None:
        self._settings, self._running = settings, list[_Service]()
        wanted = {"port": settings.port, "wyoming": settings.wyoming, "audiosocket": settings.audiosocket}
        if len(fixed := [port for port in wanted.values() if port]) > len(set(fixed)):
            raise InputError("--port, --wyoming and --audiosocket", "each needs a port of its own")
        with ExitStack() as stack:
            self._listeners = {
                name: stack.enter_context(_bind(settings.host, port, name))
                for name, port in wanted.items()
                if port is not None
            }
            self._index = stack.enter_context(Index(settings.index)) if settings.index else None
            self._store = stack.enter_context(closing(Store(settings.store)))
            self._resources = stack.pop_all()
        self.ports: dict[str, int] = {name: each.getsockname()[1] for name, each in self._listeners.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, model: LiveModel, queries: Sequence[Query]) -> None:
        """Serves until Ctrl-C, SIGTERM or `stop`, and then searches the audio that it has received."""
        settings = self._settings
        watchlist = Watchlist(model, self._store, queries, settings.pronunciations)
        warm_up(model)
        _allow_many_connections()
        for url, count in self._store.waiting_deliveries().items():
            if url not in settings.webhooks:
                log.warning("%d hits wait for a webhook at %s, not given now", count, without_secrets(url))
        self.hub = Hub(Shared(model, settings, self._store, watchlist))
        self._running.append(service := _Service(self.hub, self._index, self._listeners))
        with threadpool_limits(1):
            service.run([self._listeners["port"]])

    def stop(self) -> None:
        """From any thread."""
        for service in self._running:
            service.should_exit = True


class _Service(uvicorn.Server):
    """uvicorn's server, with the other ports and the work in the background."""

    def __init__(self, hub: Hub, index: Index | None, listeners: dict[str, socket.socket]) -> None:
        config = uvicorn.Config(
            build_app(hub, index),
            lifespan="off",
            log_config=None,
            access_log=False,
            proxy_headers=False,
            server_header=False,
            ws_max_size=limits.MESSAGE_BYTES,
            ws_per_message_deflate=False,
            ws_ping_timeout=None,  # a stream that is ahead of the search is not read, and nor is its answer
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        super().__init__(config)
        self._hub, self._listeners = hub, listeners
        self._ports = [
            TcpPort(n, listeners[n], serve, hub) for n, serve in _PROTOCOLS.items() if n in listeners
        ]
        self._senders = [WebhookSender(hub, url) for url in dict.fromkeys(hub.shared.settings.webhooks)]

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self._forget_old_clips()
        for port in self._ports:
            await port.start()
        await super().startup(sockets)
        self._sending = [asyncio.create_task(sender.run()) for sender in self._senders]
        self._sweeping = asyncio.create_task(self._sweep())
        for name, listener in self._listeners.items():
            host, number = listener.getsockname()[:2]
            place = f"[{host}]:{number}" if ":" in host else f"{host}:{number}"
            log.info("%s", f"serving http://{place}" if name == "port" else f"{name} is at {place}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._hub.closing = True
        self._hub.wake_watchers()
        self._sweeping.cancel()
        await asyncio.gather(super().shutdown(sockets), *(port.close() for port in self._ports))
        await self._hub.close()
        for sender in self._senders:
            sender.finish()
        with suppress(TimeoutError):  # the rest are posted after the next start
            await asyncio.wait_for(asyncio.gather(*self._sending), _LAST_POSTS_SECONDS)
        self._hub.shared.store.close()  # so that it is one file: uvicorn now dies of the signal that it got
        log.info("stopped")

    async def _sweep(self) -> None:
        while True:
            await asyncio.sleep(_SWEEP_SECONDS)
            await self._forget_old_clips()

    async def _forget_old_clips(self) -> None:
        shared = self._hub.shared
        try:
            await asyncio.to_thread(
                shared.store.forget_clips, time.time() - 86400 * shared.settings.clip_days
            )
        except StoreError as error:
            log.warning("%s", error)


def _bind(host: str, port: int, option: str) -> socket.socket:
    """It does not listen yet, so clients are turned away at once until the model is loaded."""
    try:
        choices = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host}", "there is no such address") from error
    listener = socket.socket(family, kind, protocol)
    try:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(f"--{option} {port}", f"cannot listen on {host} ({error.strerror})") from error
    return listener


def _allow_many_connections() -> None:
    """macOS starts a process with room for 256 open files."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        if 0 < soft < _OPEN_FILES:
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (min(_OPEN_FILES, hard if hard > 0 else _OPEN_FILES), hard)
            )
