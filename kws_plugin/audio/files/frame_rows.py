"""Where a row of frames of one codec gives way to another, as when a station changes its encoder.

Nothing marks that place, and FFmpeg would take all that follows for damage.
"""

import functools
import re
from typing import NamedTuple

from kws_plugin.audio.files.signatures import ANY_SIGNATURE, HEAD, is_transport_stream, kind_of
from kws_plugin.audio.files.source import Source

_PROOF = 4  # frames in a row
_LONGEST_FRAME = 2048  # bytes; a stream may be joined in the middle of one
_HEADER, _OGG_HEADER = 6, 27 + 255
_START = re.compile(
    rb"(?=\xff[\xe2-\xfd]|\x0b\x77|\x56[\xe0-\xe7]|OggS\0|G\x40[\0\x11]|" + ANY_SIGNATURE + rb")", re.DOTALL
)
_OTHER_CONTAINERS = (
    b"\0\0\x01\xba",
    b"nut/",
    b".RMF",
)  # which hold such frames, and have no signature of ours
_AC3_KBITS = (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384, 448, 512, 576, 640)
_MPEG_KBITS = {
    "mp3": (32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320),
    "mp2": (32, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320, 384),
    "low rate": (8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160),
}
DEMUXERS = {"mp3": "mp3", "mp2": "mp3", "aac": "aac", "ac3": "ac3", "eac3": "eac3", "loas": "loas"}


class _Frame(NamedTuple):
    codec: str
    size: int  # in bytes
    form: int = 0  # bits that its neighbours share


class FrameRow:
    """Steps from frame to frame of the part at `start`. Of a part with no such frames, it says nothing."""

    def __init__(self, source: Source, start: int, kind: str | None) -> None:
        self._source, self._start = source, start
        self._next, self._searched = start, start  # where a frame is due; and from where one is looked for
        self._is_in_step = True
        self.codec = "ogg" if kind == "ogg" else self._begin() if kind in (None, "mp3") else ""

    def change_before(self, end: int) -> int | None:
        """Where audio of another kind starts. All the bytes before `end` have arrived."""
        while self.codec:
            if self._is_in_step:
                self._walk(end)
            if self._is_in_step:
                break
            place, kind = self._search(end)
            if not kind:
                break
            if kind.removeprefix("e") != self.codec.removeprefix("e"):  # Dolby's two may take turns
                return place
            self._next, self._searched, self._is_in_step, self.codec = place, place + 1, True, kind
        return None

    def _begin(self) -> str:
        """The codec of its first frames, or empty."""
        for reach in (_HEADER, _LONGEST_FRAME):  # a pipe is not waited for without need
            head = self._source.at(self._start, reach)
            if any(mark in head for mark in _OTHER_CONTAINERS):
                break
            for place in (self._start + found.start() for found in _START.finditer(head)):
                if codec := self._proven(place):
                    self._next = self._searched = place
                    return codec
        return ""

    def _walk(self, end: int) -> None:
        first, is_ogg = self._next, self.codec == "ogg"
        data, place, width = (
            self._source.at(first, max(0, end - first)),
            0,
            _OGG_HEADER if is_ogg else _HEADER,
        )
        while place + width <= len(data):
            frame = (_page if is_ogg else _frame)(data[place : place + width])
            if not frame or frame.codec != self.codec:
                self._is_in_step = False
                break
            # The change may cut this frame short, so a search would begin inside it.
            self._searched, place = first + place + 1, place + frame.size
        self._next = first + place

    def _search(self, end: int) -> tuple[int, str]:
        first = self._searched
        for found in _START.finditer(self._source.at(first, max(0, end - first))):
            place = first + found.start()
            head = self._source.at(place, HEAD)
            is_broadcast = head.startswith(b"G") and is_transport_stream(self._source.at(place, 1024))
            is_next_page = self.codec == "ogg" and head.startswith(b"OggS")
            if kind := "ts" * is_broadcast or "ogg" * is_next_page or kind_of(head) or self._proven(place):
                return place, kind
        self._searched = max(first, end - HEAD)
        return end, ""

    def _proven(self, place: int) -> str:
        """The codec, if frames in a row start here."""
        kinds = set()
        for _ in range(_PROOF):
            if not (frame := _frame(self._source.at(place, _HEADER))):
                return ""
            kinds.add((frame.codec, frame.form))
            place += frame.size
        return kinds.pop()[0] if len(kinds) == 1 else ""


def _page(head: bytes) -> _Frame | None:
    return _Frame("ogg", 27 + head[26] + sum(head[27 : 27 + head[26]])) if head.startswith(b"OggS") else None


@functools.lru_cache(4096)
def _frame(head: bytes) -> _Frame | None:
    if len(head) < _HEADER:
        return None
    if head[0] == 0xFF and head[1] & 0xF6 == 0xF0:
        size = int.from_bytes(head[3:6]) >> 5 & 0x1FFF
        return _Frame("aac", size, head[2]) if size > 7 and head[2] >> 2 & 15 < 13 else None
    if head[0] == 0xFF and head[1] >= 0xE0:
        return _mpeg_frame(head)
    if head[0] == 0x56 and head[1] & 0xF8 == 0xE0:
        return _Frame("loas", 3 + (int.from_bytes(head[1:3]) & 0x7FF))
    return _dolby_frame(head) if head.startswith(b"\x0b\x77") else None


def _mpeg_frame(head: bytes) -> _Frame | None:
    """ISO/IEC 11172-3 and 13818-3, layers II and III."""
    version, codec = head[1] >> 3 & 3, {1: "mp3", 2: "mp2"}.get(head[1] >> 1 & 3)
    speed, rate_code = head[2] >> 4, head[2] >> 2 & 3
    if version == 1 or not codec or speed in (0, 15) or rate_code == 3:
        return None
    rate = (44100, 48000, 32000)[rate_code] // {3: 1, 2: 2, 0: 4}[version]
    kbits = _MPEG_KBITS[codec if version == 3 else "low rate"][speed - 1]
    samples = 576 if codec == "mp3" and version != 3 else 1152
    return _Frame(codec, samples * 125 * kbits // rate + (head[2] >> 1 & 1), rate)


def _dolby_frame(head: bytes) -> _Frame | None:
    """ATSC A/52, whose sizes are in words of two bytes."""
    rate_code, speed, version = head[4] >> 6, head[4] & 0x3F, head[5] >> 3
    if 10 < version <= 16:
        return _Frame("eac3", 2 * ((int.from_bytes(head[2:4]) & 0x7FF) + 1), rate_code)
    if version > 10 or rate_code == 3 or speed >> 1 >= len(_AC3_KBITS):
        return None
    words = 96_000 * _AC3_KBITS[speed >> 1] // (48000, 44100, 32000)[rate_code] + (speed & rate_code & 1)
    return _Frame("ac3", 2 * words, rate_code)
