"""What the two WebSocket protocols share."""

import asyncio
import json
import time
from collections.abc import AsyncIterator
from contextlib import suppress
from typing import Any

from starlette.websockets import WebSocket, WebSocketDisconnect

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.pacing import Pacer

BAD_MESSAGE, TRY_LATER = 1008, 1013  # codes for closing
_LONGEST_REASON = 123  # bytes


async def messages(socket: WebSocket, hub: Hub) -> AsyncIterator[str | bytes]:
    """Until the client leaves. Raises `InputError` if it was cut off for breaking the WebSocket protocol."""
    pacer = Pacer(hub)
    while True:
        asked = time.monotonic()
        message = await socket.receive()
        if "fault" in message:
            raise InputError("a WebSocket", message["fault"])
        if message["type"] == "websocket.disconnect":
            return
        yield message["text"] if message.get("text") is not None else message["bytes"]
        if pause := pacer.pause(asked):
            await asyncio.sleep(pause)


def json_object(message: str | bytes, source: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(value := json.loads(message), dict):
            return value
    raise InputError(source, "a message is not a JSON object")


async def send(socket: WebSocket, message: dict[str, Any]) -> None:
    """Raises `ConnectionError` if the client has left."""
    try:
        await socket.send_json(message)
    except (WebSocketDisconnect, RuntimeError) as error:
        raise ConnectionError from error


async def close(
    socket: WebSocket, code: int = 1000, reason: str = "", last: dict[str, Any] | None = None
) -> None:
    with suppress(OSError, WebSocketDisconnect, RuntimeError):  # it has left, or stalled
        async with asyncio.timeout(limits.SEND_SECONDS):
            if last:
                await socket.send_json(last)
            await socket.close(code, reason.encode()[:_LONGEST_REASON].decode(errors="ignore"))
