"""Stage: the best spotter as a model directory, and that directory run on the test parts."""

import logging
from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin.detect.scorer import LEAST_LISTED_SCORE, Calibration
from kws_plugin.files.reading import read_json
from kws_plugin.live.spotter import Hit, Spotter
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.model import Model
from kws_plugin.models.storage import read_model, save_model
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.held_out import HeldOutPart, held_out_inputs
from kws_plugin.recipe.spotters import CALIBRATION, first_pass_inputs, headline_spotter, load_first_pass
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import ARCHIVE_TUNING, Work
from kws_plugin.scoring.nist import Detection
from kws_plugin.settings import parse_settings

log = logging.getLogger(__name__)


def export_model(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `model/`, then `hits/`: what a live spotter finds with it."""
    work = Work(work_dir)
    name = headline_spotter(work, conf)
    settings, path = conf.spotters[name], work.spotters / name / CALIBRATION
    log.info("the model is %s", name)

    tuning = work.archive / ARCHIVE_TUNING

    def build(out: Path) -> None:
        calibration = parse_settings(Calibration, read_json(path), path)
        archive = parse_settings(ArchiveTuning, read_json(tuning), tuning)
        save_model(Model(load_first_pass(work, conf, settings), calibration, archive=archive), out)

    inputs = [path, tuning, *first_pass_inputs(work, conf, settings)]
    run_stage(work.model, inputs, [settings, conf.decoders[settings.decoder]], build)
    run_stage(
        work.hits,
        [work.model, *held_out_inputs(work, work.facts().test_parts)],
        None,
        partial(_spot, work, nj),
    )


def _spot(work: Work, nj: int, out: Path) -> None:
    model = read_model(work.model)
    recogniser, threshold = model.first_pass.recogniser, model.calibration.threshold
    for part in work.facts().test_parts:
        held_out = HeldOutPart(work, part, recogniser.lexicon, recogniser.model)
        numbers = {held_out.reference.queries[term].text: term for term in held_out.terms}
        detections: list[Detection] = []
        found = held_out.each_track(partial(_search, model, list(numbers)), nj)
        for track, hits in zip(held_out.data.tracks, found, strict=True):
            for hit in hits:
                accepted = hit.score >= threshold
                detections += held_out.detections(
                    track, numbers[hit.query], hit.start, hit.end, hit.score, accepted
                )
        held_out.write_hits(out, detections)


def _search(model: Model, queries: list[str], samples: np.ndarray) -> list[Hit]:
    spotter = Spotter(model, queries, threshold=LEAST_LISTED_SCORE)
    return spotter.feed(samples) + spotter.finish()
