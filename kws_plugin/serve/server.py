"""Starting and stopping the server."""

import asyncio
import logging
import math
import os
import socket
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, suppress
from typing import Self

import uvicorn
from threadpoolctl import threadpool_limits

from kws_plugin.archive.build.growing import GrowingIndex
from kws_plugin.errors import InputError
from kws_plugin.files.addresses import origin
from kws_plugin.live.warm_up import warm_up
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.rules.rule import Rule
from kws_plugin.serve import limits
from kws_plugin.serve.app import build_app
from kws_plugin.serve.archive.opened import Archive
from kws_plugin.serve.folder.watcher import FolderWatcher
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.audiosocket import serve_audiosocket
from kws_plugin.serve.protocols.connections import HttpConnection, WebSocketConnection
from kws_plugin.serve.protocols.tcp import Protocol, TcpPort
from kws_plugin.serve.protocols.wyoming import serve_wyoming
from kws_plugin.serve.records import WatchedRule, WatchedTerm, WayIn
from kws_plugin.serve.search import Shared
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store import Store, StoreError
from kws_plugin.serve.term_checks import TermChecker, as_watched
from kws_plugin.serve.watchlist import Watchlist
from kws_plugin.serve.webhooks.posting import Poster, warn_of_weak_keys
from kws_plugin.serve.webhooks.sender import WebhookSender
from kws_plugin.system import allow_open_files
from kws_plugin.terms.queries import Query

_PROTOCOLS: dict[WayIn, Protocol] = {"wyoming": serve_wyoming, "audiosocket": serve_audiosocket}
_SWEEP_SECONDS, _FIRST_SWEEP_SECONDS = 600, 20
_GRACE_SECONDS, _LAST_POSTS_SECONDS, _OPEN_FILES = 5, 3, 8192
_WAITING_THREADS = 64  # most of them wait for the store, and must not keep the others from their turn
log = logging.getLogger(__name__)


class Server:
    """It takes its ports and files at once, so that a mistake shows before a model has been loaded."""

    def __init__(self, settings: ServeSettings) -> None:
        self._settings, self._running = settings, list[_Service]()
        wanted = {"port": settings.port, "wyoming": settings.wyoming, "audiosocket": settings.audiosocket}
        if len(fixed := [port for port in wanted.values() if port]) > len(set(fixed)):
            raise InputError("--port, --wyoming and --audiosocket", "each needs a port of its own")
        self._posters = [Poster(url, settings.secrets) for url in dict.fromkeys(settings.webhooks)]
        if settings.webhooks:
            warn_of_weak_keys(settings.secrets)
        with ExitStack() as stack:
            self._listeners = {
                name: stack.enter_context(_bind(settings.host, port, name))
                for name, port in wanted.items()
                if port is not None
            }
            self._store = stack.enter_context(closing(Store(settings.store)))
            self._growing = (
                settings.watch and settings.index and GrowingIndex(settings.index, settings.index_model)
            )
            self._archive = stack.enter_context(closing(Archive(settings.index))) if settings.index else None
            self._resources = stack.pop_all()
        self.ports: dict[str, int] = {name: each.getsockname()[1] for name, each in self._listeners.items()}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._resources.close()

    def run(self, model: LiveModel, queries: Sequence[Query], rules: Sequence[Rule] = ()) -> None:
        """Serves until Ctrl-C, SIGTERM or `stop`, and then searches the audio that it has received."""
        settings = self._settings
        given: list[WatchedTerm | WatchedRule] = [
            *map(as_watched, queries),
            *(WatchedRule(name=one.name, rule=one.text) for one in rules),
        ]
        watchlist = Watchlist(TermChecker(model, settings.pronunciations), self._store, given, settings.forms)
        warm_up(model)
        if self._archive:
            self._archive.warm_up()
        allow_open_files(_OPEN_FILES)
        self._join()
        name = f"{socket.gethostname()}:{self.ports['port']}"
        self.hub = Hub(Shared(model, settings, self._store, watchlist), name)
        self._running.append(service := _Service(self.hub, self._archive, self._listeners, self._posters))
        if settings.watch and self._growing:
            folder = self._resources.enter_context(
                closing(FolderWatcher(self.hub, settings.watch, self._growing))
            )
            service.chores["watching the folder"] = folder.run
        with threadpool_limits(1):
            service.run([self._listeners["port"]])

    def stop(self) -> None:
        """From any thread."""
        for service in self._running:
            service.should_exit = True

    def _join(self) -> None:
        store, urls = self._store, self._settings.webhooks
        store.streams.report([])
        if not store.database.is_shared:  # so whoever used it before has gone
            store.streams.clear_up_after_the_dead(-math.inf)
        for url, receiver in store.deliveries.receivers(urls).items():
            if url not in urls and receiver.waiting:
                log.warning("%d hits wait for a webhook at %s, not given now", receiver.waiting, origin(url))
            elif url in urls and receiver.disabled:
                log.warning("the webhook at %s is gone: POST /api/webhooks/resend enables it", origin(url))


class _Service(uvicorn.Server):
    """uvicorn's server, with the other ports and the work in the background."""

    def __init__(
        self, hub: Hub, archive: Archive | None, listeners: dict[str, socket.socket], posters: list[Poster]
    ) -> None:
        config = uvicorn.Config(
            build_app(hub, archive),
            http=HttpConnection,
            ws=WebSocketConnection,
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
        self._hub, self._listeners, self._has_swept = hub, listeners, asyncio.Event()
        self._ports = [
            TcpPort(n, listeners[n], serve, hub) for n, serve in _PROTOCOLS.items() if n in listeners
        ]
        self.chores: dict[str, Callable[[], Awaitable[None]]] = {
            "watching the store": hub.pulse.beat,
            "following changes of terms": hub.pulse.follow_terms,
            "forgetting old hits and clips": self._sweep,
        }
        if hub.shared.model.rescorers:
            self.chores["watching the load"] = hub.load.watch
        self._posters, self._senders = posters, [WebhookSender(hub, poster) for poster in posters]

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(_WAITING_THREADS))
        for name, work in self.chores.items():
            self._hub.chores.start(name, work)
        with suppress(TimeoutError):  # a great deal of it is forgotten while the server runs
            await asyncio.wait_for(self._has_swept.wait(), _FIRST_SWEEP_SECONDS)
        for port in self._ports:
            await port.start()
        await super().startup(sockets)
        self._sending = [
            self._hub.chores.start(f"posting to webhook {number}", sender.run)
            for number, sender in enumerate(self._senders, 1)
        ]
        for name, listener in self._listeners.items():
            host, number = listener.getsockname()[:2]
            place = f"[{host}]:{number}" if ":" in host else f"{host}:{number}"
            log.info("%s", f"serving http://{place}" if name == "port" else f"{name} is at {place}")

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        self._hub.begin_closing()
        logging.getLogger("uvicorn.error").addFilter(_is_no_cancellation)
        await asyncio.gather(super().shutdown(sockets), *(port.close() for port in self._ports))
        await self._hub.close()
        for sender in self._senders:
            sender.finish()
        with suppress(TimeoutError):  # the rest are posted after the next start
            await asyncio.wait_for(asyncio.gather(*self._sending), _LAST_POSTS_SECONDS)
        await self._hub.chores.stop()
        await asyncio.gather(*(poster.close() for poster in self._posters))
        with suppress(StoreError, TimeoutError):  # the others will notice
            await asyncio.wait_for(
                asyncio.to_thread(self._hub.shared.store.streams.leave), _LAST_POSTS_SECONDS
            )
        self._hub.shared.store.close()  # so that it is one file: uvicorn now dies of the signal that it got
        log.info("stopped")

    async def _sweep(self) -> None:
        store, settings = self._hub.shared.store, self._hub.shared.settings
        while True:
            try:
                await asyncio.to_thread(store.forget_the_old, settings.clip_days, settings.hit_days)
            except StoreError as error:
                log.warning("%s", error)
            self._has_swept.set()
            await asyncio.sleep(_SWEEP_SECONDS)


def _is_no_cancellation(record: logging.LogRecord) -> bool:
    """uvicorn cancels the clients that outlast its grace, and logs that as a crash. Their streams go on."""
    is_crash = record.exc_info and record.exc_info[0] is asyncio.CancelledError
    return not (is_crash or "graceful shutdown" in str(record.msg))


def _bind(host: str, port: int, option: str) -> socket.socket:
    """It does not listen yet, so clients are turned away at once until the model is loaded."""
    try:
        choices = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, kind, protocol, _, address = min(choices, key=lambda choice: choice[0] != socket.AF_INET)
    except (OSError, UnicodeError) as error:
        raise InputError(f"--host {host}", "there is no such address") from error
    listener = socket.socket(family, kind, protocol)
    try:
        if os.name == "posix":  # on Windows, this would let two servers take one port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError as error:
        listener.close()
        raise InputError(f"--{option} {port}", f"cannot listen on {host} ({error.strerror})") from error
    return listener
