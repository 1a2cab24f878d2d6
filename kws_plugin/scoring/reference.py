"""Where each query is really said, and which detections find it, by the rules of NIST's KWSEval."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_text
from kws_plugin.scoring import spans
from kws_plugin.scoring.nist import Detection, Excerpt, Word, format_ecf, format_rttm, read_ecf, read_rttm
from kws_plugin.terms.queries import Query, format_kwlist, read_kwlist

LONGEST_PAUSE, MIDPOINT_TOLERANCE = 0.5, 0.5  # seconds
ECF, RTTM, KWLIST = "ecf.xml", "ref.rttm", "kwlist.xml"


class Occurrence(NamedTuple):
    query: str
    file: str
    channel: int
    start: float
    end: float


@dataclass(frozen=True)
class Outcome:
    """The detections and occurrences that count, and how they pair."""

    detections: list[Detection]
    found: list[Occurrence | None]  # by detection
    occurrences: list[Occurrence]
    seconds: float

    def of_queries(self, ids: set[str]) -> "Outcome":
        kept = [index for index, detection in enumerate(self.detections) if detection.query in ids]
        occurrences = [occurrence for occurrence in self.occurrences if occurrence.query in ids]
        return Outcome(
            [self.detections[i] for i in kept], [self.found[i] for i in kept], occurrences, self.seconds
        )


class Reference:
    def __init__(self, excerpts: Sequence[Excerpt], words: Sequence[Word], queries: Sequence[Query]) -> None:
        self.excerpts, self.words, self.queries = excerpts, words, queries
        self._spans = _by_track(excerpts)
        self.occurrences = sorted(self._find_occurrences())

    @classmethod
    def read(cls, ecf: Path, rttm: Path, kwlist: Path) -> "Reference":
        excerpts = read_ecf(ecf)
        words = read_rttm(rttm, {excerpt.file for excerpt in excerpts})
        said = {word.file for word in words}
        # KWSEval cuts any suffix off an ECF's name, not only one of audio that we know.
        stems = {e.file: stem for e in excerpts if e.file not in said and (stem := Path(e.file).stem) in said}
        excerpts = [excerpt._replace(file=stems.get(excerpt.file, excerpt.file)) for excerpt in excerpts]
        reference = cls(excerpts, words, read_kwlist(kwlist))
        if not any(word[:2] in reference._spans for word in reference.words):
            raise InputError(rttm, f"it names no recording and channel of {ecf}")
        return reference

    def write(self, folder: Path, language: str) -> None:
        write_text(folder / ECF, format_ecf(self.excerpts, language))
        write_text(folder / RTTM, format_rttm(self.words))
        write_text(folder / KWLIST, format_kwlist(self.queries, language))

    def within(self, stretches: Iterable[Excerpt]) -> "Reference":
        """For the part of the scored audio that lies in these stretches."""
        excerpts = [
            stretch._replace(start=max(start, stretch.start), end=min(end, stretch.end))
            for stretch in joined_excerpts(stretches)
            for start, end in self.scored_spans(stretch.file, stretch.channel).tolist()
            if start < stretch.end and stretch.start < end
        ]
        return Reference(excerpts, self.words, self.queries)

    def scored_spans(self, file: str, channel: int) -> np.ndarray:
        return self._spans.get((file, channel), np.zeros((0, 2)))

    @property
    def seconds(self) -> float:
        """A file's channels overlap and so count once; a side that was split from a call counts half."""
        by_file = defaultdict(list)
        for excerpt in self.excerpts:
            by_file[excerpt.file, excerpt.source_type == "splitcts"].append((excerpt.start, excerpt.end))
        return sum(spans.length(rows) / (2 if halved else 1) for (_, halved), rows in by_file.items())

    def pair(self, detections: Iterable[Detection]) -> Outcome:
        """One to one: as many pairs as can be, then the highest scores, then the most overlap."""
        kept = [d for d in detections if spans.contains(self.scored_spans(d.file, d.channel), d.start, d.end)]
        groups: dict[tuple[str, str, int], tuple[list[int], list[Occurrence]]] = defaultdict(lambda: ([], []))
        for index, detection in enumerate(kept):
            groups[detection[:3]][0].append(index)
        for occurrence in self.occurrences:
            groups[occurrence[:3]][1].append(occurrence)
        found: list[Occurrence | None] = [None] * len(kept)
        for indices, occurrences in groups.values():
            if indices and occurrences:
                for row, column in _best_pairs([kept[index] for index in indices], occurrences):
                    found[indices[row]] = occurrences[column]
        return Outcome(kept, found, self.occurrences, self.seconds)

    def _find_occurrences(self) -> Iterable[Occurrence]:
        by_first_word = defaultdict(list)
        for query in self.queries:
            texts = query.text.lower().split()
            by_first_word[texts[0]].append((query.id, texts))
        words = sorted(self.words, key=lambda word: (word.file, word.channel, word.speaker, word.start))
        for index, first in enumerate(words):
            for query_id, texts in by_first_word.get(first.text.lower(), ()):
                phrase = words[index : index + len(texts)]
                if (
                    [word.text.lower() for word in phrase] == texts
                    and first.subtype not in ("frag", "fp")
                    and all(map(follows, phrase, phrase[1:]))
                    and spans.contains(self.scored_spans(first.file, first.channel), first.start, first.end)
                ):
                    yield Occurrence(query_id, first.file, first.channel, first.start, phrase[-1].end)


def joined_excerpts(excerpts: Iterable[Excerpt]) -> list[Excerpt]:
    """Those that touch become one, so that a hit may cross from one into the next."""
    return [
        Excerpt(*track, start, end)
        for track, rows in sorted(_by_track(excerpts).items())
        for start, end in spans.union(rows, gap=0.01).tolist()
    ]


def _by_track(excerpts: Iterable[Excerpt]) -> dict[tuple[str, int], np.ndarray]:
    rows = defaultdict(list)
    for excerpt in excerpts:
        rows[excerpt.file, excerpt.channel].append((excerpt.start, excerpt.end))
    return {track: np.array(times) for track, times in rows.items()}


def follows(word: Word, later: Word) -> bool:
    same_voice = (word.file, word.channel, word.speaker) == (later.file, later.channel, later.speaker)
    return same_voice and round(later.start - word.end, 4) <= LONGEST_PAUSE


def _best_pairs(detections: list[Detection], occurrences: list[Occurrence]) -> Iterable[tuple[int, int]]:
    from scipy.optimize import linear_sum_assignment  # slow, and bad input should be refused first

    hits = np.array([(d.start, d.end, d.score) for d in detections])
    truth = np.array([(o.start, o.end) for o in occurrences], float)
    middles, scores = hits[:, :2].mean(axis=1), (hits[:, 2] - hits[:, 2].min()) / (np.ptp(hits[:, 2]) or 1)
    reach = truth + np.array([-1, 1]) * (MIDPOINT_TOLERANCE + 1e-9)
    # Each cluster of occurrences is a small problem of its own.
    for start, end in spans.union(reach):
        rows = np.flatnonzero((start <= middles) & (middles <= end))
        columns = np.flatnonzero((start <= reach[:, 0]) & (reach[:, 1] <= end))
        allowed = (reach[columns, 0] <= middles[rows, None]) & (middles[rows, None] <= reach[columns, 1])
        overlap = np.minimum(hits[rows, 1, None], truth[columns, 1]) - np.maximum(
            hits[rows, 0, None], truth[columns, 0]
        )
        overlap /= np.maximum(truth[columns, 1] - truth[columns, 0], 0.01)
        weights = allowed * (1 + 1e-6 * scores[rows, None] + 1e-8 * overlap)
        for row, column in zip(*linear_sum_assignment(weights, maximize=True), strict=True):
            if allowed[row, column]:
                yield rows[row], columns[column]
