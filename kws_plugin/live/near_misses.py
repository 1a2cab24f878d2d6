"""Why a term did not fire: a looser filter runs beside the spotter, and reports what gave no evidence."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.slots import filter_slots
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon

_LOOSER = 1.3
_WAIT_SECONDS = 2.0  # by then the decoder has had its say


class Rejection(NamedTuple):
    term: int
    start: float
    end: float
    level: int
    score: float


class NearMissFinder:
    def __init__(self, phonetic: PhoneticFilter) -> None:
        self._loose = replace(phonetic, level=_LOOSER * phonetic.level)
        self._cascade = Cascade(self._loose)
        self.frames = deque[np.ndarray]()  # the first pass leaves each block's here
        self._limits: dict[int, float] = {}  # by term: the most that the real filter lets a unit cost
        self._waiting = NO_CANDIDATES
        self._recent: list[Evidence] = []

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        spellings = filter_slots(self._loose.model, path, lexicon)
        self._cascade.add(term, spellings)
        self._limits[term] = self._loose.unit_cost_limit(spellings) / _LOOSER

    def remove(self, term: int) -> None:
        self._cascade.remove(term)
        del self._limits[term]
        self._waiting = self._waiting[self._waiting["term"] != term]

    def push(self, evidence: list[Evidence], now: float, ended: bool) -> list[Rejection]:
        """For the next block."""
        found = [self._waiting, self._cascade.push(self.frames.popleft())]
        found += [self._cascade.push(self.frames.popleft()), self._cascade.finish()] if ended else []
        candidates = np.concatenate(found)
        self._recent = [e for e in self._recent if e.end > now - LONGEST_TERM_SECONDS] + evidence
        settled = (candidates["end"] < now - _WAIT_SECONDS) | ended
        self._waiting, due, rejections = candidates[~settled], candidates[settled], []
        terms, starts, ends = np.array([e[:3] for e in self._recent]).reshape(-1, 3).T[:, :, None]
        reach, middles = self._loose.settings.margin / 2, (starts + ends) / 2
        is_found = (
            (terms == due["term"]) & (due["start"] - reach <= middles) & (middles <= due["end"] + reach)
        )
        for term, start, end, cost in due[~is_found.any(axis=0)].tolist():
            verdict = (1, self._limits[term] / cost) if cost > self._limits[term] else (2, 0.0)
            rejections.append(Rejection(term, max(start, 0), end, *verdict))
        return rejections
