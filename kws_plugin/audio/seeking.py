"""Any stretch of a recording of hours, on the reader's clock, without decoding all that comes before it."""

import io
import tempfile
import threading
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import numpy as np
import soundfile

from kws_plugin.audio.formats import RawFormat, completed
from kws_plugin.audio.reader import Audio, is_headerless, open_audio, open_stream, to_float, to_int16
from kws_plugin.errors import InputError

_AGREEMENT_SECONDS = 0.05  # between the last timestamp and the reader's clock
Fill = Callable[[np.ndarray, int], None]  # fills an array with the samples from the given one on


class SeekableAudio:
    """It may be shared by threads. Raises `InputError` if the file cannot be read.

    A file whose timestamps do not lead to `seconds`, such as a joined or a damaged one, is decoded from its
    start into a temporary file, as far as it has been asked for.

    Args:
        path: the recording.
        seconds: its length, as the reader found it.
        raw: how it is stored, should it have no header.
    """

    def __init__(self, path: Path, seconds: float, raw: RawFormat | None = None) -> None:
        audio = open_audio(path, raw)
        self.rate, self.channels = audio.rate, audio.channels
        self._path, self._lock, self._opened = path, threading.Lock(), ExitStack()
        is_bare, fill = is_headerless(path, raw), None
        if audio.length:
            fill = self._by_bytes(audio.length, raw) if is_bare else self._by_libsndfile()
        elif not is_bare:
            fill = self._by_timestamps(seconds)
        self._fill = fill or self._by_decoding(audio)

    def __del__(self) -> None:
        """Whoever lets go of it cannot know whether another thread is still reading."""
        if hasattr(self, "_opened"):
            self._opened.close()

    def read(self, start: float, end: float) -> np.ndarray:
        """The samples between these seconds, of shape (samples, channels), with silence beyond its ends."""
        first, last = round(start * self.rate), round(end * self.rate)
        samples = np.zeros((max(0, last - first), self.channels), np.float32)
        with self._lock:
            try:
                self._fill(samples[max(0, -first) :], max(0, first))
            except (OSError, soundfile.LibsndfileError) as error:
                raise InputError(self._path, f"it cannot be read at {start:.0f} s ({error})") from error
        return to_float(samples)

    def _by_bytes(self, length: int, raw: RawFormat | None) -> Fill:
        file, name = self._opened.enter_context(self._path.open("rb")), str(self._path)
        form = RawFormat(*completed(raw or RawFormat(), self._path.suffix, name))
        width = self._path.stat().st_size // length

        def fill(samples: np.ndarray, first: int) -> None:
            file.seek(first * width)
            data = io.BytesIO(file.read(len(samples) * width))
            for block in open_stream(data, name, form).blocks:
                samples[: len(block)], samples = block, samples[len(block) :]

        return fill

    def _by_libsndfile(self) -> Fill | None:
        file = self._opened.enter_context(self._path.open("rb"))
        try:
            sound = self._opened.enter_context(soundfile.SoundFile(file.fileno(), closefd=False))
        except soundfile.LibsndfileError:
            return None

        def fill(samples: np.ndarray, first: int) -> None:
            if first < sound.frames:
                sound.seek(first)
                sound.read(out=samples)

        return fill if sound.seekable() and sound.channels == self.channels else None

    def _by_timestamps(self, seconds: float) -> Fill | None:
        from kws_plugin.audio.files.stamped_file import (
            StampedFile,
        )  # slow to load, and most files do not need it

        with suppress(OSError):
            file = self._opened.enter_context(closing(StampedFile(self._path, self.rate, self.channels)))
            if abs(file.end_after(seconds - 1) - seconds) <= _AGREEMENT_SECONDS:
                return file.fill
        return None

    def _by_decoding(self, audio: Audio) -> Fill:
        file, width = self._opened.enter_context(tempfile.TemporaryFile()), 2 * self.channels  # noqa: SIM115

        def fill(samples: np.ndarray, first: int) -> None:
            size = file.seek(0, io.SEEK_END)
            while size < (first + len(samples)) * width and (block := next(audio.blocks, None)) is not None:
                size += file.write(to_int16(to_float(block)).tobytes())
            file.seek(first * width)
            held = np.frombuffer(file.read(len(samples) * width), np.int16).reshape(-1, audio.channels)
            samples[: len(held)] = to_float(held)

        return fill
