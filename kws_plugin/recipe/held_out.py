"""What the experiments share: a held-out part with its terms, and a way to measure cost."""

import logging
import time
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays
from kws_plugin.files.writing import write_arrays, write_text
from kws_plugin.parallel import parallel_map
from kws_plugin.recipe.work import Work
from kws_plugin.scoring.nist import Detection, format_kwslist
from kws_plugin.terms.readings import spoken_term
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.training.dataset import Dataset, Track

T = TypeVar("T")
_thread_pools = cache(ThreadpoolController)  # finding them takes milliseconds
log = logging.getLogger(__name__)


class HeldOutPart:
    """Terms are numbered by their first query, so the numbers do not depend on the model."""

    def __init__(self, work: Work, part: str, lexicon: Lexicon, model: AcousticModel) -> None:
        self.part, self.lexicon = part, lexicon
        self.data, self.reference = Dataset(work.features / part), work.reference(part)
        self.terms: dict[int, tuple[str, ...]] = {}
        self.spellings: dict[int, list[list[Spelling]]] = {}
        self.term_of: dict[str, int] = {}  # by query id
        self._ids: dict[int, list[str]] = {}
        numbers: dict[tuple[str, ...], int] = {}
        for number, query in enumerate(self.reference.queries):
            try:
                words = spoken_term(query.text, lexicon.language)
                term = numbers.setdefault(words, number)
                self.spellings[term] = model.spell_term(words, lexicon)
            except InputError as error:
                log.warning("%s", error)
                continue
            self.terms[term], self.term_of[query.id] = words, term
            self._ids.setdefault(term, []).append(query.id)
        if not self.terms:
            raise InputError(work.references / part, "the model can spell none of the queries")

    def each_track(self, function: Callable[[np.ndarray], T], nj: int) -> list[T]:
        """`function` of each track's samples."""
        return parallel_map(
            lambda track: function(self.data.track_samples(track)), self.data.tracks, nj, self.part
        )

    def detections(
        self, track: Track, term: int, start: float, end: float, score: float, yes: bool
    ) -> list[Detection]:
        return [
            Detection(i, track.recording, track.channel, start, end, score, yes)
            for i in self._ids.get(term, ())
        ]

    def write_hits(self, folder: Path, detections: Iterable[Detection]) -> None:
        ids = [query.id for query in self.reference.queries]
        write_text(folder / hits_name(self.part), format_kwslist(detections, ids, self.lexicon.language))

    def excerpts(self, count: int, seconds: float) -> list[np.ndarray]:
        """Samples from all over the part, each from the start of a segment."""
        rate, utterances = self.data.front_end.rate, self.data.utterances
        chosen = [utterances[index * len(utterances) // count] for index in range(count)]
        tracks = (self.data.track_samples(self.data.tracks[utterance.track]) for utterance in chosen)
        return [
            t[round(u.start * rate) :][: round(seconds * rate)].copy()
            for u, t in zip(chosen, tracks, strict=True)
        ]


def held_out_inputs(work: Work, parts: Iterable[str]) -> list[Path]:
    return [
        work.lexicon_file,
        *(folder / part for part in parts for folder in (work.features, work.references)),
    ]


def hits_name(part: str) -> str:
    return f"{part}.kwslist.xml"


def write_by_track(path: Path, tables: Sequence[np.ndarray]) -> None:
    write_arrays(path, {"rows": np.concatenate(tables), "ends": np.cumsum([len(table) for table in tables])})


def read_by_track(path: Path) -> list[np.ndarray]:
    arrays = read_arrays(path)
    return np.split(arrays["rows"], arrays["ends"][:-1])


def cpu_seconds(function: Callable[[], object]) -> float:
    """Of one core. The caller has run the same code before, so that compiling is not counted."""
    with _thread_pools().limit(limits=1):
        started = time.thread_time()
        function()
        return time.thread_time() - started
