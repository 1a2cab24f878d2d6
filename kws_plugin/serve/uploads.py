"""Searching a file that a client sends. Its copy has no name, so not even a crash leaves it behind."""

import asyncio
import logging
import tempfile
import uuid
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import AsyncExitStack, contextmanager
from typing import Any, NamedTuple

import numpy as np
from fastapi import HTTPException, Request
from starlette.datastructures import UploadFile
from starlette.formparsers import MultiPartException, MultiPartParser
from starlette.requests import ClientDisconnect

from kws_plugin.audio.formats import HOW_TO_PASS_RAW, RawFormat
from kws_plugin.audio.reader import Audio, open_file
from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.api.files import suffix_of
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.records import Refusal, StoredHit, UploadResult
from kws_plugin.serve.stream import Stream

_HOW_TO_PASS_RAW = (
    "give its rate, and its encoding if that is not 16-bit PCM, as in rate=8000 or encoding=ulaw"
)
log = logging.getLogger(__name__)


class Upload(NamedTuple):
    name: str  # only ever a label
    fields: Mapping[str, str]
    tag: str
    raw: RawFormat | None


class Uploads:
    def __init__(self, hub: Hub) -> None:
        self._hub, self._running = hub, 0

    async def search(self, request: Request, upload: Upload) -> UploadResult:
        """The body is the file, or a form with one file."""
        self._hub.admit("upload")
        if self._running >= limits.UPLOADS:
            self._hub.metrics.refused.labels("upload").inc()
            raise Refusal(f"the server has its limit of {limits.UPLOADS} uploads")
        self._running += 1
        try:
            async with AsyncExitStack() as stack:
                own_name, file = await self._receive(request, stack)
                upload = upload._replace(name=upload.name or own_name or "upload")
                return await self._search(
                    request, file, upload, suffix_of(upload.name) or suffix_of(own_name)
                )
        finally:
            self._running -= 1

    async def _receive(self, request: Request, stack: AsyncExitStack) -> tuple[str, Any]:
        parts = request.stream()
        try:
            if not request.headers.get("content-type", "").startswith("multipart/form-data"):
                return "", await _save(parts, stack.enter_context(tempfile.TemporaryFile(buffering=0)))
            form = await MultiPartParser(request.headers, parts, max_files=1, max_fields=10).parse()
            stack.push_async_callback(form.close)
            for given in form.values():
                if isinstance(given, UploadFile):
                    await given.seek(0)
                    return given.filename or "", given.file
        except MultiPartException as error:
            raise HTTPException(400, error.message) from None
        except OSError as error:
            self._hub.metrics.refused.labels("upload").inc()
            log.warning("an upload is refused: it cannot be kept in the temporary folder (%s)", error)
            async for _ in parts:  # or the client, which is still sending, would not read the answer
                pass
            raise HTTPException(507, f"the server has no room for the upload ({error.strerror})") from None
        raise InputError("the form", "it has no file")

    async def _search(self, request: Request, file: Any, upload: Upload, suffix: str) -> UploadResult:
        name, label, hits = upload.name, f"upload-{uuid.uuid4().hex}{suffix}", list[StoredHit]()

        async def keep(hit: StoredHit) -> None:
            hits.append(hit)

        try:
            with _warnings_about(label, name) as warnings:
                audio = await asyncio.to_thread(open_file, file, label, upload.raw)
                if audio.channels > limits.UPLOAD_CHANNELS:
                    raise HTTPException(
                        413, f"{name}: it is over the limit of {limits.UPLOAD_CHANNELS} channels"
                    )
                if (audio.length or 0) > limits.UPLOAD_SECONDS * audio.rate:
                    raise HTTPException(413, f"{name}: it is over the limit of {limits.UPLOAD_SECONDS} s")
                stream = Stream("upload", name, audio.rate, "f32le", upload.fields)
                stream.tag, stream.length = upload.tag, audio.length and round(audio.length / audio.rate, 3)
                stream.declared = audio.encoding
                async with self._hub.open(stream, keep):
                    seconds = await self._push(request, audio, stream)
        except InputError as error:
            raise InputError(
                name, error.cause.replace(HOW_TO_PASS_RAW, _HOW_TO_PASS_RAW), error.place
            ) from None
        warnings += stream.doubts
        if seconds >= limits.UPLOAD_SECONDS:
            warnings.append(f"{name}: only the first {seconds:.0f} s were searched, which is the limit")
        seconds = round(stream.seconds, 3)
        return UploadResult(
            stream=stream.name, stream_id=stream.id, seconds=seconds, hits=hits, warnings=warnings
        )

    async def _push(self, request: Request, audio: Audio, stream: Stream) -> float:
        seconds = 0.0
        while seconds < limits.UPLOAD_SECONDS and len(block := await asyncio.to_thread(_next_seconds, audio)):
            if self._hub.closing:
                raise Refusal(f"the server is stopping; {seconds:.0f} s were searched")
            if await request.is_disconnected():
                log.info("%s is cancelled by its client after %.0f s", stream, seconds)
                raise ClientDisconnect
            for channel, samples in enumerate(block.T, 1):  # together, so that each batch has them all
                stream.add(samples.astype("<f4").tobytes(), channel)
            await stream.push(b"")
            seconds += len(block) / audio.rate
        return seconds


async def _save(parts: AsyncIterator[bytes], file: Any) -> Any:
    def write(rest: memoryview) -> None:
        while rest:
            rest = rest[file.write(rest) :]

    async for part in parts:
        await asyncio.to_thread(write, memoryview(part))
    file.seek(0)
    return file


def _next_seconds(audio: Audio) -> np.ndarray:
    blocks, count = [np.zeros((0, audio.channels), np.float32)], 0
    while count < 4 * audio.rate and (block := next(audio.blocks, None)) is not None:
        blocks.append(block)
        count += len(block)
    return np.concatenate(blocks)


@contextmanager
def _warnings_about(label: str, name: str) -> Iterator[list[str]]:
    """The readers log what they skip, and the client should hear of it."""
    warnings = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if label in (message := record.getMessage()):
                warnings.append(message.replace(label, name))

    logger, collector = logging.getLogger("kws_plugin.audio"), Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield warnings
    finally:
        logger.removeHandler(collector)
