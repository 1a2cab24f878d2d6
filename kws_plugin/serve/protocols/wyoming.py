"""The Wyoming protocol, by which Home Assistant uses each term as a wake word."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.metadata import version
from typing import NamedTuple, cast

import numpy as np
from wyoming.error import Error
from wyoming.event import Event, Eventable, async_read_event, async_write_event
from wyoming.info import Attribution, Info, WakeModel, WakeProgram
from wyoming.ping import Pong
from wyoming.wake import Detection, NotDetected

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import Refusal, StoredHit
from kws_plugin.serve.stream import Stream

_CLIENT, _MOST_CHANNELS = "a wyoming client", 16


class _Format(NamedTuple):
    rate: int
    width: int
    channels: int


class _LimitedReader:
    """The package would read an event of any length, and take a malformed one for the client's leaving."""

    def __init__(self, reader: asyncio.StreamReader) -> None:
        self._reader, self.has_ended = reader, False

    async def readline(self) -> bytes:
        line = await self._reader.readline()
        self.has_ended = not line
        return line

    async def readexactly(self, count: int) -> bytes:
        if count > limits.MESSAGE_BYTES:
            raise InputError(_CLIENT, f"an event is over the limit of {limits.MESSAGE_BYTES:,} bytes")
        return await self._reader.readexactly(count)


async def serve_wyoming(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, hub: Hub) -> None:
    client = _Client(reader, writer, hub)
    try:
        await client.serve()
    except (InputError, Refusal) as error:
        with suppress(OSError):
            await client.send(Error(str(error), "busy" if isinstance(error, Refusal) else "bad-request"))
        raise


class _Client:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, hub: Hub) -> None:
        self._reader, self._writer, self._hub = _LimitedReader(reader), writer, hub
        self._names: list[str] | None = None

    async def serve(self) -> None:
        event: Event | None = None
        while True:
            async with asyncio.timeout(limits.IDLE_SECONDS):
                event = event or await self._next_of_audio()
            if event is None:
                return
            if event.type == "audio-stop":
                await self.send(NotDetected())
                event = None
            else:
                event = await self._listen(event)

    async def send(self, message: Eventable) -> None:
        await asyncio.wait_for(async_write_event(message.event(), self._writer), limits.SEND_SECONDS)

    async def _listen(self, first: Event) -> Event | None:
        """One stream. Returns the event that ended it, if that still needs an answer."""
        form, origin = _format(first), first.data.get("timestamp")
        origin, is_abandoned = origin if isinstance(origin, int) else 0, False

        async def tell(hit: StoredHit) -> None:
            if not is_abandoned:
                await self.send(Detection(hit.query, origin + round(1000 * hit.end)))

        host, port, *_ = self._writer.get_extra_info("peername")
        async with self._hub.open(Stream("wyoming", f"{host}:{port}", form.rate, "f32le"), tell) as stream:
            event: Event | None = first
            while event and (event is first or (event.type == "audio-chunk" and _format(event) == form)):
                stream.only = self._names
                await stream.push(_mono(event.payload or b"", form))
                event = await self._next_of_audio()
            # The client would take a late detection for one in the stream that it has now begun.
            is_abandoned = bool(event and event.type == "audio-start")
        if event and event.type == "audio-stop":
            return None if stream.hits else event
        return event

    async def _next_of_audio(self) -> Event | None:
        """Answers the other events on the way."""
        while True:
            with _refusing_malformed():
                event = await async_read_event(cast(asyncio.StreamReader, self._reader))
                if event is None and self._reader.has_ended:
                    return None
                if event is None or not isinstance(event.data or {}, dict):
                    raise ValueError
                event.data = event.data or {}
                if event.type == "detect":
                    self._choose(event.data.get("names"))
            if event.type in ("audio-start", "audio-chunk", "audio-stop"):
                return event
            if event.type == "describe":
                await self.send(self._info())
            elif event.type == "ping":
                await self.send(Pong(str(event.data["text"]) if event.data.get("text") else None))

    def _choose(self, names: list[str] | None) -> None:
        if isinstance(names, str) or len(names or ()) > limits.TERMS:
            raise ValueError
        known = self._hub.shared.watchlist.name_of
        self._names = [known(name) or name for name in names] if names else None
        if unknown := [name for name in names or () if not known(name)]:
            cause = f"it asks for {unknown[0]!r}, which is not one of the terms"
            self._hub.report("wyoming", InputError(_CLIENT, cause))

    def _info(self) -> Info:
        shared, maker, release = self._hub.shared, Attribution("kws-plugin", ""), version("kws-plugin")
        models = [
            WakeModel(query, maker, True, query, release, languages=[shared.model.language], phrase=query)
            for query in shared.watchlist.current
        ]
        return Info(wake=[WakeProgram("kws", maker, True, "Any typed wake word", release, models)])


@contextmanager
def _refusing_malformed() -> Iterator[None]:
    try:
        yield
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError) as error:
        raise InputError(_CLIENT, "an event is malformed") from error


def _format(event: Event) -> _Format:
    form = _Format(*(event.data.get(name, 0) for name in _Format._fields))
    if not all(type(n) is int for n in form) or not (
        1 <= form.width <= 4 and 1 <= form.channels <= _MOST_CHANNELS
    ):
        raise InputError(
            _CLIENT, f"audio needs a rate, a width of 1 to 4, and 1 to {_MOST_CHANNELS} channels"
        )
    return form


def _mono(payload: bytes, form: _Format) -> bytes:
    """Signed little-endian samples of any width, as 32-bit floats."""
    if len(payload) % (form.width * form.channels):
        raise InputError(_CLIENT, "a chunk of audio ends in the middle of a sample")
    wide = np.zeros((len(payload) // form.width, 4), np.uint8)
    wide[:, 4 - form.width :] = np.frombuffer(payload, np.uint8).reshape(-1, form.width)
    return (wide.view("<i4").reshape(-1, form.channels).mean(axis=1) / 2**31).astype("<f4").tobytes()
