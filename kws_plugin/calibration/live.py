"""The weights of each stage of a live spotter, and its threshold, from runs of the spotter itself."""

import logging
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from kws_plugin.calibration.fitting import OWN, Example, fitted_to, is_own
from kws_plugin.calibration.other_readings import OtherReadings
from kws_plugin.calibration.remembering import Block, Remembering, RememberingPass
from kws_plugin.calibration.takes import Take, TuningSet
from kws_plugin.detect.scorer import LEAST_LISTED_SCORE, Calibration, for_any_features
from kws_plugin.errors import InputError
from kws_plugin.live.chain import Decision
from kws_plugin.live.spotter import Spotter
from kws_plugin.live.stream import Stream
from kws_plugin.models.model import Model
from kws_plugin.parallel import parallel_map
from kws_plugin.scoring.measures import best_f, measure
from kws_plugin.scoring.nist import Detection, Word
from kws_plugin.scoring.reference import Outcome, Reference, follows
from kws_plugin.terms.queries import Query

_ALONE_EVERY = 3  # one take in so many is also searched for one term, when a rescorer's budget is idle
_OWN_SHARE, _MOST_OWN, _FEWEST_PHONES = 0.2, 100, 3  # a take's own terms for each word; phones a word
log = logging.getLogger(__name__)


class _Job(NamedTuple):
    take: Take
    reference: Reference  # of its take and its queries
    is_live: bool
    blocks: list[Block]  # what the first pass found, which no weight changes


class _Run(NamedTuple):
    reference: Reference  # without the take's own terms
    hits: list[Detection]
    stages: dict[int, list[Example]]  # the decisions, by how many rescorers had heard them


class LiveTuning:
    """Fits the stages in turn, since what reaches each depends on the weights of those before it."""

    def __init__(self, model: Model, sets: Sequence[TuningSet], nj: int) -> None:
        model = replace(model, rescoring=replace(model.rescoring, weighs_phones=True))
        self._model, self._nj = replace(model, rescorers=tuple(map(Remembering, model.rescorers))), nj
        self._jobs = [job for one in sets for job in _jobs(model, one)]

    def calibrated(self) -> Iterator[Model]:
        """The model with one rescorer, then with two, and so on; or with none, if it has none."""
        whole, steps = self._model, self._model.rescoring.steps
        stages = [for_any_features(weights) for weights in whole.stage_weights]
        for count in range(len(stages)):
            # The first pass is looser in front of a rescorer, so one stays, and hears nothing.
            own = steps[:count] or [replace(step, hopeless=1, sure=1) for step in steps[:1]]

            def so_far(threshold: float = 0.5, own: Sequence = own) -> Model:
                gated = tuple(replace(step, gate=gate) for step, gate in zip(own, stages, strict=False))
                rescoring, calibration = (
                    replace(whole.rescoring, steps=gated),
                    Calibration(stages[len(own)], threshold),
                )
                return replace(
                    whole, rescoring=rescoring, calibration=calibration, rescorers=whole.rescorers[: len(own)]
                )

            stages[count] = fitted_to(
                [
                    (job.reference, run.stages[count])
                    for job, run in zip(self._jobs, self._runs(so_far()), strict=True)
                ]
            )
            if count or not steps:
                yield so_far(_threshold(self._runs(so_far()), [step.source for step in own]))

    def _runs(self, model: Model) -> list[_Run]:
        return parallel_map(partial(_run, model), self._jobs, self._nj, "recordings")


def _jobs(model: Model, tuning: TuningSet) -> Iterator[_Job]:
    """One set of weights serves streams and files, so the takes are heard as each in turn."""
    queries, rng, lexicon = dict[str, Query](), random.Random(0), model.lexicon({})
    for query in tuning.reference.queries:
        try:
            model.graph(query.text, lexicon)
            queries.setdefault(query.text, query)
        except InputError as error:
            log.warning("%s", error)
    for number, take in enumerate(tuning.takes):
        own = tuning.only([take]).reference
        texts = (text for text in _own_terms(model, sorted(own.words), rng) if text not in queries)
        asked = [*queries.values(), *(Query(f"{OWN}-{text}", text) for text in texts)]
        yield _Job(take, Reference(own.excerpts, own.words, asked), bool(number % 2), [])
        said = [query for query in queries.values() if any(one.query == query.id for one in own.occurrences)]
        if said and model.rescorers and not number % _ALONE_EVERY:
            yield _Job(take, Reference(own.excerpts, own.words, [rng.choice(said)]), not number % 2, [])


def _own_terms(model: Model, words: Sequence[Word], rng: random.Random) -> list[str]:
    """Words and short phrases of a take. A list's terms are said too seldom to show how a hit is missed."""
    lexicon, terms = model.lexicon({}), []
    for first in rng.sample(range(len(words)), min(round(_OWN_SHARE * len(words)), _MOST_OWN)):
        own = words[first : first + rng.choice((1, 1, 1, 2, 2, 3))]
        text, ways = " ".join(word.text for word in own), [lexicon.pronounce(word.text) for word in own]
        is_phrase = all(word.subtype == "lex" for word in own) and all(map(follows, own, own[1:]))
        if is_phrase and all(ways) and sum(len(way[0]) for way in ways) > _FEWEST_PHONES * len(own):
            with suppress(InputError):
                terms.append(model.graph(text, lexicon).name)
    return list(dict.fromkeys(terms))


def _run(model: Model, job: _Job) -> _Run:
    (take, reference, is_live, blocks), stages = job, defaultdict[int, list[Example]](list)
    ids = {query.text: query.id for query in reference.queries}

    def keep(one: Decision) -> None:
        place = ids[one.source.query.graph.name], *take[:2], one.evidence.start, one.evidence.end
        if (detection := Detection(*place, one.score, True)) not in unjudged:
            stages[one.heard_by].append((detection, one.features))

    spotter = Spotter(model, least_score=LEAST_LISTED_SCORE)
    spotter._running = Stream(model, model.rate, False, is_live, partial(RememberingPass, blocks))
    for text in ids:
        spotter.add(text)
    unjudged = OtherReadings(reference, {ids[text]: own[0] for text, own in spotter._queries.items()})
    spotter._stream().chain.on_decision = keep
    hits = spotter.feed(take.samples(model.rate)) + spotter.finish()
    listed = {q.text: q for q in reference.queries if not is_own(q.id)}
    found = (
        Detection(ids[h.query], *take[:2], h.start, h.end, h.score, True) for h in hits if h.query in listed
    )
    return _Run(
        Reference(reference.excerpts, reference.words, list(listed.values())),
        [hit for hit in found if hit not in unjudged],
        stages,
    )


def _threshold(runs: list[_Run], rescorers: list[str]) -> float:
    """For true probabilities, it is half of the best F. That is steadier than F's own peak."""

    def pooled(detections: Sequence[Sequence[Detection]]) -> Outcome:
        outcomes = [run.reference.pair(own) for run, own in zip(runs, detections, strict=True)]
        columns = zip(*((one.detections, one.found, one.occurrences) for one in outcomes), strict=True)
        hits, found, said = ([item for part in column for item in part] for column in columns)
        return Outcome(hits, found, said, sum(one.seconds for one in outcomes))

    threshold = best_f(pooled([run.hits for run in runs])) / 2
    outcome = pooled([[hit for hit in run.hits if hit.score >= threshold] for run in runs])
    log.info("in tuning: F %(f).3f, precision %(precision).3f, recall %(recall).3f", measure(outcome))
    for count, stage in enumerate(["the first pass", *rescorers]):
        weighed = [[hit for hit, _ in run.stages[count] if not is_own(hit.query)] for run in runs]
        seen = sum(map(bool, pooled(weighed).found))
        log.info("of %d occurrences, %s weighed %d", len(outcome.occurrences), stage, seen)
    return threshold
