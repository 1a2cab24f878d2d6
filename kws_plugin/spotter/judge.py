"""From evidence to probabilities. Where the small model is unsure, a large one listens, if there is one."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.calibration import Calibration, Features, probability
from kws_plugin.settings import bounded
from kws_plugin.spotter.evidence import Evidence, Recent
from kws_plugin.spotter.features import Term
from kws_plugin.spotter.inspection import Inspector
from kws_plugin.spotter.listener import Heard, Listener, WindowSettings


@dataclass(frozen=True)
class CheckerSettings:
    """The small model's own probability decides what the large one hears."""

    source: str  # a Hugging Face model's name or folder
    looser: float = bounded(1.12, 0.1, 10)  # the filter's level is multiplied by this
    hopeless: float = bounded(0.0004, 0, 1)  # below this, a candidate is dropped
    likely: float = bounded(0.02, 0, 1)  # above this, it does not wait to share a window
    sure: float = bounded(0.99, 0, 1)  # above this, it is a hit at once
    windows: WindowSettings = field(default_factory=WindowSettings)
    gate: dict[str, float] = field(default_factory=dict)  # the weights that give that probability


@dataclass(frozen=True)
class Checker:
    model: WindowedModel
    settings: CheckerSettings


class Verdict(NamedTuple):
    evidence: Evidence
    level: int  # the one that decided
    score: float
    features: Features


class Judge:
    """For one stream, whose samples come at `rate`."""

    def __init__(self, calibration: Calibration, checker: Checker | None, rate: int) -> None:
        self._weights, self._threshold, self._checker = calibration.weights, calibration.threshold, checker
        self._listener = checker and Listener(checker.model, rate, checker.settings.windows)
        self._terms: dict[int, Term] = {}
        self._inspectors: dict[int, Inspector] = {}
        self._recent = Recent()

    def add(self, number: int, term: Term) -> None:
        self._terms[number] = term

    def remove(self, number: int) -> None:
        del self._terms[number]
        self._inspectors.pop(number, None)

    def push(self, samples: np.ndarray, found: list[Evidence], ended: bool) -> list[Verdict]:
        """Takes the next samples, and the evidence that they brought."""
        rows = [(evidence, self._terms[evidence.term].features(evidence)) for evidence in found]
        if not (self._checker and self._listener):
            return [Verdict(evidence, 2, probability(self._weights, row), row) for evidence, row in rows]
        settings, verdicts = self._checker.settings, []
        for evidence, row in rows:
            score = probability(settings.gate, row)
            if settings.hopeless <= score < settings.sure:
                self._listener.ask(evidence, score > settings.likely)
            elif score < settings.hopeless or self._recent.admit(evidence, score >= self._threshold):
                verdicts.append(Verdict(evidence, 1, score, row))
        for evidence, heard in self._listener.push(samples, ended):
            if evidence.term in self._terms and (verdict := self._checked(self._checker, evidence, heard)):
                verdicts.append(verdict)
        return verdicts

    def _checked(self, checker: Checker, evidence: Evidence, heard: Heard) -> Verdict | None:
        term = self._terms[evidence.term]
        if evidence.term not in self._inspectors:
            self._inspectors[evidence.term] = Inspector(checker.model, term.words, term.lexicon)
        found = self._inspectors[evidence.term].inspect(
            heard.scores, evidence.start - heard.start, evidence.end - heard.start
        )
        if not found:
            return None
        place = evidence._replace(start=heard.start + found.start, end=heard.start + found.end)
        row = term.features(evidence) | term.inspected(found)
        score = probability(self._weights, row)
        return (
            Verdict(evidence, 2, score, row) if self._recent.admit(place, score >= self._threshold) else None
        )
