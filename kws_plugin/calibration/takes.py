"""The audio that a model is tuned on: each channel of some recordings, and degraded copies."""

from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.audio.telephone import noisy_line, speakerphone, telephone
from kws_plugin.errors import InputError
from kws_plugin.scoring.names import distinct_names
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query

Line = Callable[[np.ndarray, int], np.ndarray]


class Take(NamedTuple):
    name: str
    channel: int
    path: Path
    line: Line | None = None

    def samples(self, rate: int) -> np.ndarray:
        samples = read_channel(open_audio(self.path), self.channel - 1, rate)
        return self.line(samples, rate) if self.line else samples


class TuningSet(NamedTuple):
    reference: Reference
    takes: Sequence[Take]

    @classmethod
    def of(cls, reference: Reference, paths: Sequence[Path]) -> "TuningSet":
        """The recordings that the reference's ECF lists."""
        by_name = {name: Path(path) for path, name in distinct_names(map(str, paths)).items()}
        channels = sorted({(excerpt.file, excerpt.channel) for excerpt in reference.excerpts})
        for name, _ in channels:
            if name not in by_name:
                raise InputError("the audio", f"there is no recording named {name!r}, which the ECF lists")
        return cls(reference, [Take(name, channel, by_name[name]) for name, channel in channels])

    def only(self, takes: Sequence[Take]) -> "TuningSet":
        kept, whole = {take[:2] for take in takes}, self.reference
        excerpts = [excerpt for excerpt in whole.excerpts if excerpt[:2] in kept]
        return TuningSet(Reference(excerpts, [w for w in whole.words if w[:2] in kept], whole.queries), takes)

    def asking_also(self, texts: Sequence[str], label: str) -> "TuningSet":
        """With more queries, whose ids begin with `label`."""
        own, known = self.reference, {query.text for query in self.reference.queries}
        more = [Query(f"{label}-{n}", text) for n, text in enumerate(texts) if text not in known]
        return TuningSet(Reference(own.excerpts, own.words, [*own.queries, *more]), self.takes)

    def by_telephone(self) -> "TuningSet":
        """Every other take is heard by speakerphone: low scores need examples too."""
        lines: list[Line] = [
            partial(speakerphone, seed=n) if n % 2 else telephone for n in range(len(self.takes))
        ]
        return self._replace(takes=[t._replace(line=line) for t, line in zip(self.takes, lines, strict=True)])

    def on_a_noisy_line(self) -> "TuningSet":
        """Behind each take talks the one that is half of the set away."""

        def line(number: int, samples: np.ndarray, rate: int) -> np.ndarray:
            other = self.takes[number - (len(self.takes) + 1) // 2]
            return noisy_line(samples, rate, other.samples(rate), number)

        return self._replace(takes=[t._replace(line=partial(line, n)) for n, t in enumerate(self.takes)])


def joined(sets: Sequence[TuningSet]) -> TuningSet:
    """For sets with the same queries. Each recording's name gets its set's number."""
    excerpts = [
        e._replace(file=f"{n}/{e.file}") for n, one in enumerate(sets) for e in one.reference.excerpts
    ]
    words = [w._replace(file=f"{n}/{w.file}") for n, one in enumerate(sets) for w in one.reference.words]
    takes = [t._replace(name=f"{n}/{t.name}") for n, one in enumerate(sets) for t in one.takes]
    return TuningSet(Reference(excerpts, words, sets[0].reference.queries), takes)
