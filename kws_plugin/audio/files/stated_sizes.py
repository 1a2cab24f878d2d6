"""Where the header of WAV and its kin says that the samples lie, and what may follow them."""

import re
from typing import Literal, NamedTuple

from kws_plugin.audio.files.checksums import ReadAt
from kws_plugin.audio.files.signatures import is_tag, kind_of

_UNKNOWN = range(0x7F000000, 0x80001000), range(0xFFFF0000, 1 << 32)  # as recorders on a pipe write it
_HEADER_LIMIT, _CHUNK_LIMIT = 1 << 20, 1 << 24
_ASF_PROPERTIES = bytes.fromhex("a1dcab8c47a9cf118ee400c00c205365")
_CHUNK_NAME = re.compile(rb"[A-Za-z_][A-Za-z0-9 _]{3}")


class _Chunks(NamedTuple):
    first: int
    name_width: int
    size_width: int
    order: Literal["little", "big"]
    alignment: int
    samples: bytes
    counted: int = 0  # how much of a chunk's own header its size includes


_RIFF = _Chunks(12, 4, 4, "little", 2, b"data")
_CHUNKS = {
    "wav": _RIFF,
    "rf64": _RIFF,
    "rifx": _RIFF._replace(order="big"),
    "aiff": _RIFF._replace(order="big", samples=b"SSND"),
    "w64": _Chunks(40, 16, 8, "little", 8, b"data", 24),
    "caf": _Chunks(8, 4, 8, "big", 1, b"data"),
}


class StatedSize(NamedTuple):
    start: int
    size: int | None  # in bytes; None if the header leaves it open
    patch: tuple[int, bytes] = (0, b"")  # a place, and the bytes that make FFmpeg read to the end


def stated_size(kind: str | None, at: ReadAt) -> StatedSize | None:
    if kind == "au":
        return StatedSize(int.from_bytes(at(4, 4)), _known(int.from_bytes(at(8, 4))), (8, b"\xff" * 4))
    if kind == "sphere":
        return _of_sphere(at(0, 1024))
    if (chunks := _CHUNKS.get(kind or "")) is None:
        return None
    position = chunks.first
    while position < _HEADER_LIMIT and (chunk := _chunk(chunks, at, position)):
        name, start, size, position = chunk
        if name != chunks.samples:
            continue
        field, width = start - chunks.size_width, chunks.size_width
        if kind == "rf64":
            field, width, size = 28, 8, int.from_bytes(at(28, 8), "little")
        endless = b"\xff" * width if width == 4 or kind == "caf" else (1 << 48).to_bytes(8, "little")
        if kind == "aiff":  # whose reader also minds the size of the whole
            field, endless = 4, b"\x7f\xff\xff\xff" + at(8, field - 8) + endless
        return StatedSize(start, _known(size), (field, endless))
    return None


def stated_total(kind: str | None, at: ReadAt) -> int | None:
    """The bytes of an AVI or ASF file. FFmpeg shortens their stated length to fit what is left of them."""
    if kind == "avi":
        return _known(int.from_bytes(at(4, 4), "little"))
    if kind == "asf" and (place := at(0, 4096).find(_ASF_PROPERTIES)) >= 0:
        is_live = int.from_bytes(at(place + 88, 1)) & 1
        return None if is_live else _known(int.from_bytes(at(place + 40, 8), "little"))
    return None


def after_trailers(kind: str | None, at: ReadAt, position: int) -> int | None:
    """Past the chunks of metadata that follow the samples; None if what follows is more samples."""
    chunks = _CHUNKS.get(kind or "", _RIFF)
    for start in dict.fromkeys([position + -position % chunks.alignment, position]):  # not all writers pad
        place = start
        while not kind_of(at(place, 80)) and (chunk := _chunk(chunks, at, place)):
            if not _CHUNK_NAME.match(chunk[0]) or not 0 <= chunk[2] < _CHUNK_LIMIT:
                break
            place = chunk[3]
        if place > start or len(rest := at(place, 80)) < 16 or kind_of(rest) or is_tag(rest):
            return place
    return None


def _chunk(chunks: _Chunks, at: ReadAt, position: int) -> tuple[bytes, int, int, int] | None:
    """Its name, the start and size of its content, and where the next one is."""
    width = chunks.name_width + chunks.size_width
    if len(header := at(position, width)) < width:
        return None
    size = max(0, int.from_bytes(header[chunks.name_width :], chunks.order) - chunks.counted)
    return header[:4], position + width, size, position + width + size + -size % chunks.alignment


def _known(size: int) -> int | None:
    return None if size <= 8 or size >= 1 << 48 or any(size in sizes for sizes in _UNKNOWN) else size


def _of_sphere(header: bytes) -> StatedSize | None:
    fields = {name: int(value) for name, value in re.findall(rb"\n(\w+) -(?:i|s\d) (\d{1,18})", header)}
    if b"embedded-" in header or not header[8:16].strip().isdigit():  # compressed, so sizes say nothing
        return None
    size = fields.get(b"sample_count", 0) * fields.get(b"channel_count", 1) * fields.get(b"sample_n_bytes", 1)
    return StatedSize(int(header[8:16]), _known(size))
