"""Audio from files and pipes, as blocks of float samples of shape (samples, channels)."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr

from kws_plugin.audio.files.decoding import Decoding
from kws_plugin.audio.files.folders import find_audio, list_recordings, starts_as_audio
from kws_plugin.audio.files.headerless import decode_headerless, length_of
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.timeline import Event, Remark, Sound, Timeline
from kws_plugin.audio.formats import (
    CONTAINER_SUFFIXES,
    HEADERLESS_SUFFIXES,
    MAX_CHANNELS,
    MISUSED_SUFFIXES,
    SUFFIXES,
    RawFormat,
    check_rate,
    completed,
)
from kws_plugin.errors import InputError

__all__ = ["SUFFIXES", "check_rate", "find_audio", "list_recordings"]  # for those who import them from here


@dataclass(frozen=True)
class Audio:
    name: str
    rate: int
    channels: int
    blocks: Iterator[np.ndarray]  # losses are logged as warnings while these are read
    length: int | None = None  # in samples, where it is known without decoding

    def __post_init__(self) -> None:
        check_rate(self.rate, self.name)
        if self.channels > MAX_CHANNELS:
            raise InputError(self.name, f"{self.channels} channels, over the limit of {MAX_CHANNELS}")


def refusals_of_all(paths: Iterable[Path], raw: RawFormat | None = None) -> list[InputError]:
    """Why each cannot be opened; or nothing, if one may be. It is quick to ask before a model is loaded."""
    errors = []
    for path in paths:
        if path.exists() and not path.is_file():  # a folder, or a pipe that can be read only once
            return []
        try:
            open_audio(path, raw)
            return []
        except InputError as error:
            errors.append(error)
    return errors


def is_headerless(path: Path, raw: RawFormat | None = None) -> bool:
    """Whether it is read as bare samples: its suffix or `raw` says so, and no header says otherwise."""
    suffix = path.suffix.lower()
    if suffix in CONTAINER_SUFFIXES:
        is_described = raw is not None and suffix in MISUSED_SUFFIXES
    else:
        is_described = raw is not None or suffix in SUFFIXES
    return is_described and not (path.is_file() and starts_as_audio(path))


def open_audio(path: Path, raw: RawFormat | None = None) -> Audio:
    """A file or a named pipe. `raw` says how it is stored, should it have no header."""
    try:
        source = Source(path.open("rb"), str(path))
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from error
    if source.size == 0 and path.is_file():
        source.close()
        raise InputError(path, "the file is empty")
    if is_headerless(path, raw):
        return _open_headerless(source, raw or RawFormat(), path.suffix.lower())
    return _open_container(source, path.suffix.lower())


def open_stream(stream: BufferedIOBase, name: str, raw: RawFormat | None = None) -> Audio:
    """A stream that need not be seekable: headerless if `raw` is given, and otherwise in any container."""
    source = Source(stream, name)
    return _open_container(source, "") if raw is None else _open_headerless(source, raw, "")


def open_container(stream: BufferedIOBase, name: str) -> Audio:
    return open_stream(stream, name)


def open_demuxed(container: Any, name: str) -> Audio:
    """A PyAV container that the caller opened, as from a URL. It is closed when its blocks end."""
    from kws_plugin.audio.files.containers import decode_container

    return _on_timeline(decode_container(container, name), name)


def _open_container(source: Source, suffix: str) -> Audio:
    decoding = Decoding(source, suffix)
    return replace(_on_timeline(_closing(source, decoding), source.name), length=decoding.length)


def _open_headerless(source: Source, raw: RawFormat, suffix: str) -> Audio:
    encoding, rate, channels = completed(raw, suffix, source.name)
    events = decode_headerless(source, encoding, rate, channels)
    if suffix in HEADERLESS_SUFFIXES and (usual := completed(RawFormat(), suffix, "")[:2]) != (
        encoding,
        rate,
    ):
        text = f"it is read as {encoding} at {rate} Hz, though {suffix} means {usual[0]} at {usual[1]} Hz"
        events = itertools.chain([Remark(text)], events)
    if suffix in MISUSED_SUFFIXES:
        events = itertools.chain(
            [Remark(f"it has no header, so it is read as {encoding} at {rate} Hz")], events
        )
    audio = _on_timeline(_closing(source, events), source.name)
    return replace(audio, length=length_of(source, encoding, channels))


def _closing(source: Source, events: Iterable[Event]) -> Iterator[Event]:
    with closing(source):
        yield from events


def _on_timeline(events: Iterator[Event], name: str) -> Audio:
    """In the format of its first sound."""
    early = []
    for event in events:
        early.append(event)
        if isinstance(event, Sound):
            rate, channels = event.rate, event.samples.shape[1]
            blocks = Timeline(name, rate, channels).blocks(itertools.chain(early, events))
            return Audio(name, rate, channels, blocks)
    raise InputError(name, "there are no samples")


def to_float(samples: np.ndarray) -> np.ndarray:
    """Samples as float32 with full scale at 1, and nothing that is not finite."""
    if samples.dtype == np.int16:
        return samples.astype(np.float32) / 32768
    if samples.dtype.kind != "f":
        raise TypeError(f"samples should be floats or int16, not {samples.dtype}")
    samples = samples.astype(np.float32, copy=False)
    return samples if np.isfinite(samples).all() else np.nan_to_num(samples, posinf=0, neginf=0)


def to_int16(samples: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)


def read_spans(
    path: Path, spans: Sequence[tuple[float, float]], raw: RawFormat | None = None
) -> tuple[int, list[np.ndarray]]:
    """The rate, and the samples between each pair of times."""
    audio = open_audio(path, raw)
    edges = np.rint(np.array(spans).clip(0) * audio.rate).astype(int).tolist()
    if audio.length and not is_headerless(path, raw):  # libsndfile reads it, and can seek
        with (
            suppress(soundfile.LibsndfileError),
            path.open("rb") as file,
            soundfile.SoundFile(file.fileno(), closefd=False) as sound,  # given the name, it would mind .raw
        ):
            return audio.rate, [_read_span(sound, *edge) for edge in edges]
    pieces, done = [[np.zeros((0, audio.channels), np.float32)] for _ in edges], 0
    for block in audio.blocks:
        for (start, end), piece in zip(edges, pieces, strict=True):
            if start < done + len(block) and done < end:
                piece.append(block[max(0, start - done) : end - done])
        done += len(block)
        if done >= max(end for _, end in edges):
            break
    return audio.rate, [to_float(np.concatenate(piece)) for piece in pieces]


def _read_span(sound: soundfile.SoundFile, start: int, end: int) -> np.ndarray:
    sound.seek(min(start, sound.frames))
    return to_float(sound.read(max(0, end - start), always_2d=True))


def read_channel(audio: Audio, channel: int, rate: int) -> np.ndarray:
    """One whole channel, counted from 0, at `rate`."""
    if channel >= audio.channels:
        raise InputError(audio.name, f"there is no channel {channel + 1}: the audio has {audio.channels}")
    samples = to_float(np.concatenate([np.zeros(0, np.float32), *(b[:, channel] for b in audio.blocks)]))
    return samples if rate == audio.rate else soxr.resample(samples, audio.rate, rate)
