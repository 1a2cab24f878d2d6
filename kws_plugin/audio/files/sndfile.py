"""Decoding through libsndfile, which is quick and can seek, but is trusted only with what is whole."""

from collections.abc import Generator
from typing import Any

import numpy as np
import soundfile

from kws_plugin.audio.files.checksums import flac_is_whole, ogg_is_whole
from kws_plugin.audio.files.parts import Part
from kws_plugin.audio.files.timeline import LEAST_LOSS, Event, Shortfall, Sound
from kws_plugin.errors import InputError

_BLOCK_SECONDS = 10
_LEFT_TO_FFMPEG = ("mp3", "ts", "matroska", "mp4", "avi", "flv", "asf", "mxf", "amr")


class Window:
    """A part with no name for soundfile to guess from. A failure to read cannot pass through libsndfile."""

    def __init__(self, part: Part) -> None:
        self._part, self.seek, self.tell = part, part.seek, part.tell
        part.seek(0)

    def read(self, count: int) -> bytes:
        try:
            return self._part.read(count)
        except InputError:
            return b""  # the samples then fall short of the header's count, which is reported


def open_whole(part: Part) -> Any:
    """A `SoundFile` that reads all of the part, or None."""
    kind = part.joins.kind
    # libsndfile only estimates the length of MPEG audio, and its decoder prints what it dislikes.
    if not part.seekable() or kind in _LEFT_TO_FFMPEG or part.at(0, 1) == b"\xff":
        return None
    size = part.size()
    check = {"ogg": ogg_is_whole, "flac": flac_is_whole}.get(kind or "")
    if part.is_longer or (check and not check(part.at, size)):
        return None
    try:
        sound = soundfile.SoundFile(Window(part))
    except soundfile.LibsndfileError:
        return None
    if sound.frames and not sound.subtype.startswith("MPEG"):
        return sound
    sound.close()
    return None


def decode_whole(sound: Any, part: Part) -> Generator[Event, None, float | None]:
    """Returns the time at which it met damage, if it did."""
    with sound:
        rate, done = sound.samplerate, 0
        yield Sound(np.zeros((0, sound.channels), np.float32), rate)  # the format, with nothing decoded yet
        try:
            while len(block := sound.read(_BLOCK_SECONDS * rate, "float32", always_2d=True)):
                done += len(block)
                yield Sound(block, rate)
        except soundfile.LibsndfileError:
            return done / rate
        if (missing := (sound.frames - done + done * part.missing_share()) / rate) >= LEAST_LOSS:
            yield Shortfall(missing, is_stated=True)
    return None
