"""Audio with no header, as telephone systems store and send it."""

import io
from collections.abc import Iterator
from functools import cache

import numpy as np
import soundfile

from kws_plugin.audio.files.parts import Part
from kws_plugin.audio.files.sndfile import Window, decode_whole
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.timeline import Event, Sound
from kws_plugin.audio.files.tracks import TrackChoice
from kws_plugin.audio.formats import ENCODINGS
from kws_plugin.errors import InputError

# Encodings in which each sample stands alone: libsndfile's name, and the bytes of a sample.
PLAIN_ENCODINGS = {
    "s16le": ("PCM_16", 2),
    "s16be": ("PCM_16", 2),
    "s24le": ("PCM_24", 3),
    "s32le": ("PCM_32", 4),
    "f32le": ("FLOAT", 4),
    "u8": ("PCM_U8", 1),
    "s8": ("PCM_S8", 1),
    "ulaw": ("ULAW", 1),
    "alaw": ("ALAW", 1),
}


def decode_samples(data: bytes, encoding: str) -> np.ndarray:
    """Whole samples of PCM, "ulaw" or "alaw", as float32 with full scale at 1."""
    if PLAIN_ENCODINGS[encoding][1] == 1:  # a call's packets are too small to open a file for each
        return _byte_values(encoding)[np.frombuffer(data, np.uint8)]
    return _decoded(data, encoding)


@cache
def _byte_values(encoding: str) -> np.ndarray:
    return _decoded(bytes(range(256)), encoding)


def _decoded(data: bytes, encoding: str) -> np.ndarray:
    with _bare_file(io.BytesIO(data), "r", encoding) as sound:
        return sound.read(dtype="float32")


def encode_samples(samples: np.ndarray, encoding: str) -> bytes:
    """The bytes that `decode_samples` had, but for the lowest of 32."""
    whole = np.clip(samples * np.float64(2**31), -(2**31), 2**31 - 1).astype(np.int32)
    with _bare_file(data := io.BytesIO(), "w", encoding) as sound:
        sound.write(samples if encoding == "f32le" else whole)
    return data.getvalue()


def _bare_file(data: io.BytesIO, mode: str, encoding: str) -> soundfile.SoundFile:
    order = "BIG" if encoding.endswith("be") else "LITTLE"
    return soundfile.SoundFile(data, mode, 8000, 1, PLAIN_ENCODINGS[encoding][0], order, "RAW")


def decode_headerless(source: Source, encoding: str, rate: int, channels: int) -> Iterator[Event]:
    if encoding in PLAIN_ENCODINGS:
        return _plain(source, encoding, rate, channels)
    if channels != 1 or (encoding != "vox" and rate != ENCODINGS[encoding]):
        raise InputError(source.name, f"{encoding} has one channel, at {ENCODINGS[encoding]} Hz")
    if encoding == "vox":
        source.spool(0)
        part = Part(source, 0)
        return decode_whole(soundfile.SoundFile(Window(part), "r", rate, 1, "VOX_ADPCM", None, "RAW"), part)
    from kws_plugin.audio.files.containers import decode_part  # slow to load

    return decode_part(Part(source, 0), source.name, TrackChoice(source.name), encoding)


def length_of(source: Source, encoding: str, channels: int) -> int | None:
    """In samples, where the size tells it."""
    return (
        source.size // (PLAIN_ENCODINGS[encoding][1] * channels)
        if source.size and encoding in PLAIN_ENCODINGS
        else None
    )


def _plain(source: Source, encoding: str, rate: int, channels: int) -> Iterator[Event]:
    yield Sound(np.zeros((0, channels), np.float32), rate)  # the format, before a live stream has begun
    position, width = 0, PLAIN_ENCODINGS[encoding][1] * channels
    while len(source.at(position, width)) == width:
        data = source.ready(position)
        data = data[: len(data) // width * width]
        position += len(data)
        yield Sound(decode_samples(data, encoding).reshape(-1, channels), rate)
