"""The weights of each stage of a live spotter, and its threshold."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.calibration.fitting import fitted_to
from kws_plugin.calibration.takes import Take, TuningSet
from kws_plugin.errors import InputError
from kws_plugin.live.chain import Decision, RescoringStep, StreamState, distinct, first_decision
from kws_plugin.live.evidence import Recent
from kws_plugin.live.features import Term
from kws_plugin.live.first_pass import BLOCK_SECONDS, FirstPassStream
from kws_plugin.live.word_costs import WordCosts
from kws_plugin.models.model import Model
from kws_plugin.parallel import parallel_map
from kws_plugin.probability import Calibration, probability
from kws_plugin.scoring.measures import best_f, measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import Outcome

log = logging.getLogger(__name__)


class Run(NamedTuple):
    """One take, as far as the stages have got. Decisions are listed by the block that brought them."""

    number: int  # of its set
    take: Take
    frames: list[np.ndarray]  # the first pass's, by block
    settled: list[list[Decision]]
    latest: list[list[Decision]]  # of the last stage, which the next may hear


class LiveTuning:
    """Runs the stages in turn, since what reaches each depends on the weights of those before it."""

    def __init__(self, model: Model, sets: Sequence[TuningSet], nj: int) -> None:
        self._model, self.sets, self._nj = model, sets, nj
        self._terms = [_terms(model, one) for one in sets]

    def calibrated(self) -> Iterator[Model]:
        """The model with one rescorer, then with two, and so on; or with none, if it has none."""
        model = self._model
        steps, (runs, weights) = list(model.rescoring.steps), self.fitted(self.first_pass())
        if not steps:
            yield self._finished(model, runs, weights)
        for number, step in enumerate(steps):
            steps[number] = replace(step, gate=weights)
            rescoring = replace(model.rescoring, steps=tuple(steps[: number + 1]))
            so_far = replace(model, rescoring=rescoring, rescorers=model.rescorers[: number + 1])
            so_far = replace(so_far, calibration=replace(model.calibration, weights=weights))
            runs, weights = self.fitted(self.rescored(so_far, number, runs))
            yield self._finished(so_far, runs, weights)

    def _finished(self, model: Model, runs: list[Run], weights: dict[str, float]) -> Model:
        threshold, steps = self.threshold(runs), model.rescoring.steps
        for row in self.losses(runs, threshold, len(steps) + 1):
            stages = ["the filter", "the decoder", *(step.source for step in steps)]
            lost = ", ".join(f"{stage} {count}" for stage, count in zip(stages, row, strict=False))
            log.info("of %d occurrences, these lost: %s", sum(row), lost)
        return replace(model, calibration=Calibration(weights, threshold))

    def first_pass(self) -> list[Run]:
        takes = [(number, take) for number, one in enumerate(self.sets) for take in one.takes]
        return parallel_map(lambda pair: self._first_pass(*pair), takes, self._nj, "first pass")

    def rescored(self, model: Model, step: int, runs: list[Run]) -> list[Run]:
        return parallel_map(
            partial(self._rescored, model, step), runs, self._nj, model.rescoring.steps[step].source
        )

    def fitted(self, runs: list[Run]) -> tuple[list[Run], dict[str, float]]:
        """The last stage's weights, and the runs with the scores that these give."""
        for _ in range(2):  # of several candidates at an occurrence, the second round knows the best
            examples = [
                (
                    one.reference,
                    [
                        (self._detection(run, d), d.features)
                        for run in runs
                        if run.number == number
                        for d in _all(run.latest)
                    ],
                )
                for number, one in enumerate(self.sets)
            ]
            weights = fitted_to(examples)
            runs = [
                run._replace(
                    latest=[
                        [d._replace(score=probability(weights, d.features)) for d in block]
                        for block in run.latest
                    ]
                )
                for run in runs
            ]
        return runs, weights

    def threshold(self, runs: list[Run]) -> float:
        """For true probabilities, it is half of the best F. That is steadier than F's own peak."""
        threshold = best_f(_pooled(self.outcomes(runs, 0.5))) / 2
        scores = measure(_pooled(self.outcomes(runs, threshold)))
        log.info("in tuning: F %(f).3f, precision %(precision).3f, recall %(recall).3f", scores)
        return threshold

    def outcomes(self, runs: list[Run], threshold: float) -> list[Outcome]:
        """By set, as a spotter would decide."""
        hits: list[list[Detection]] = [[] for _ in self.sets]
        for run in runs:
            recent = Recent()
            for settled, latest in zip(run.settled, run.latest, strict=True):
                kept = distinct(settled + latest, recent, threshold)
                hits[run.number] += [self._detection(run, one, threshold) for one in kept]
        return [one.reference.pair(found) for one, found in zip(self.sets, hits, strict=True)]

    def losses(self, runs: list[Run], threshold: float, stages: int) -> list[list[int]]:
        """By set, the occurrences that had no candidate, that each stage rejected, and that are hits."""
        table = []
        for number, one in enumerate(self.sets):
            own = [(run, d) for run in runs if run.number == number for d in _all(run.settled + run.latest)]
            ends = {self._detection(run, d): stages if d.score >= threshold else d.heard_by for run, d in own}
            ranked = {hit._replace(score=end + hit.score): end for hit, end in ends.items()}
            outcome = one.reference.pair(ranked)
            found = [
                ranked[hit] for hit, truth in zip(outcome.detections, outcome.found, strict=True) if truth
            ]
            table.append(
                [len(outcome.occurrences) - len(found), *np.bincount(found, minlength=stages + 1).tolist()]
            )
        return table

    def _detection(self, run: Run, one: Decision, threshold: float = 0) -> Detection:
        query, (_, start, end, *_) = self.sets[run.number].reference.queries[one.evidence.term], one.evidence
        return Detection(query.id, *run.take[:2], start, end, one.score, one.score >= threshold)

    def _blocks(self, take: Take) -> list[np.ndarray]:
        blocker = Blocker(self._model.rate, self._model.rate, BLOCK_SECONDS)
        return [*blocker.push(take.samples(self._model.rate)), blocker.finish()]

    def _first_pass(self, number: int, take: Take) -> Run:
        frames: list[np.ndarray] = []
        stream, terms = FirstPassStream(self._model.live_pass, frames.append), self._terms[number]
        for key, term in terms.items():
            stream.add(key, term.words, term.lexicon)
        found = stream.push_blocks(self._blocks(take))
        found[-1] += stream.finish()
        weights = self._model.stage_weights[0]
        decisions = [[first_decision(e, terms[e.term], weights) for e in block] for block in found]
        frames[-2:] = [np.concatenate(frames[-2:])]
        return Run(number, take, frames, [[] for _ in found], decisions)

    def _rescored(self, model: Model, number: int, run: Run) -> Run:
        costs = (
            WordCosts(model.first_pass.recogniser.model) if model.rescoring.steps[number].volunteers else None
        )
        stream, blocks = StreamState(model, costs), self._blocks(run.take)
        for key, term in self._terms[run.number].items():
            stream.add(key, term)
            if costs:
                costs.add(key, term.words, term.lexicon)
        step, settled, latest = RescoringStep(model, number, stream), [], []
        for index, (earlier, unsure) in enumerate(zip(run.settled, run.latest, strict=True)):
            stream.audio.push(blocks[index])
            if costs:
                costs.push(run.frames[index])
            passed_by, rescored = step.push(unsure, ended=index == len(blocks) - 1)
            settled.append(earlier + passed_by)
            latest.append(rescored)
        return run._replace(settled=settled, latest=latest)


def _terms(model: Model, tuning: TuningSet) -> dict[int, Term]:
    """By the number of their query. A search takes each term once."""
    lexicon, terms = model.lexicon({}), dict[tuple[str, ...], tuple[int, Term]]()
    for number, query in enumerate(tuning.reference.queries):
        try:
            words = model.words(query.text, lexicon)
            terms.setdefault(words, (number, Term(words, lexicon, model.live_pass, query.text)))
        except InputError as error:
            log.warning("%s", error)
    return dict(terms.values())


def _all(blocks: Iterable[list[Decision]]) -> list[Decision]:
    return [one for block in blocks for one in block]


def _pooled(outcomes: Sequence[Outcome]) -> Outcome:
    return Outcome(
        [hit for one in outcomes for hit in one.detections],
        [truth for one in outcomes for truth in one.found],
        [truth for one in outcomes for truth in one.occurrences],
        sum(one.seconds for one in outcomes),
    )
