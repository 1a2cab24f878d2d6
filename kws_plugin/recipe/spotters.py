"""Stage: each spotter's decisions, calibrated on `tune`, and its cost."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.calibration import Calibration, Features, probability
from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_json
from kws_plugin.filter.storage import load_filter
from kws_plugin.recipe.config import Config, SpotterSettings
from kws_plugin.recipe.decoding import gather_evidence, load_recogniser
from kws_plugin.recipe.fitting import best_threshold, fitted
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.trial import Trial, cpu_seconds, read_by_track, trial_inputs
from kws_plugin.recipe.work import EVAL, FIGURES, TUNE, Work
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.spotter.evidence import Evidence, with_filter_cost
from kws_plugin.spotter.features import Term
from kws_plugin.spotter.system import System

CALIBRATION = "calibration.json"
_COST_QUERIES, _COST_SECONDS = 16, 10
_Found = list[tuple[Detection, Features]]


def calibrate_spotters(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `spotters/NAME`: the decoder's matches that the filter also picked, as a kwslist a part."""
    work = Work(work_dir)
    for name, settings in conf.spotters.items():
        parts = work.facts().held_out_parts if settings.driven else work.facts().test_parts
        folders = [work.decoding(settings.decoder, settings.driven)]
        folders += [work.candidates / settings.filter] if settings.filter else []
        inputs = [f / f"{part}.npz" for f in folders for part in parts if settings.backend != "k2"]
        inputs += system_inputs(work, conf, settings) + trial_inputs(work, parts)
        build = partial(_decide, work, conf, settings, nj)
        run_stage(work.spotters / name, inputs, [settings, conf.decoders[settings.decoder]], build)


def headline_spotter(work: Work, conf: Config) -> str:
    def merit(name: str) -> tuple[bool, float]:
        return conf.spotters[name].filter is not None, read_json(work.spotters / name / FIGURES)["tuning_f"]

    return conf.headline or max(
        (name for name, spotter in conf.spotters.items() if spotter.driven), key=merit
    )


def system_inputs(work: Work, conf: Config, settings: SpotterSettings) -> list[Path]:
    inputs = [work.acoustic(conf.decoders[settings.decoder].model), work.lexicon_file, work.trigram_file]
    if settings.filter:
        inputs += [work.filters / settings.filter, work.acoustic(conf.filters[settings.filter].model)]
    return inputs


def load_system(work: Work, conf: Config, settings: SpotterSettings) -> System:
    recogniser, phonetic = load_recogniser(work, conf.decoders[settings.decoder]), None
    if settings.filter:
        name = conf.filters[settings.filter].model
        shared = name == conf.decoders[settings.decoder].model
        model = recogniser.model if shared else load_acoustic(work.acoustic(name))
        phonetic = load_filter(work.filters / settings.filter, model)
    return System(recogniser, phonetic, settings.driven, settings.backend)


def _decide(work: Work, conf: Config, settings: SpotterSettings, nj: int, out: Path) -> None:
    system, calibration, figures = load_system(work, conf, settings), None, {}
    for part in [TUNE] * settings.driven + work.facts().test_parts:
        trial = Trial(work, part, system.recogniser.lexicon, system.recogniser.model)
        found = _picked(work, settings, system, trial, nj)
        if part == TUNE:
            calibration = _calibrate(found, trial)
            write_json(out / CALIBRATION, asdict(calibration))
            figures["tuning_f"] = measure(trial.reference.pair(_scored(found, calibration)))["f"]
        trial.write_hits(out, _scored(found, calibration) if calibration else [hit for hit, _ in found])
        if part == EVAL:
            figures |= _cost(system, trial)
    write_json(out / FIGURES, figures)


def _picked(work: Work, settings: SpotterSettings, system: System, trial: Trial, nj: int) -> _Found:
    terms = {number: Term(words, trial.lexicon, system) for number, words in trial.terms.items()}
    return [
        (hit, terms[evidence.term].features(evidence))
        for track, found in zip(trial.data.tracks, _evidence(work, settings, system, trial, nj), strict=True)
        for evidence in found
        for hit in trial.detections(
            track, evidence.term, evidence.start, evidence.end, evidence.posterior, True
        )
    ]


def _evidence(
    work: Work, settings: SpotterSettings, system: System, trial: Trial, nj: int
) -> list[list[Evidence]]:
    """By track. Our decoder's spotters share one decoding; k2 decodes here, behind its filter."""
    name = f"{trial.part}.npz"
    if settings.backend == "k2":
        tables = trial.each_track(partial(gather_evidence, system, trial.terms), nj)
    else:
        tables = read_by_track(work.decoding(settings.decoder, settings.driven) / name)
    matches = [[Evidence(*row) for row in table.tolist()] for table in tables]
    if settings.backend == "k2" or not (settings.filter and system.phonetic):
        return matches
    candidates, margin = (
        read_by_track(work.candidates / settings.filter / name),
        system.phonetic.settings.margin,
    )
    return [
        [picked for match in found if (picked := with_filter_cost(match, table, margin))]
        for found, table in zip(matches, candidates, strict=True)
    ]


def _scored(found: _Found, calibration: Calibration) -> list[Detection]:
    scores = (probability(calibration.weights, row) for _, row in found)
    return [
        hit._replace(score=score, accepted=score >= calibration.threshold)
        for (hit, _), score in zip(found, scores, strict=True)
    ]


def _calibrate(found: _Found, trial: Trial) -> Calibration:
    weights = fitted(found, trial.reference)
    return Calibration(weights, best_threshold(_scored(found, Calibration(weights, 0)), trial.reference))


def _cost(system: System, trial: Trial) -> dict[str, float]:
    """Core-seconds per second of audio, of the live spotter: for one query, and for all at once."""
    excerpts, terms = trial.excerpts(_COST_QUERIES, _COST_SECONDS), list(trial.terms.items())
    alone = [dict([terms[index * len(terms) // len(excerpts)]]) for index in range(len(excerpts))]
    together, rate = np.concatenate(excerpts[::3]), system.recogniser.model.rate
    gather_evidence(system, trial.terms, excerpts[0])
    one = cpu_seconds(lambda: list(map(partial(gather_evidence, system), alone, excerpts)))
    many = cpu_seconds(lambda: gather_evidence(system, trial.terms, together))
    return {
        "cost_one_query": one * rate / sum(map(len, excerpts)),
        "cost_all_queries": many * rate / len(together),
    }
