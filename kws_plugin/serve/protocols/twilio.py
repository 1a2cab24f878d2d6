"""Twilio Media Streams."""

import asyncio
import base64
import json
from collections.abc import AsyncIterator
from typing import Any

from starlette.websockets import WebSocket

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.names import checked_fields
from kws_plugin.serve.protocols.sockets import BAD_MESSAGE, TRY_LATER, close, json_object, messages
from kws_plugin.serve.records import Refusal
from kws_plugin.serve.stream import Stream

_RATE, _SILENCE, _NEW = 8000, b"\xff", "a new twilio stream"
_CHANNELS = {"inbound": 1, "inbound_track": 1, "outbound": 2, "outbound_track": 2}
_LEAST_GAP, _LONGEST_GAP = 0.2, 600.0  # seconds; a longer jump is a clock that went wrong
_MOST_REPORTS = 5  # for one call


async def serve_twilio(socket: WebSocket, hub: Hub) -> None:
    await socket.accept()
    incoming = messages(socket, hub)
    try:
        if start := await _start(incoming):
            call = Stream("twilio", start["callSid"], _RATE, "ulaw", _fields(start, hub))
            async with hub.open(call) as stream:
                await _Call(hub, stream).follow(incoming)
        await close(socket)
    except Refusal as error:
        await close(socket, TRY_LATER, str(error))
    except InputError as error:
        hub.report("twilio", error)
        await close(socket, BAD_MESSAGE, error.cause)


async def _start(incoming: AsyncIterator[str | bytes]) -> dict[str, Any] | None:
    """What the `start` event says, unless the caller leaves first."""
    try:
        async with asyncio.timeout(limits.GREETING_SECONDS):
            async for message in incoming:
                event = json_object(message, _NEW)
                if event.get("event") == "media":
                    raise InputError(_NEW, "audio came before the start event")
                if event.get("event") == "start":
                    return _started(event.get("start"))
    except TimeoutError:
        raise InputError(_NEW, f"no start event came in {limits.GREETING_SECONDS} s") from None
    return None


def _started(start: Any) -> dict[str, Any]:
    if not isinstance(start, dict) or not isinstance(start.get("callSid"), str):
        raise InputError(_NEW, "the start event has no callSid")
    form = start.get("mediaFormat") or {}
    usual = {"encoding": "audio/x-mulaw", "sampleRate": _RATE, "channels": 1}
    if not isinstance(form, dict) or any(
        str(form.get(key, value)) != str(value) for key, value in usual.items()
    ):
        raise InputError(_NEW, f"the audio should be mu-law at {_RATE} Hz, not {form!r}")
    return start


def _fields(start: dict[str, Any], hub: Hub) -> dict[str, str]:
    """Twilio does not call again, so a field that cannot be kept does not cost the call."""
    given, source = start.get("customParameters") or {}, f"twilio stream {start['callSid'][:200]!r}"
    fields, errors = dict[str, str](), list[InputError]()
    if not isinstance(given, dict):
        given, errors = {}, [InputError(source, "its customParameters are not an object")]
    for name, value in given.items():
        try:
            text = value if isinstance(value, str) else json.dumps(value)
            fields = checked_fields([*fields.items(), (name, text)], source)
        except InputError as error:
            errors.append(error)
    if errors:
        hub.report("twilio", f"{errors[0]}; fields left out: {len(errors)}")
    return fields


class _Call:
    def __init__(self, hub: Hub, stream: Stream) -> None:
        self._hub, self._stream, self._name, self._reports = hub, stream, str(stream), 0

    async def follow(self, incoming: AsyncIterator[str | bytes]) -> None:
        """Twilio does not call again, so one bad message is skipped, and does not end the stream."""
        async for message in incoming:
            try:
                event = json_object(message, self._name)
                if event.get("event") == "stop":
                    return
                if event.get("event") != "media":
                    continue
                media = event["media"]
                channel, data = _CHANNELS[media.get("track", "inbound")], media["payload"]
                audio, start = base64.b64decode(data, validate=True), float(media.get("timestamp", 0)) / 1000
            except (InputError, LookupError, ValueError, TypeError, AttributeError, OverflowError):
                self._report(f"a malformed message after {self._stream.received(1):.2f} s is skipped")
                continue
            received = self._stream.received(channel)
            if _LEAST_GAP < start - received < _LONGEST_GAP:  # silence keeps the call's own times
                if received:
                    self._report(f"no audio came from {received:.2f} to {start:.2f} s")
                await self._stream.push(_SILENCE * round((start - received) * _RATE), channel)
            await self._stream.push(audio, channel)

    def _report(self, cause: str) -> None:
        self._reports += 1
        if self._reports > _MOST_REPORTS:
            self._hub.metrics.faults.labels("twilio").inc()
        else:
            last = "; more faults of this call are only counted" * (self._reports == _MOST_REPORTS)
            self._hub.report("twilio", f"{self._name}: {cause}{last}")
