"""One spoken example: its samples, and where in them the term is said."""

from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from kws_plugin.audio.formats import DEFAULT_TRACK, RawFormat, check_rate
from kws_plugin.audio.reader import read_spans, to_float
from kws_plugin.errors import InputError

SHORTEST_SECONDS, LONGEST_SECONDS, LONGEST_CLIP_SECONDS = 0.2, 5.0, 30.0
_BEFORE, _AFTER = 2.2, 0.8  # seconds of the sentence around a term, which help to recognise it
_FAINT_SECONDS = 0.12  # a consonant at a word's edge may be as faint as the silence
_PADDING_SECONDS, _FRAME_SECONDS = 0.3, 0.02
_SILENT_LEVEL, _WIDEST_RANGE, _LEAST_RISE = -70.0, 35.0, 6.0  # dB
_CLICK_FRAMES = 3


class Example:
    """A term, said once. Raises `InputError` if it is silent, too short or too long.

    Args:
        samples: int16, or floats in [-1, 1], of shape (n,) or (n, channels). The loudest channel is taken.
        rate: of the samples, in Hz.
        start: where the term starts, in seconds; by default where the sound does.
        end: where it ends, likewise. Give both if other words are said around it.
        source: what messages call the example.
    """

    def __init__(
        self,
        samples: np.ndarray,
        rate: int,
        start: float | None = None,
        end: float | None = None,
        source: str = "the example",
    ) -> None:
        check_rate(rate, source)
        length = len(samples) / rate
        start, end = _checked(start, end, source)
        if start >= length > 0:
            raise InputError(source, "the audio ends before the example starts")
        if (end := min(end, length)) - start > LONGEST_CLIP_SECONDS:
            raise _too_long(source)
        channels = to_float(samples).reshape(len(samples), -1) if length else np.zeros((0, 1), np.float32)
        said = channels[round(start * rate) : round(end * rate)]
        if len(said) < SHORTEST_SECONDS * rate:
            raise _too_short(source, len(said) / rate)
        channel = said.var(axis=0).argmax()
        first, last = (start + edge for edge in _sounding(said[:, channel], rate, source))
        if last - first < SHORTEST_SECONDS:
            raise _too_short(source, last - first)
        if last - first > LONGEST_SECONDS:
            raise _too_long(source)
        first, last = max(start, first - _FAINT_SECONDS), min(end, last + _FAINT_SECONDS)
        offset = max(first - _BEFORE, 0)
        self._samples = channels[round(offset * rate) : round((last + _AFTER) * rate), channel].copy()
        self._rate, self.source, self.start, self.end = rate, source, first - offset, last - offset

    @classmethod
    def read(
        cls,
        path: str | PathLike[str],
        start: float | None = None,
        end: float | None = None,
        channel: int | None = None,
        **headerless: Any,
    ) -> "Example":
        """From an audio file.

        Args:
            path: the file.
            start: where the term starts, in seconds; by default where the sound does.
            end: where it ends, likewise.
            channel: from 1; by default the loudest.
            headerless: `rate`, `encoding`, `channels` and `track`, as for `add_recordings`.
        """
        headerless["track"] = headerless.get("track") or DEFAULT_TRACK
        raw = RawFormat(**headerless)
        source = str(path) if start is None or end is None else f"{path}@{start:g}-{end:g}"
        start, end = _checked(start, end, source)
        offset, end = max(start - _BEFORE, 0), min(end, start + LONGEST_CLIP_SECONDS + 1)
        rate, (samples,) = read_spans(Path(path), [(offset, end + _AFTER)], raw)
        if len(samples) <= (start - offset) * rate:
            raise InputError(source, "the audio ends before the example starts")
        if channel is not None and not 1 <= channel <= samples.shape[1]:
            raise InputError(source, f"there is no channel {channel}: the audio has {samples.shape[1]}")
        chosen = samples if channel is None else samples[:, channel - 1]
        return cls(chosen, rate, start - offset, end - offset, source)

    def at_rate(self, rate: int) -> np.ndarray:
        """Its samples, with up to 3 s around the term, which lies from `start` to `end`, in seconds.

        Args:
            rate: in Hz.
        """
        return self._samples if rate == self._rate else soxr.resample(self._samples, self._rate, rate)


def padded(example: Example, rate: int) -> tuple[np.ndarray, float, float]:
    """Its samples between silences, as a model hears them, and the term's start and end there, in seconds."""
    samples = np.pad(example.at_rate(rate), round(_PADDING_SECONDS * rate))
    return samples, example.start + _PADDING_SECONDS, example.end + _PADDING_SECONDS


def _checked(start: float | None, end: float | None, source: str) -> tuple[float, float]:
    start, end = start or 0.0, np.inf if end is None else end
    if not 0 <= start < end or start > 1e9:
        raise InputError(source, "an example's start should be 0 or more, and before its end")
    return start, end


def _too_short(source: str, seconds: float) -> InputError:
    return InputError(source, f"it sounds for {seconds:.2f} s, and an example needs {SHORTEST_SECONDS:g} s")


def _too_long(source: str) -> InputError:
    limits = f"{LONGEST_SECONDS:g} s of speech in a clip of {LONGEST_CLIP_SECONDS:g} s"
    return InputError(source, f"an example is at most {limits}: give the term's start and end")


def _sounding(samples: np.ndarray, rate: int, source: str) -> tuple[float, float]:
    """The seconds between the silences at each end. A click does not end a silence."""
    size = round(_FRAME_SECONDS * rate)
    frames = samples[: len(samples) // size * size].reshape(-1, size)
    levels = 10 * np.log10(frames.var(axis=1) + 1e-12)
    lasting = np.lib.stride_tricks.sliding_window_view(levels, _CLICK_FRAMES).min(axis=1)
    if lasting.max() < _SILENT_LEVEL:
        raise InputError(source, "it is silent")
    least = lasting.max() - _WIDEST_RANGE
    # Only a clip with time to spare has a background to measure.
    if len(samples) > 1.5 * rate:
        background = np.quantile(levels[levels > least - _WIDEST_RANGE], 0.1) + _LEAST_RISE
        if background <= lasting.max():
            least = max(least, background)
        elif levels.min() >= least:
            raise InputError(source, "it has only a steady noise")
    loud = np.flatnonzero(lasting >= least)
    return loud[0] * size / rate, (loud[-1] + _CLICK_FRAMES) * size / rate
