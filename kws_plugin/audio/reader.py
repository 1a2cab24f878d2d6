"""Audio from files and pipes, as blocks of float samples of shape (samples, channels)."""

import itertools
import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws_plugin.audio.files.decoding import Decoding
from kws_plugin.audio.files.folders import find_audio, list_recordings, starts_as_audio
from kws_plugin.audio.files.headerless import decode_headerless, length_of
from kws_plugin.audio.files.signatures import has_header
from kws_plugin.audio.files.source import Source
from kws_plugin.audio.files.timeline import Event, Header, Remark, Sound, Timeline
from kws_plugin.audio.files.tracks import TrackChoice, label
from kws_plugin.audio.formats import (
    ALL_TRACKS,
    CONTAINER_SUFFIXES,
    FIRST_TRACK,
    HEADERLESS_SUFFIXES,
    MAX_CHANNELS,
    MISUSED_SUFFIXES,
    SUFFIXES,
    RawFormat,
    check_rate,
    completed,
    describes_samples,
)
from kws_plugin.audio.spikes import find_spikes
from kws_plugin.errors import InputError

__all__ = ["SUFFIXES", "check_rate", "find_audio", "list_recordings"]  # for those who import them from here
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Audio:
    name: str
    rate: int
    channels: int
    blocks: Iterator[np.ndarray]  # losses are logged as warnings while these are read
    length: int | None = None  # in samples, where it is known without decoding
    encoding: str = ""  # what it was taken for, if it has no header
    is_first_track: bool = True
    header: Header | None = None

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
    return _is_described(path.suffix.lower(), raw) and not (path.is_file() and starts_as_audio(path))


def remembered(path: Path, raw: RawFormat, earlier: str) -> str:
    """How to read a file, as text: what `raw` says that applies to it, over what was said `earlier`."""
    old = RawFormat.parse(earlier)
    stored = raw if describes_samples(raw) and is_headerless(path, raw) else old
    new = replace(stored, track=raw.track or old.track)
    return "" if new == RawFormat() else str(new)


def _is_described(suffix: str, raw: RawFormat | None) -> bool:
    if suffix in CONTAINER_SUFFIXES:
        return describes_samples(raw) and suffix in MISUSED_SUFFIXES
    return describes_samples(raw) or suffix in SUFFIXES


def open_audio(path: Path, raw: RawFormat | None = None) -> Audio:
    """A file or a named pipe. `raw` says how it is stored, should it have no header, and which track."""
    try:
        file = path.open("rb")
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from error
    return open_file(file, str(path), raw)


def open_file(file: BufferedIOBase, name: str, raw: RawFormat | None = None) -> Audio:
    """As `open_audio`, by the suffix of `name`. The file is closed when its blocks end."""
    source, suffix = Source(file, name), Path(name).suffix.lower()
    if source.size == 0 and not source.at(0, 1):
        source.close()
        raise InputError(name, "the file is empty")
    if _is_described(suffix, raw) and not (source.size and has_header(source.at(0, 1024))):
        return _open_headerless(source, raw or RawFormat(), suffix)
    return _open_container(source, suffix, raw.track if raw else None)


def open_stream(stream: BufferedIOBase, name: str, raw: RawFormat | None = None) -> Audio:
    """A stream that need not be seekable: headerless if `raw` says how, or else in any container."""
    source = Source(stream, name)
    if raw and describes_samples(raw):
        return _open_headerless(source, raw, "")
    return _open_container(source, "", raw.track if raw else None)


def open_container(stream: BufferedIOBase, name: str) -> Audio:
    return open_stream(stream, name)


def _open_container(source: Source, suffix: str, track: str | None) -> Audio:
    if track == ALL_TRACKS:
        source.spool(0)  # each track is read at its own pace
    decoding = Decoding(source, suffix, choice := TrackChoice(source.name, track))
    try:
        tracks = [on_timeline(iter(decoding), source.name)]
        for number in range(2, len(choice.tracks) + 1 if track == ALL_TRACKS else 0):
            events = iter(Decoding(source, suffix, TrackChoice(source.name, str(number))))
            try:
                tracks.append(on_timeline(events, source.name, tracks[0].rate))
            except InputError as error:
                log.warning("%s: track %d is skipped: %s", source.name, number, error.cause)
                tracks.append(Audio(source.name, tracks[0].rate, 1, iter(())))
        audio = tracks[0] if len(tracks) == 1 else _as_channels(tracks, choice)
    except InputError:
        source.close()
        raise
    blocks = _closing(source, audio.blocks)
    return replace(audio, blocks=blocks, length=decoding.length, is_first_track=not choice.index)


def _as_channels(tracks: Sequence[Audio], choice: TrackChoice) -> Audio:
    """Each track's channels follow those of the one before."""
    name, rate, ends = tracks[0].name, tracks[0].rate, np.cumsum([track.channels for track in tracks])

    def blocks() -> Iterator[np.ndarray]:
        for index, (track, end) in enumerate(zip(tracks, ends, strict=True)):
            own = f"channel {end}" if track.channels == 1 else f"channels {end - track.channels + 1} to {end}"
            log.info("%s: track %s is %s", name, label(index, choice.tracks[index]), own)
        held = [np.zeros((0, track.channels), np.float32) for track in tracks]
        while True:
            for index, track in enumerate(tracks):
                while len(held[index]) < rate and (block := next(track.blocks, None)) is not None:
                    held[index] = np.concatenate([held[index], block])
            if not (size := min(rate, max(map(len, held)))):
                return
            yield np.hstack([np.pad(one[:size], ((0, size - len(one[:size])), (0, 0))) for one in held])
            held = [one[size:] for one in held]

    return Audio(name, rate, int(ends[-1]), blocks())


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
    audio, length = on_timeline(events, source.name), length_of(source, encoding, channels)
    return replace(audio, blocks=_closing(source, audio.blocks), length=length, encoding=encoding)


def _closing(source: Source, blocks: Iterator[np.ndarray]) -> Iterator[np.ndarray]:
    def read() -> Iterator[np.ndarray]:
        with closing(source):
            yield np.zeros(0)
            yield from blocks

    next(reading := read())  # so that it closes the source even if it is never read
    return reading


def on_timeline(
    events: Iterator[Event], name: str, rate: int = 0, channels: int = 0, start: Callable[[], float] = float
) -> Audio:
    """At the rate and with the channels of its first sound, unless given. `start` is `Timeline`'s."""
    early = []
    for event in events:
        early.append(event)
        if isinstance(event, Sound):
            rate, channels = rate or event.rate, channels or event.samples.shape[1]
            blocks = Timeline(name, rate, channels, start).blocks(itertools.chain(early, events))
            header = next((one for one in early if isinstance(one, Header)), None)
            return Audio(name, rate, channels, blocks, header=header)
    raise InputError(name, "there are no samples")


def to_float(samples: np.ndarray) -> np.ndarray:
    """Samples as float32 with full scale at 1, and with silence for any that cannot be sound."""
    if samples.dtype == np.int16:
        return samples.astype(np.float32) / 32768
    if samples.dtype.kind != "f":
        raise TypeError(f"samples should be floats or int16, not {samples.dtype}")
    if (spikes := find_spikes(samples)) is not None:
        samples = np.where(spikes, 0, samples)
    return samples.astype(np.float32, copy=False)


def to_int16(samples: np.ndarray) -> np.ndarray:
    return np.clip(np.rint(samples * 32768), -32768, 32767).astype(np.int16)


def read_spans(
    path: Path, spans: Sequence[tuple[float, float]], raw: RawFormat | None = None
) -> tuple[int, list[np.ndarray]]:
    """The rate, and the samples between each pair of times: of the first track, unless `raw` names one."""
    raw = replace(raw or RawFormat(), track=raw.track if raw and raw.track else FIRST_TRACK)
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
