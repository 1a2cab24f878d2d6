"""Whether an Ogg or FLAC file is all that it claims to be. libsndfile does not say when one is not."""

import re
import zlib
from collections.abc import Callable, Iterator

ReadAt = Callable[[int, int], bytes]  # from a position and a count

_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_FLAC_SYNC = re.compile(rb"\xff[\xf8\xf9]")
_FLAC_BLOCKS = [0, 192, 576, 1152, 2304, 4608, 0, 0, *(256 << power for power in range(8))]


def crc32(data: bytes, initial: int) -> int:
    """The CRC of Ogg (from 0) and MPEG (from all ones), which is zlib's with every bit order reversed."""
    mirrored = zlib.crc32(data.translate(_MIRRORED), initial ^ 0xFFFFFFFF) ^ 0xFFFFFFFF
    return int.from_bytes(mirrored.to_bytes(4, "little").translate(_MIRRORED), "big")


def ogg_page_size(at: ReadAt, position: int) -> int:
    segments = int.from_bytes(at(position + 26, 1))
    return 27 + segments + sum(at(position + 27, segments))


def ogg_pages(at: ReadAt, position: int, end: int) -> Iterator[bytes]:
    """The pages from `position` on, as far as they are undamaged and lie before `end`."""
    while position + (size := ogg_page_size(at, position)) <= end:
        page, position = at(position, size), position + size
        checksum = int.from_bytes(page[22:26], "little")
        if not page.startswith(b"OggS") or checksum != crc32(page[:22] + bytes(4) + page[26:], 0):
            return
        yield page


def ogg_is_whole(at: ReadAt, size: int) -> bool:
    """One stream, whose pages are all there, in order and undamaged, and which ends only at the last."""
    position = 0
    for number, page in enumerate(ogg_pages(at, 0, size)):
        position += len(page)
        if int.from_bytes(page[18:22], "little") != number or bool(page[5] & 4) != (position == size):
            return False
    return position == size


def flac_is_whole(at: ReadAt, size: int) -> bool:
    """The last frame ends on the sample that the header states. Decoding finds any damage before it."""
    block, largest = int.from_bytes(at(10, 2)), int.from_bytes(at(15, 3)) or 1 << 16
    stated = int.from_bytes(at(21, 5)) & (1 << 36) - 1
    tail = at(max(0, size - largest - 128), largest + 128)  # 128 for an ID3v1 tag
    headers = (tail[match.start() : match.start() + 16] for match in _FLAC_SYNC.finditer(tail))
    ends = [end for header in headers if (end := _flac_frame_end(header.ljust(16, b"\0"), block))]
    return bool(ends) and ends[-1] == stated


def _flac_frame_end(header: bytes, block: int) -> int | None:
    """The sample after the frame, if this is a frame's header (RFC 9639, section 9.1)."""
    ones = 8 - (header[4] ^ 0xFF).bit_length()  # the number is coded as in UTF-8
    number, place = header[4] & 0x7F >> ones, 4 + min(max(ones, 1), 7)
    for byte in header[5:place]:
        number = number << 6 | byte & 0x3F
    width = {6: 1, 7: 2}.get(header[2] >> 4, 0)
    samples = int.from_bytes(header[place : place + width]) + 1 if width else _FLAC_BLOCKS[header[2] >> 4]
    crc = 0
    for byte in header[: place + width + {12: 1, 13: 2, 14: 2}.get(header[2] & 15, 0) + 1]:
        crc ^= byte
        for _ in range(8):
            crc = crc << 1 ^ (0x107 if crc & 0x80 else 0)
    return None if crc else (number if header[1] & 1 else number * block) + samples
