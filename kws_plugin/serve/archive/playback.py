"""A recording as a browser needs it: a WAV file of which any range can be had, and its waveform."""

import re
import struct

import numpy as np
import soxr
from fastapi import HTTPException, Response
from fastapi.responses import StreamingResponse

from kws_plugin.audio.reader import to_int16
from kws_plugin.audio.seeking import SeekableAudio

_HIGHEST_RATE, _MOST_BYTES = 16_000, 0xFFFF_FF00  # a WAV file's sizes have 32 bits
_PIECE_SECONDS = 15  # of one answer, so that no connection is held for as long as a recording plays
_WHOLE_SECONDS, _GLIMPSE_SECONDS = 180, 0.2
_RANGE = re.compile(r"bytes=(\d{1,15})?-(\d{1,15})?")


class WavFile:
    """One channel, or else all of them mixed. It is made a piece at a time, and is never stored."""

    def __init__(self, audio: SeekableAudio, seconds: float, channel: int | None) -> None:
        self._audio, self._channel = audio, channel
        self._rate = rate = min(audio.rate, _HIGHEST_RATE, int(_MOST_BYTES / 2 / max(seconds, 1)))
        size = 2 * round(seconds * rate)
        form = b"WAVEfmt ", 16, 1, 1, rate, 2 * rate, 2, 16
        self._header = struct.pack("<4sI8sIHHIIHH4sI", b"RIFF", 36 + size, *form, b"data", size)
        self._size, self._piece = len(self._header) + size, 2 * rate * _PIECE_SECONDS

    def response(self, wanted: str | None) -> Response:
        """`wanted` is a request's Range header."""
        headers = {"accept-ranges": "bytes"}
        if not ((match := _RANGE.fullmatch(wanted or "")) and any(match.groups())):
            pieces = (self._bytes(first, first + self._piece) for first in range(0, self._size, self._piece))
            return StreamingResponse(pieces, 200, headers | {"content-length": str(self._size)}, "audio/wav")
        first = int(match[1]) if match[1] else max(0, self._size - int(match[2]))
        end = min(int(match[2]) + 1 if match[1] and match[2] else self._size, first + self._piece, self._size)
        if first >= end:
            raise HTTPException(
                416, "the range is outside the audio", {"content-range": f"bytes */{self._size}"}
            )
        headers["content-range"] = f"bytes {first}-{end - 1}/{self._size}"
        return Response(self._bytes(first, end), 206, headers, "audio/wav")

    def _bytes(self, first: int, end: int) -> bytes:
        a, b = (max(0, min(place, self._size) - len(self._header)) for place in (first, end))
        # From whole seconds, with one to spare at each end, so that resampled pieces join exactly.
        start, stop = a // (2 * self._rate) - 1, b // (2 * self._rate) + 2
        channels = self._audio.read(start, stop)
        samples = channels[:, self._channel - 1] if self._channel else channels.mean(axis=1)
        if self._rate != self._audio.rate:
            samples = soxr.resample(np.ascontiguousarray(samples), self._audio.rate, self._rate)
        data, skipped = to_int16(samples).astype("<i2").tobytes(), 2 * self._rate * start
        return self._header[first:end] + data[a - skipped : b - skipped]


def peaks(audio: SeekableAudio, start: float, end: float, points: int) -> list[list[float]]:
    """By channel, the loudest sample in each of `points` equal parts, or in a glimpse of a long one."""
    if end - start <= _WHOLE_SECONDS:
        parts = np.array_split(audio.read(start, end), points)
    else:
        step = (end - start) / points
        times = (start + step * point for point in range(points))
        parts = [audio.read(time, time + min(step, _GLIMPSE_SECONDS)) for time in times]
    loudest = np.array([np.abs(part).max(axis=0, initial=0) for part in parts], float)
    return loudest.clip(0, 1).round(3).T.tolist()
