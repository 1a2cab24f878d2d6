"""A plain TCP port, for protocols that have no secret and are guarded by a list of peers."""

import asyncio
import ipaddress
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress

from kws_plugin.errors import InputError
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import Refusal, WayIn

Protocol = Callable[[asyncio.StreamReader, asyncio.StreamWriter, Hub], Awaitable[None]]
_SPARE_CONNECTIONS = 100  # beyond the streams, for those that only ask, or have yet to start
log = logging.getLogger(__name__)


class TcpPort:
    def __init__(self, source: WayIn, listener: socket.socket, protocol: Protocol, hub: Hub) -> None:
        self._source, self._listener, self._protocol, self._hub = source, listener, protocol, hub
        self._clients: dict[asyncio.Future[None], asyncio.StreamWriter] = {}

    async def start(self) -> None:
        self._server = await asyncio.start_server(self._accept, sock=self._listener, backlog=1024)

    async def close(self) -> None:
        """What has been received is still read and searched."""
        self._server.close()
        for writer in self._clients.values():
            writer.transport.abort()
        await asyncio.gather(*self._clients, return_exceptions=True)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        settings, peer = self._hub.shared.settings, writer.get_extra_info("peername")
        if not peer:  # it has left already
            writer.close()
            return
        address = ipaddress.ip_address(peer[0])
        address = getattr(address, "ipv4_mapped", None) or address
        if settings.peers and not any(address in network for network in settings.peer_networks):
            log.warning("%s: %s is refused, since --allow-peer does not name it", self._source, address)
            writer.close()
        elif len(self._clients) >= settings.max_streams + _SPARE_CONNECTIONS:
            log.warning(
                "%s: %s is refused, since %d others are connected", self._source, address, len(self._clients)
            )
            self._hub.metrics.refused.labels(self._source).inc()
            writer.close()
        else:
            _notice_if_it_goes(writer.get_extra_info("socket"))
            task = asyncio.ensure_future(self._serve(reader, writer))
            self._clients[task] = writer
            task.add_done_callback(self._clients.pop)

    async def _serve(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            with suppress(OSError, asyncio.IncompleteReadError, Refusal):
                await self._protocol(reader, writer, self._hub)
        except InputError as error:
            self._hub.report(self._source, error)
        finally:
            writer.close()


def _notice_if_it_goes(connection: socket.socket) -> None:
    """Within two minutes. A call on hold sends nothing, and nor does a machine that has lost its power."""
    with suppress(OSError, AttributeError):  # not every system has these
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in {"TCP_KEEPINTVL": 10, "TCP_KEEPCNT": 6, "TCP_KEEPIDLE": 60}.items():
            connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
