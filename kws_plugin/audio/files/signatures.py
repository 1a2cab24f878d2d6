"""How each kind of file begins, and so where the next one does when several are joined."""

import re
from typing import NamedTuple

from kws_plugin.audio.files.checksums import crc32, ogg_page_size
from kws_plugin.audio.files.source import Source

HEAD = 80  # bytes, enough for every signature


class _Signature(NamedTuple):
    pattern: bytes  # matches at the start of a file
    magic: bytes  # a fixed piece of it, which is quick to search for
    offset: int = 0  # of the magic


_SIGNATURES = {
    "wav": _Signature(rb"RIFF.{4}WAVE", b"RIFF"),
    "rifx": _Signature(rb"RIFX.{4}WAVE", b"RIFX"),
    "rf64": _Signature(rb"(RF|BW)64.{4}WAVEds64", b"WAVEds64", 8),
    "w64": _Signature(rb"riff\x2e\x91\xcf\x11", b"riff\x2e\x91"),
    "aiff": _Signature(rb"FORM.{4}AIF[FC]", b"FORM"),
    "au": _Signature(rb"\.snd\0\0.{6}\0\0\0[\x01-\x1b]", b".snd"),
    "caf": _Signature(rb"caff\0\x01\0\0desc", b"caff"),
    "sphere": _Signature(rb"NIST_1A\n", b"NIST_1A"),
    "flac": _Signature(rb"fLaC[\0\x80]\0\0\x22", b"fLaC"),
    "ogg": _Signature(rb"OggS\0\x02", b"OggS\0\x02"),
    "matroska": _Signature(rb"\x1aE\xdf\xa3.{0,60}(matroska|webm)", b"\x1aE\xdf\xa3"),
    # Pictures inside a video may have an `ftyp` of their own, but other boxes follow theirs.
    "mp4": _Signature(rb"\0\0\0.ftyp(.{4}){3,16}(moov|mdat|free|wide|skip|uuid)", b"ftyp", 4),
    "avi": _Signature(rb"RIFF.{4}AVI LIST", b"AVI LIST", 8),
    "flv": _Signature(rb"FLV\x01.\0\0\0\x09", b"FLV\x01"),
    "asf": _Signature(rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", b"\x30\x26\xb2\x75"),
    "mxf": _Signature(
        rb"\x06\x0e\x2b\x34\x02\x05\x01\x01\x0d\x01\x02\x01\x01\x02", b"\x0d\x01\x02\x01\x01\x02", 8
    ),
    "amr": _Signature(rb"#!AMR(-WB)?\n", b"#!AMR"),
}
ANY_SIGNATURE = b"|".join(signature.pattern for signature in _SIGNATURES.values())
_ID3 = re.compile(rb"ID3[\x02-\x04]\0[\0\x10\x20\x40\x80\xc0][\0-\x7f]{4}")
_MP3_FRAME = re.compile(rb"\xff[\xe2\xe3\xf2\xf3\xfa\xfb]")
_TAGS = (b"TAG", b"ID3", b"APETAGEX", b"LYRICSBEGIN")
_TS_STRIDES = (188, 192, 204)
# MPEG audio, AAC, LATM, Blu-ray's PCM, AC-3, DTS, TrueHD and E-AC-3. DVB's AC-3 and Opus are "private".
_TS_AUDIO, _TS_PRIVATE = {3, 4, 0x0F, 0x11, 0x80, 0x81, 0x82, 0x83, 0x84, 0x87}, 6


def kind_of(head: bytes) -> str | None:
    """The container whose signature these bytes begin with."""
    return next((kind for kind, s in _SIGNATURES.items() if re.match(s.pattern, head, re.DOTALL)), None)


def has_header(head: bytes) -> bool:
    """Whether a file's first kilobyte shows it to be audio or video, whatever its name."""
    is_mpeg = _ID3.match(head) or head.startswith(b"\0\0\x01\xba")
    # A-law's and mu-law's G is a loud sample, but a steady tone could repeat it.
    return bool(kind_of(head) or is_mpeg or (is_transport_stream(head) and b"\0\0\xb0" in head))


def is_tag(head: bytes) -> bool:
    return head.startswith(_TAGS)


def after_id3(source: Source, position: int) -> int:
    while _ID3.match(tag := source.at(position, 10)):
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
        position += 10 + size + 10 * bool(tag[5] & 0x10)
    return position


def is_transport_stream(head: bytes) -> bool:
    """Whether all these bytes lie in MPEG-TS packets, each of which starts with a G."""
    return any(
        len(syncs := head[first::stride]) > 3 and not syncs.strip(b"G")
        for first in range(204)
        if head[first : first + 1] == b"G"
        for stride in _TS_STRIDES
    )


class Joins:
    """Finds the next file of a kind. `next_file` is asked at each place where one of the `magics` is."""

    magics: tuple[bytes, ...] = ()
    track_id: int | None = None  # of the audio, where the container's tables name it

    def __init__(self, source: Source, start: int, kind: str | None) -> None:
        self._source, self._start, self.kind = source, start, kind
        if kind in _SIGNATURES:
            self.magics = (_SIGNATURES[kind].magic,)

    def next_file(self, position: int) -> int | None:
        position -= _SIGNATURES[self.kind or ""].offset
        return position if position > self._start and kind_of(self._source.at(position, HEAD)) else None


class _OggJoins(Joins):
    """A link opens with one first page for each of its streams, all in a row."""

    _opening = 0  # bytes

    def next_file(self, position: int) -> int | None:
        if position != self._start + self._opening:
            return position
        self._opening += ogg_page_size(self._source.at, position)
        return None


class _Mp3Joins(Joins):
    """A file opens with a tag, or with a silent frame that holds its length."""

    magics = (b"ID3", b"\0\0Xing", b"\0\0Info")

    def next_file(self, position: int) -> int | None:
        if _ID3.match(self._source.at(position, 10)):
            return position
        for start in (position - 11, position - 19, position - 34):  # by the size of the side information
            frame = self._source.at(start, position - start) if start > self._start else b""
            if _MP3_FRAME.match(frame) and not any(frame[6:]):
                return start
        return None


class _TransportJoins(Joins):
    """A new part starts where the tables change the programmes, or the first audio track of one."""

    magics = (b"\0\0\xb0", b"\0\x02\xb0")  # the starts of a PAT and of a PMT

    def __init__(self, source: Source, start: int, kind: str | None) -> None:
        super().__init__(source, start, kind)
        self._tables: dict[bytes, object] = {}
        self._last_pat = start

    def next_file(self, position: int) -> int | None:
        section = self._source.at(position + 1, 3 + int.from_bytes(self._source.at(position + 3, 1)))
        if len(section) < 16 or crc32(section, 0xFFFFFFFF):
            return None
        before = self._source.at(max(0, position - 184), min(position, 184))
        packet = position - len(before) + before.rfind(b"G", 0, -3)
        content: object
        if section[0] == 0:
            key, content, self._last_pat = b"", section[8:-4], packet
        else:
            key, content = section[3:5], (track := _first_audio(section))
            self.track_id = self.track_id or (track and track[1])
        if self._tables.setdefault(key, content) == content:
            return None
        start = self._last_pat if packet - self._last_pat <= 2 * max(_TS_STRIDES) else packet
        return start if start > self._start else packet


def _first_audio(pmt: bytes) -> tuple[int, int] | None:
    """Its type and PID."""
    tracks, place = [], 12 + (int.from_bytes(pmt[10:12]) & 0xFFF)
    while place + 5 <= len(pmt) - 4:
        tracks.append((pmt[place], int.from_bytes(pmt[place + 1 : place + 3]) & 0x1FFF))
        place += 5 + (int.from_bytes(pmt[place + 3 : place + 5]) & 0xFFF)
    audio = [t for t in tracks if t[0] in _TS_AUDIO] or [t for t in tracks if t[0] == _TS_PRIVATE]
    return audio[0] if audio else None


def joins_of(source: Source, start: int) -> Joins:
    """For the file that begins at `start`."""
    head = source.at(start, HEAD)
    if kind := kind_of(head):
        return (_OggJoins if kind == "ogg" else Joins)(source, start, kind)
    # A damaged start must not hide it, for FFmpeg would then take it for something else.
    places = [start] if source.size is None or _MP3_FRAME.match(head) else [start, (start + source.size) // 2]
    if any(is_transport_stream(source.at(place, 1024)) for place in places):
        return _TransportJoins(source, start, "ts")
    return _Mp3Joins(source, start, "mp3") if _MP3_FRAME.match(head) else Joins(source, start, None)
