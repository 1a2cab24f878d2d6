"""The one interface that every filter and decoder is written against."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import ClassVar

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.mixtures import NO_MIXTURES, Mixtures, all_scores
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FrontEnd
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_arrays, write_json
from kws_plugin.text.lexicon import Lexicon

DESCRIPTION, TOPOLOGY = "acoustic.json", "topology.npz"
LONGEST_TERM_SECONDS = 10.0
LONGEST_PAUSE_SECONDS = 0.5  # between the words of a term, as NIST has it
LONGEST_GAP_SECONDS = 0.7  # such a pause and the edges of those words, which CTC counts as blanks too
LONGEST_SILENCE_SECONDS = 1.2  # between their sounds, or before or after a hesitation between them


class FrameStream(ABC):
    @abstractmethod
    def push(self, samples: np.ndarray) -> np.ndarray:
        """The frames, (frames, width), that these samples complete."""

    @abstractmethod
    def finish(self) -> np.ndarray:
        """The frames that were waiting for more audio."""

    def push_blocks(self, blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
        """The frames of each in turn. A model may do this faster than one by one."""
        return list(map(self.push, blocks))


class AcousticModel(ABC):
    """Audio in, frames out. `frame_score` reads the log score of any output from a frame.

    A network's frames are its scores. A GMM's frames are features, which its `mixtures` turn into
    scores on demand, so that a search pays only for the states that it visits.
    """

    kind: ClassVar[str]
    rate: int
    weights: bytes = b""  # enough of them to tell this model from any other
    topology: Topology
    frame_seconds: float
    mixtures: Mixtures = NO_MIXTURES
    tokens: Tokens | None = None  # if the units are letters or subwords, not phones

    @property
    def log_prior(self) -> np.ndarray:
        """(outputs,): what to subtract from the scores to make likelihoods of them."""
        return np.zeros(self.topology.num_outputs, np.float32)

    @abstractmethod
    def stream(self) -> FrameStream: ...

    @abstractmethod
    def background(self, frames: np.ndarray) -> np.ndarray:
        """(frames,): the log score of any speech at all, which a filter's score is a ratio to."""

    def all_scores(self, frames: np.ndarray) -> np.ndarray:
        """(frames, outputs): every score at once."""
        return all_scores(frames, self.mixtures) if len(self.mixtures.first) else frames

    def eager(self) -> "AcousticModel":
        """The same model in its fastest form for a search that visits most of its states."""
        return self

    def spell_term(self, words: Sequence[str], lexicon: Lexicon) -> list[list[Spelling]]:
        spellings = [self.spell(word, lexicon) for word in words]
        if not all(spellings):
            word = words[spellings.index([])]
            raise InputError(f"the query {' '.join(words)!r}", f"this model cannot spell {word!r}")
        return spellings

    def save(self, folder: Path) -> None:
        raise NotImplementedError(f"a {type(self).__name__} is never part of a model directory")

    def blocks(self, samples: np.ndarray) -> Iterator[np.ndarray]:
        """The frames of a whole recording, a few seconds at a time."""
        stream, step = self.stream(), 10 * self.rate
        for start in range(0, len(samples), step):
            yield stream.push(samples[start : start + step])
        yield stream.finish()

    def compute(self, samples: np.ndarray) -> np.ndarray:
        return np.concatenate(list(self.blocks(samples)))

    def spell(self, word: str, lexicon: Lexicon) -> list[Spelling]:
        """The ways to say a word in this model's units; none if there is no way."""
        if self.tokens:
            return self.tokens.spellings(word, lexicon)
        return spell_phones(lexicon.pronounce(word), self.topology.unit_ids)


class TrainedModel(AcousticModel):
    """One that the recipe trained, on our own features."""

    def __init__(self, front_end: FrontEnd, topology: Topology) -> None:
        self.front_end, self.topology, self.rate = front_end, topology, front_end.rate

    def save(self, folder: Path) -> None:
        """Writes what all kinds share; each kind adds its parameters."""
        write_json(folder / DESCRIPTION, {"kind": self.kind, "front_end": asdict(self.front_end)})
        write_arrays(folder / TOPOLOGY, self.topology.to_arrays())


def spell_phones(variants: Sequence[Sequence[str]], unit_ids: dict[str, int]) -> list[Spelling]:
    spellings = [tuple(map(unit_ids.get, phones)) for phones in variants]
    return [units for units in spellings if None not in units]  # type: ignore[misc]
