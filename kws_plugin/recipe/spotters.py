"""Stage: each spotter's decisions, calibrated on `tune`, and its cost."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.errors import InputError
from kws_plugin.files import write_json
from kws_plugin.filter.storage import load_filter
from kws_plugin.recipe.config import Config, SpotterSettings
from kws_plugin.recipe.decoding import gather_evidence, load_recogniser
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.trial import Trial, cpu_seconds, read_by_track, trial_inputs
from kws_plugin.recipe.work import EVAL, FIGURES, TUNE, Work
from kws_plugin.scoring.measures import best_f, measure
from kws_plugin.scoring.nist import Detection
from kws_plugin.spotter.calibration import Calibration, features, fit_weights, term_features
from kws_plugin.spotter.level2 import Evidence, with_filter_cost
from kws_plugin.spotter.system import System

CALIBRATION = "calibration.json"
_COST_QUERIES, _COST_SECONDS = 16, 10
_Found = list[tuple[Detection, list[float]]]  # each with its features


def calibrate_spotters(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `spotters/NAME`: the decoder's matches that the filter also picked, as a kwslist a part."""
    work = Work(work_dir)
    for name, settings in conf.spotters.items():
        parts = work.facts().held_out_parts if settings.driven else work.facts().test_parts
        folders = [work.decoding(settings.decoder, settings.driven)]
        folders += [work.candidates / settings.filter] if settings.filter else []
        inputs = [folder / f"{part}.npz" for folder in folders for part in parts]
        inputs += system_inputs(work, conf, settings) + trial_inputs(work, parts)
        build = partial(_decide, work, conf, settings)
        run_stage(work.spotters / name, inputs, [settings, conf.decoders[settings.decoder]], build)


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
    return System(recogniser, phonetic, settings.driven)


def _decide(work: Work, conf: Config, settings: SpotterSettings, out: Path) -> None:
    system, calibration, figures = load_system(work, conf, settings), None, {}
    for part in [TUNE] * settings.driven + work.facts().test_parts:
        trial = Trial(work, part, system.recogniser.lexicon, system.recogniser.model)
        found = _picked(work, settings, system, trial)
        if part == TUNE:
            if not found:
                raise InputError(
                    work.data / TUNE, "the decoder finds none of the queries, so nothing can be calibrated"
                )
            calibration = _calibrate(found, trial)
            write_json(out / CALIBRATION, asdict(calibration))
            figures["tuning_f"] = measure(trial.reference.pair(_scored(found, calibration)))["f"]
        trial.write_hits(out, _scored(found, calibration) if calibration else [hit for hit, _ in found])
        if part == EVAL:
            figures |= _cost(system, trial)
    write_json(out / FIGURES, figures)


def _picked(work: Work, settings: SpotterSettings, system: System, trial: Trial) -> _Found:
    name, found = f"{trial.part}.npz", []
    of_term = {
        term: term_features(words, system.recogniser, trial.lexicon) for term, words in trial.terms.items()
    }
    matches = read_by_track(work.decoding(settings.decoder, settings.driven) / name)
    candidates = read_by_track(work.candidates / settings.filter / name) if settings.filter else []
    for number, track in enumerate(trial.data.tracks):
        for row in matches[number].tolist():
            evidence: Evidence | None = Evidence(*row)
            if system.phonetic:
                evidence = with_filter_cost(
                    Evidence(*row), candidates[number], system.phonetic.settings.margin
                )
            if evidence:
                hits = trial.detections(
                    track, evidence.term, evidence.start, evidence.end, evidence.posterior, True
                )
                found += [(hit, features(evidence, of_term[evidence.term])) for hit in hits]
    return found


def _scored(found: _Found, calibration: Calibration) -> list[Detection]:
    scores = (calibration.probability(row) for _, row in found)
    return [
        hit._replace(score=score, accepted=score >= calibration.threshold)
        for (hit, _), score in zip(found, scores, strict=True)
    ]


def _calibrate(found: _Found, trial: Trial) -> Calibration:
    outcome, rows = trial.reference.pair(hit for hit, _ in found), dict(found)
    correct = np.array([occurrence is not None for occurrence in outcome.found])
    weights = fit_weights(np.array([rows[hit] for hit in outcome.detections], float), correct)
    # For true probabilities, the best threshold is half of the best F. That is steadier than F's own peak.
    return Calibration(weights, best_f(trial.reference.pair(_scored(found, Calibration(weights, 0)))) / 2)


def _cost(system: System, trial: Trial) -> dict[str, float]:
    """Core-seconds per second of audio, of the live spotter: for one query, and for all at once."""
    excerpts, terms = trial.excerpts(_COST_QUERIES, _COST_SECONDS), list(trial.terms.items())
    alone = [dict([terms[index * len(terms) // len(excerpts)]]) for index in range(len(excerpts))]
    together, rate = np.concatenate(excerpts[::3]), system.recogniser.model.front_end.rate
    gather_evidence(system, trial.terms, excerpts[0])
    one = cpu_seconds(lambda: list(map(partial(gather_evidence, system), alone, excerpts)))
    many = cpu_seconds(lambda: gather_evidence(system, trial.terms, together))
    return {
        "cost_one_query": one * rate / sum(map(len, excerpts)),
        "cost_all_queries": many * rate / len(together),
    }
