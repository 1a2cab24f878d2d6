"""Jumping to a time in a file through FFmpeg, by its timestamps."""

import itertools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import av
import numpy as np

from kws_plugin.audio.files.containers import ANY_TAGS

# All in seconds.
_SETTLING = 0.15  # a decoder needs a few frames before its output is right
_RUN_UPS = (0.3, 2, 12)  # a jump may land later than it was asked to
_JITTER = 0.04  # timestamps are rounded, and some are only approximate


class StampedFile:
    """For a file with one audio track, all at this `rate` and with these `channels`. Raises `OSError`."""

    def __init__(self, path: Path, rate: int, channels: int) -> None:
        self._path, self._rate, self._channels = path, rate, channels
        with ExitStack() as stack, _as_os_errors():
            self._container = container = stack.enter_context(self._opened())
            (self._track,), cover = container.streams.audio, av.stream.Disposition.attached_pic
            has_picture = any(not stream.disposition & cover for stream in container.streams.video)
            first = (
                container.start_time / av.time_base if has_picture else next(container.decode(audio=0)).time
            )
            self._origin = float(first)
            self.close = stack.pop_all().close

    def end_after(self, start: float) -> float:
        """Where the sound ends, in seconds, by decoding from `start`."""
        with _as_os_errors():
            return max(time + len(block) / self._rate for time, block in self._sounds_from(start))

    def fill(self, samples: np.ndarray, first: int) -> None:
        """With the samples from number `first` on. Where there are none, it is left as it is."""
        place = -1
        with _as_os_errors():
            for time, block in self._sounds_from(first / self._rate):
                stamped = round(time * self._rate) - first
                if place < 0 or abs(stamped - place) > _JITTER * self._rate:
                    place = stamped
                if place >= len(samples):
                    break
                kept = block[max(0, -place) : len(samples) - place]
                samples[max(0, place) :][: len(kept)] = kept
                place += len(block)

    @contextmanager
    def _opened(self) -> Iterator[Any]:
        options = {"protocol_whitelist": "none"}  # a playlist may name other files or hosts
        with self._path.open("rb") as file, av.open(file, "r", options=options, **ANY_TAGS) as container:
            yield container

    def _sounds_from(self, start: float) -> Iterator[tuple[float, np.ndarray]]:
        for run_up in (seconds for seconds in _RUN_UPS if start - seconds > _SETTLING):
            try:
                stamp = round((self._origin + start - run_up) / self._track.time_base)
                self._container.seek(stamp, stream=self._track)
            except av.FFmpegError:
                continue
            sounds = self._sounds(self._container)
            if (first := next(sounds, None)) and first[0] <= start - _SETTLING:
                yield from itertools.chain([first], sounds)
                return
        with self._opened() as container:
            yield from self._sounds(container)

    def _sounds(self, container: Any) -> Iterator[tuple[float, np.ndarray]]:
        """Each frame's time and samples."""
        to_planes = av.AudioResampler("fltp")
        for packet in container.demux(audio=0):
            with suppress(av.InvalidDataError):
                for frame in packet.decode():
                    if (frame.sample_rate, frame.layout.nb_channels) != (self._rate, self._channels):
                        raise ValueError("its format changes")
                    if frame.time is not None:
                        yield frame.time - self._origin, to_planes.resample(frame)[0].to_ndarray().T


@contextmanager
def _as_os_errors() -> Iterator[None]:
    try:
        yield
    except (av.FFmpegError, IndexError, StopIteration, TypeError, ValueError) as error:
        raise OSError(error) from error
