"""uvicorn's connections, with what it lacks: a time limit on a header, and no loss before a bad frame."""

import asyncio
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol
from uvicorn.protocols.websockets.websockets_sansio_impl import WebSocketsSansIOProtocol
from websockets.frames import CloseCode

from kws_plugin.serve import limits


class HttpConnection(H11Protocol):
    _header_timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        super().connection_made(transport)
        self._expect_a_header()

    def on_response_complete(self) -> None:
        self._expect_a_header()
        super().on_response_complete()

    def connection_lost(self, exc: Exception | None) -> None:
        self._stop_waiting()
        super().connection_lost(exc)

    def handle_websocket_upgrade(self, event: Any) -> None:
        self._stop_waiting()
        super().handle_websocket_upgrade(event)

    def _expect_a_header(self) -> None:
        self._stop_waiting()
        self._header_timer = self.loop.call_later(limits.BODY_SECONDS, self._close_unless_asked)

    def _stop_waiting(self) -> None:
        if self._header_timer:
            self._header_timer.cancel()

    def _close_unless_asked(self) -> None:
        if not self.cycle or self.cycle.response_complete:
            self.transport.close()


class WebSocketConnection(WebSocketsSansIOProtocol):
    def handle_parser_exception(self) -> None:
        """The messages that were read along with the bad one still count, and the application hears why."""
        if self.close_sent:
            return
        self.handle_events()
        closing: Any = self.conn.close_sent
        if closing.code == CloseCode.MESSAGE_TOO_BIG:
            fault = f"a message is over the limit of {limits.MESSAGE_BYTES:,} bytes"
        else:
            fault = f"a frame is malformed ({closing.reason or 'its text is not UTF-8'})"
        farewell: Any = {"type": "websocket.disconnect", "code": closing.code, "fault": fault}
        self.queue.put_nowait(farewell)
        super().handle_parser_exception()
