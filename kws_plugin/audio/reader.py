"""Audio from files, pipes and raw PCM, as blocks of float samples of shape (samples, channels)."""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from io import BufferedIOBase
from pathlib import Path

import numpy as np
import soundfile
import soxr

from kws_plugin.errors import InputError

_FORMATS = (
    "wav w64 rf64 sph flac opus ogg oga mp3 mp2 m4a m4b aac ac3 aif aiff aifc au caf amr gsm wma wv"
    " mp4 m4v mkv mka mov webm avi wmv flv mpg mpeg ts ogv 3gp"
)
SUFFIXES = frozenset(f".{name}" for name in _FORMATS.split())
MIN_RATE, MAX_RATE, MAX_CHANNELS = 4000, 384_000, 64
_BLOCK_SECONDS = 10
_SHORT_DATA_CHUNK = re.compile(r"^ *(?:data|SSND) : (\d+) \(should be (\d+)\)", re.MULTILINE)
_SPHERE_LENGTH = re.compile(rb"\ANIST_1A.*\nsample_count -i (\d+)", re.DOTALL)
_UNKNOWN_LENGTH = 0x7FFF0000  # recorders on a pipe write about 2**31 or 2**32
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Audio:
    name: str
    rate: int
    channels: int
    blocks: Iterator[np.ndarray]
    length: int | None = None  # in samples, where the header gives it

    def __post_init__(self) -> None:
        check_rate(self.rate, self.name)
        if self.channels > MAX_CHANNELS:
            raise InputError(self.name, f"{self.channels} channels, over the limit of {MAX_CHANNELS}")


def check_rate(rate: int, source: str) -> None:
    if not MIN_RATE <= rate <= MAX_RATE:
        raise InputError(source, f"the rate, {rate} Hz, is outside {MIN_RATE} to {MAX_RATE}")


def find_audio(folder: Path) -> list[Path]:
    """The recordings below a folder, by suffix, without hidden files."""
    found = (path for path in folder.rglob("*") if path.suffix.lower() in SUFFIXES)
    return sorted(path for path in found if path.is_file() and not path.name.startswith("."))


def list_recordings(paths: Iterable[Path], report: Callable[[InputError], None]) -> Iterator[Path]:
    """Files as they are, and folders as the recordings below them."""
    for path in paths:
        found = find_audio(path) if path.is_dir() else [path]
        if not found:
            report(InputError(path, "there is no audio in this folder"))
        yield from found


def refusals_of_all(paths: Iterable[Path]) -> list[InputError]:
    """Why each cannot be opened; or nothing, if one may be. It is quick to ask before a model is loaded."""
    errors = []
    for path in paths:
        if path.exists() and not path.is_file():  # a folder, or a pipe that can be read only once
            return []
        try:
            open_audio(path)
            return []
        except InputError as error:
            errors.append(error)
    return errors


def open_audio(path: Path) -> Audio:
    try:
        stream = path.open("rb")
    except OSError as error:
        raise InputError(path, error.strerror or str(error)) from error
    if not path.is_file():
        return open_container(stream, str(path))
    with stream:
        header = stream.read(1024)
    if not header:
        raise InputError(path, "the file is empty")
    try:
        sound = soundfile.SoundFile(bytes(path))
    except soundfile.LibsndfileError:
        return open_container(path.open("rb"), str(path))
    # libsndfile believes a header that says zero length, and only estimates the length of MP3.
    if sound.frames == 0 or sound.format == "MP3":
        sound.close()
        return open_container(path.open("rb"), str(path))
    short, sphere = _SHORT_DATA_CHUNK.search(sound.extra_info), _SPHERE_LENGTH.match(header)
    is_short = (short and int(short[2]) < int(short[1]) < _UNKNOWN_LENGTH) or (
        sphere and sound.frames < int(sphere[1])
    )
    blocks = _sound_blocks(sound, path, bool(is_short))
    return Audio(str(path), sound.samplerate, sound.channels, blocks, sound.frames)


def _sound_blocks(sound: soundfile.SoundFile, path: Path, is_short: bool) -> Iterator[np.ndarray]:
    if is_short:
        _warn_cut_short(path, sound.frames / sound.samplerate)
    with sound:
        done = 0
        try:
            while len(block := sound.read(_BLOCK_SECONDS * sound.samplerate, "float32", always_2d=True)):
                done += len(block)
                yield block
        except soundfile.LibsndfileError:
            pass
        if done >= sound.frames:
            return
        length, rate = sound.frames, sound.samplerate
    # libsndfile stops at the first damage, and drops the block that holds it.
    position = 0
    for block in open_container(path.open("rb"), str(path)).blocks:
        yield block[max(0, done - position) :]
        position += len(block)
    if position < length - rate // 10:
        _warn_cut_short(path, position / rate)


def _warn_cut_short(path: Path, seconds: float) -> None:
    log.warning("%s: the file is cut short after %.2f s", path, seconds)


def open_container(stream: BufferedIOBase, name: str) -> Audio:
    """Anything that FFmpeg decodes, from a stream that need not be seekable."""
    from kws_plugin.audio.containers import decode  # slow to load, and most files do not need it

    return Audio(name, *decode(stream, name))


def open_pcm(stream: BufferedIOBase, name: str, rate: int) -> Audio:
    """Raw mono 16-bit little-endian samples."""

    def blocks() -> Iterator[np.ndarray]:
        odd_byte = b""
        while data := stream.read1(1 << 16):
            data = odd_byte + data
            odd_byte = data[len(data) // 2 * 2 :]
            yield to_float(np.frombuffer(data, "<i2", len(data) // 2))[:, None]

    return Audio(name, rate, 1, blocks())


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


def read_spans(path: Path, spans: Sequence[tuple[float, float]]) -> tuple[int, list[np.ndarray]]:
    """The rate, and the samples between each pair of times."""
    audio = open_audio(path)
    edges = np.rint(np.array(spans).clip(0) * audio.rate).astype(int).tolist()
    if audio.length:  # libsndfile reads it, and can seek
        with suppress(soundfile.LibsndfileError):
            return audio.rate, [
                to_float(soundfile.read(bytes(path), -1, *edge, always_2d=True)[0]) for edge in edges
            ]
    pieces, done = [[np.zeros((0, audio.channels), np.float32)] for _ in edges], 0
    for block in audio.blocks:
        for (start, end), piece in zip(edges, pieces, strict=True):
            if start < done + len(block) and done < end:
                piece.append(block[max(0, start - done) : end - done])
        done += len(block)
        if done >= max(end for _, end in edges):
            break
    return audio.rate, [to_float(np.concatenate(piece)) for piece in pieces]


def read_channel(audio: Audio, channel: int, rate: int) -> np.ndarray:
    """One whole channel, counted from 0, at `rate`."""
    if channel >= audio.channels:
        raise InputError(audio.name, f"there is no channel {channel + 1}: the audio has {audio.channels}")
    samples = to_float(np.concatenate([np.zeros(0, np.float32), *(b[:, channel] for b in audio.blocks)]))
    return samples if rate == audio.rate else soxr.resample(samples, audio.rate, rate)
