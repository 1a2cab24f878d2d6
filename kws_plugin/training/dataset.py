"""A part of the corpus, decoded once: its samples, its PLP frames and its utterances."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from kws_plugin.acoustic.mixtures import expand
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.audio.features.frames import FRAME_RATE, FrontEnd
from kws_plugin.audio.reader import to_float
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_json
from kws_plugin.settings import parse_settings

INDEX, SAMPLES, FEATURES = "index.json", "samples.int16", "plp.float32"


@dataclass(frozen=True)
class Track:
    """One channel of a recording, and where it lies in the part's files."""

    recording: str
    channel: int  # counted from 1, as NIST does
    samples: tuple[int, int]
    frames: tuple[int, int]


@dataclass(frozen=True)
class Utterance:
    id: str
    track: int
    start: float
    end: float
    text: str  # empty for transcribed music, noise and silence
    speaker: str
    condition: str

    @property
    def words(self) -> list[str]:
        return self.text.split()


@dataclass(frozen=True)
class Index:
    front_end: FrontEnd
    tracks: tuple[Track, ...]
    utterances: tuple[Utterance, ...]


class Dataset:
    def __init__(self, folder: Path) -> None:
        index = parse_settings(Index, read_json(folder / INDEX), folder / INDEX)
        self.folder, self.front_end, self.tracks = folder, index.front_end, index.tracks
        self.utterances = [utterance for utterance in index.utterances if utterance.text]
        self.non_speech = [utterance for utterance in index.utterances if not utterance.text]
        self._samples = _map(folder / SAMPLES, np.int16, (self.tracks[-1].samples[1],))
        self.all_features = _map(
            folder / FEATURES, np.float32, (self.tracks[-1].frames[1], self.front_end.dimension)
        )

    @property
    def seconds(self) -> float:
        return len(self._samples) / self.front_end.rate

    def track_samples(self, track: Track) -> np.ndarray:
        return to_float(self._samples[slice(*track.samples)])

    def samples(self, utterance: Utterance) -> np.ndarray:
        start, end = (frame * self.front_end.hop for frame in _frame_span(utterance))
        return to_float(self._samples[slice(*self.tracks[utterance.track].samples)][start:end])

    def frames(self, utterance: Utterance, model: AcousticModel) -> np.ndarray:
        """The model's frames. A GMM's come from the stored features, which have heard the whole recording."""
        return (
            expand(self.features(utterance))
            if model.kind == "gmm"
            else model.compute(self.samples(utterance))
        )

    def filter_bank(self, bands: int, levelling: Literal["slow", "quick"] = "slow") -> FrontEnd:
        """A log-mel front end whose normalisation starts from this part's speech."""
        sample = self.utterances[:: 1 + len(self.utterances) // 200]
        return FrontEnd("fbank", self.front_end.rate, bands, (), levelling).with_prior(
            map(self.samples, sample)
        )

    def rows(self, utterance: Utterance) -> range:
        """The utterance's rows of `all_features`."""
        return range(*self.tracks[utterance.track].frames)[slice(*_frame_span(utterance))]

    def features(self, utterance: Utterance) -> np.ndarray:
        rows = self.rows(utterance)
        return self.all_features[rows.start : rows.stop]


def _frame_span(utterance: Utterance) -> tuple[int, int]:
    return round(utterance.start * FRAME_RATE), round(utterance.end * FRAME_RATE)


def _map(path: Path, kind: type, shape: tuple[int, ...]) -> np.ndarray:
    if not path.is_file() or path.stat().st_size != np.prod(shape) * np.dtype(kind).itemsize:
        raise InputError(path, "the file is missing or truncated; run `kws features` again")
    return np.asarray(np.memmap(path, kind, "r", shape=shape))
