"""Asterisk's AudioSocket: frames of a type byte, a big-endian 16-bit length, and a payload."""

import asyncio
import time
import uuid

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.protocols.holds import Holds
from kws_plugin.serve.protocols.pacing import Pacer
from kws_plugin.serve.stream import Stream

_HANG_UP, _UUID, _ERROR = 0x00, 0x01, 0xFF
_RATES = dict(enumerate([8000, 12000, 16000, 24000, 32000, 44100, 48000, 96000, 192000], 0x10))
_GREETING, _NEW = bytes([_UUID, 0, 16]), "a new audiosocket stream"


async def serve_audiosocket(reader: asyncio.StreamReader, writer: asyncio.StreamWriter, hub: Hub) -> None:
    """Nothing is sent back: Asterisk takes a closed socket for a hang-up."""
    try:
        async with asyncio.timeout(limits.GREETING_SECONDS):
            if await reader.readexactly(3) != _GREETING:
                raise InputError(_NEW, "the first frame should be the call's UUID")
            name = str(uuid.UUID(bytes=await reader.readexactly(16)))
    except TimeoutError:
        raise InputError(_NEW, f"no UUID came in {limits.GREETING_SECONDS} s") from None
    stream = Stream("audiosocket", name, _RATES[0x10], "s16le")
    stream.idle_seconds, holds = limits.HOLD_SECONDS, Holds(stream)
    async with hub.open(stream):
        with holds:
            await _follow(reader, stream, holds, Pacer(hub))


async def _follow(reader: asyncio.StreamReader, stream: Stream, holds: Holds, pacer: Pacer) -> None:
    while True:
        asked = time.monotonic()
        kind, high, low = await reader.readexactly(3)
        if kind == _HANG_UP:
            return
        try:
            payload = await reader.readexactly(high << 8 | low)
        except asyncio.IncompleteReadError:
            raise InputError(
                str(stream), f"its last frame, at {stream.received(1):.2f} s, is cut short"
            ) from None
        if kind == _ERROR:
            raise InputError(str(stream), f"Asterisk ended it with the error {payload[:8].hex() or 'frame'}")
        if rate := _RATES.get(kind):  # the other frames, such as key presses, hold no audio
            if rate != stream.rate and holds.has_audio:
                raise InputError(str(stream), f"its rate changed from {stream.rate} to {rate} Hz")
            if len(payload) % 2:
                raise InputError(str(stream), f"a frame at {stream.received(1):.2f} s ends in half a sample")
            stream.rate = rate
            await holds.push(payload)
        if pause := pacer.pause(asked):
            await asyncio.sleep(pause)
