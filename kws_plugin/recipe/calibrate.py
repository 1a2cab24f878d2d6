"""A model calibrated anew, on recordings with references."""

import logging
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.audio.blocks import Blocker
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.audio.telephone import telephone
from kws_plugin.calibration import Calibration, probability
from kws_plugin.errors import InputError
from kws_plugin.parallel import parallel_map
from kws_plugin.recipe.archive_tuning import calibrated, unit_divergences, write_index
from kws_plugin.recipe.fitting import Example, best_threshold, fitted
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection, recording_name
from kws_plugin.scoring.reference import Reference
from kws_plugin.spotter.archiving import analyser_of
from kws_plugin.spotter.evidence import Evidence
from kws_plugin.spotter.features import Term
from kws_plugin.spotter.judge import Judge, Verdict
from kws_plugin.spotter.model import Model
from kws_plugin.spotter.system import BLOCK_SECONDS, TwoLevels

log = logging.getLogger(__name__)
_DIVERGENCE_TAKES = 6


class _Take(NamedTuple):
    name: str
    channel: int
    path: Path
    by_telephone: bool

    def samples(self, rate: int) -> np.ndarray:
        samples = read_channel(open_audio(self.path), self.channel - 1, rate)
        return telephone(samples, rate) if self.by_telephone else samples


def calibrate(
    model: Model,
    reference: Reference,
    paths: Sequence[Path],
    add_telephone: bool,
    uses: Sequence[str],
    nj: int,
) -> Model:
    """For `spot`, `search` or both.

    With `add_telephone`, every other recording is also heard through a telephone line.
    """
    tuning = _Tuning(model, reference, paths, add_telephone, nj)
    model = _for_spotting(model, tuning) if "spot" in uses else model
    return _for_archives(model, tuning) if "search" in uses else model


def _for_archives(model: Model, tuning: "_Tuning") -> Model:
    analyser = analyser_of(model)
    rate, sample = analyser.recogniser.model.rate, tuning.takes[:: 1 + len(tuning.takes) // _DIVERGENCE_TAKES]
    analyser.tuning = replace(
        model.archive, divergences=unit_divergences(analyser, (t.samples(rate) for t in sample))
    )
    entries = tuning.each_take(lambda take: analyser.entries([take.samples(rate)[:, None]], rate, 1))
    with tempfile.TemporaryDirectory() as folder:
        write_index(Path(folder, "index"), analyser, [entry for (entry,) in entries.values()])
        tracks = [(take.name, take.channel) for take in entries]
        return replace(
            model, archive=calibrated(Path(folder, "index"), tracks, tuning.reference, analyser.tuning)
        )


def _for_spotting(model: Model, tuning: "_Tuning") -> Model:
    found = tuning.each_take(tuning.evidence)
    if model.checker:
        alone = tuning.examples(
            tuning.each_take(partial(tuning.verdicts, replace(model, checker=None), found))
        )
        settings = replace(model.checker.settings, gate=fitted([e for e, _ in alone], tuning.reference))
        model = replace(model, checker=replace(model.checker, settings=settings))
    judged = tuning.examples(tuning.each_take(partial(tuning.verdicts, model, found)))
    weights = fitted([example for example, level in judged if level == 2], tuning.reference)
    hits = [
        hit._replace(score=probability(weights, row)) if level == 2 else hit for (hit, row), level in judged
    ]
    threshold = best_threshold(hits, tuning.reference)
    scores = measure(tuning.reference.pair(hit._replace(accepted=hit.score >= threshold) for hit in hits))
    log.info("on the tuning set: F %(f).3f, precision %(precision).3f, recall %(recall).3f", scores)
    return replace(model, calibration=Calibration(weights, threshold))


class _Tuning:
    def __init__(
        self, model: Model, reference: Reference, paths: Sequence[Path], add_telephone: bool, nj: int
    ) -> None:
        self._model, self._nj, by_name = model, nj, {recording_name(str(path)): path for path in paths}
        self.takes, excerpts, words = [], list(reference.excerpts), list(reference.words)
        for name, channel in sorted({(excerpt.file, excerpt.channel) for excerpt in excerpts}):
            if name not in by_name:
                raise InputError("the audio", f"there is no recording named {name!r}, which the ECF lists")
            self.takes.append(_Take(name, channel, by_name[name], False))
        if add_telephone:
            self.takes += [
                take._replace(name=f"{take.name} by telephone", by_telephone=True) for take in self.takes[::2]
            ]
            copied = {(take.name, take.channel) for take in self.takes}
            copies = (excerpt._replace(file=f"{excerpt.file} by telephone") for excerpt in reference.excerpts)
            excerpts += [excerpt for excerpt in copies if excerpt[:2] in copied]
            words += [word._replace(file=f"{word.file} by telephone") for word in words]
        self.reference, self._terms = Reference(excerpts, words, reference.queries), {}
        lexicon = model.lexicon({})
        for number, query in enumerate(reference.queries):
            try:
                self._terms[number] = Term(model.words(query.text, lexicon), lexicon, model.first_levels)
            except InputError as error:
                log.warning("%s", error)
        # A search takes each term once.
        self._terms = dict({term.words: (number, term) for number, term in self._terms.items()}.values())

    def each_take(self, function: Callable[[_Take], list]) -> dict[_Take, list]:
        return dict(zip(self.takes, parallel_map(function, self.takes, self._nj, "recordings"), strict=True))

    def _blocks(self, take: _Take) -> list[np.ndarray]:
        blocker = Blocker(self._model.rate, self._model.rate, BLOCK_SECONDS)
        return [*blocker.push(take.samples(self._model.rate)), blocker.finish()]

    def evidence(self, take: _Take) -> list[list[Evidence]]:
        """By block."""
        levels = TwoLevels(self._model.first_levels)
        for number, term in self._terms.items():
            levels.add(number, term.words, term.lexicon)
        found = levels.push_blocks(self._blocks(take))
        found[-1] += levels.finish()
        return found

    def verdicts(self, model: Model, found: dict[_Take, list], take: _Take) -> list[Verdict]:
        judge = Judge(model.calibration, model.checker, model.rate)
        for number, term in self._terms.items():
            judge.add(number, term)
        blocks = self._blocks(take) if model.checker else [np.zeros(0)] * len(found[take])
        steps = enumerate(zip(blocks, found[take], strict=True), 1)
        return [verdict for count, step in steps for verdict in judge.push(*step, ended=count == len(blocks))]

    def examples(self, verdicts: dict[_Take, list[Verdict]]) -> list[tuple[Example, int]]:
        """Each with the level that decided."""
        ids = [query.id for query in self.reference.queries]
        return [
            ((Detection(ids[e.term], take.name, take.channel, e.start, e.end, score, True), features), level)
            for take, found in verdicts.items()
            for e, level, score, features in found
        ]
