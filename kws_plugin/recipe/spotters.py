"""Stage: each spotter's decisions, calibrated on `tune`, and its cost."""

from dataclasses import asdict
from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.calibration.fitting import best_threshold, fitted
from kws_plugin.detect.scorer import Calibration, Features, probability
from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_json
from kws_plugin.filter.storage import load_filter
from kws_plugin.live.evidence import Evidence, with_filter_cost
from kws_plugin.live.features import Term
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.recipe.config import Config, SpotterSettings
from kws_plugin.recipe.decoding import gather_evidence, load_recogniser
from kws_plugin.recipe.held_out import HeldOutPart, cpu_seconds, held_out_inputs, read_by_track
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import EVAL, FIGURES, TUNE, Work
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection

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
        inputs += first_pass_inputs(work, conf, settings) + held_out_inputs(work, parts)
        build = partial(_decide, work, conf, settings, nj)
        run_stage(work.spotters / name, inputs, [settings, conf.decoders[settings.decoder]], build)


def headline_spotter(work: Work, conf: Config) -> str:
    def merit(name: str) -> tuple[bool, float]:
        return conf.spotters[name].filter is not None, read_json(work.spotters / name / FIGURES)["tuning_f"]

    return conf.headline or max(
        (name for name, spotter in conf.spotters.items() if spotter.driven), key=merit
    )


def first_pass_inputs(work: Work, conf: Config, settings: SpotterSettings) -> list[Path]:
    inputs = [work.acoustic(conf.decoders[settings.decoder].model), work.lexicon_file, work.trigram_file]
    if settings.filter:
        inputs += [work.filters / settings.filter, work.acoustic(conf.filters[settings.filter].model)]
    return inputs


def load_first_pass(work: Work, conf: Config, settings: SpotterSettings) -> FirstPass:
    recogniser, phonetic = load_recogniser(work, conf.decoders[settings.decoder]), None
    if settings.filter:
        name = conf.filters[settings.filter].model
        shared = name == conf.decoders[settings.decoder].model
        model = recogniser.model if shared else load_acoustic(work.acoustic(name))
        phonetic = load_filter(work.filters / settings.filter, model)
    return FirstPass(recogniser, phonetic, settings.driven, settings.backend)


def _decide(work: Work, conf: Config, settings: SpotterSettings, nj: int, out: Path) -> None:
    first_pass, calibration, figures = load_first_pass(work, conf, settings), None, {}
    for part in [TUNE] * settings.driven + work.facts().test_parts:
        held_out = HeldOutPart(work, part, first_pass.recogniser.lexicon, first_pass.recogniser.model)
        found = _picked(work, settings, first_pass, held_out, nj)
        if part == TUNE:
            calibration = _calibrate(found, held_out)
            write_json(out / CALIBRATION, asdict(calibration))
            figures["tuning_f"] = measure(held_out.reference.pair(_scored(found, calibration)))["f"]
        held_out.write_hits(out, _scored(found, calibration) if calibration else [hit for hit, _ in found])
        if part == EVAL:
            figures |= _cost(first_pass, held_out)
    write_json(out / FIGURES, figures)


def _picked(
    work: Work, settings: SpotterSettings, first_pass: FirstPass, held_out: HeldOutPart, nj: int
) -> _Found:
    terms = {number: Term(words, held_out.lexicon, first_pass) for number, words in held_out.terms.items()}
    return [
        (hit, terms[evidence.term].features(evidence))
        for track, found in zip(
            held_out.data.tracks, _evidence(work, settings, first_pass, held_out, nj), strict=True
        )
        for evidence in found
        for hit in held_out.detections(
            track, evidence.term, evidence.start, evidence.end, evidence.posterior, True
        )
    ]


def _evidence(
    work: Work, settings: SpotterSettings, first_pass: FirstPass, held_out: HeldOutPart, nj: int
) -> list[list[Evidence]]:
    """By track. Our decoder's spotters share one decoding; k2 decodes here, behind its filter."""
    name = f"{held_out.part}.npz"
    if settings.backend == "k2":
        tables = held_out.each_track(partial(gather_evidence, first_pass, held_out.terms), nj)
    else:
        tables = read_by_track(work.decoding(settings.decoder, settings.driven) / name)
    matches = [[Evidence(*row) for row in table.tolist()] for table in tables]
    if settings.backend == "k2" or not (settings.filter and first_pass.phonetic):
        return matches
    candidates, margin = (
        read_by_track(work.candidates / settings.filter / name),
        first_pass.phonetic.settings.margin,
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


def _calibrate(found: _Found, held_out: HeldOutPart) -> Calibration:
    weights = fitted(found, held_out.reference)
    return Calibration(weights, best_threshold(_scored(found, Calibration(weights, 0)), held_out.reference))


def _cost(first_pass: FirstPass, held_out: HeldOutPart) -> dict[str, float]:
    """Core-seconds per second of audio, of the live spotter: for one query, and for all at once."""
    excerpts, terms = held_out.excerpts(_COST_QUERIES, _COST_SECONDS), list(held_out.terms.items())
    alone = [dict([terms[index * len(terms) // len(excerpts)]]) for index in range(len(excerpts))]
    together, rate = np.concatenate(excerpts[::3]), first_pass.recogniser.model.rate
    gather_evidence(first_pass, held_out.terms, excerpts[0])
    one = cpu_seconds(lambda: list(map(partial(gather_evidence, first_pass), alone, excerpts)))
    many = cpu_seconds(lambda: gather_evidence(first_pass, held_out.terms, together))
    return {
        "cost_one_query": one * rate / sum(map(len, excerpts)),
        "cost_all_queries": many * rate / len(together),
    }
