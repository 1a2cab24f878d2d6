"""Stage: spotting with an acoustic model alone."""

from functools import partial
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.live.acoustic import AcousticSettings, AcousticSpotter
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.held_out import HeldOutPart, held_out_inputs
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import Work
from kws_plugin.scoring.nist import Detection

# The figure of merit looks no further than ten false alarms an hour, beside the true occurrences.
_KEPT_PER_HOUR, _KEPT_AT_LEAST = 20, 30


def spot_acoustically(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `acoustic_spotters/NAME`: each query's best matches, ranked by likelihood ratio, undecided."""
    work = Work(work_dir)
    for name, settings in conf.acoustic_spotters.items():
        inputs = [work.acoustic(settings.model), *held_out_inputs(work, work.facts().test_parts)]
        run_stage(work.acoustic_spotters / name, inputs, settings, partial(_spot, work, settings, nj))


def _spot(work: Work, settings: AcousticSettings, nj: int, out: Path) -> None:
    model = load_acoustic(work.acoustic(settings.model)).eager()
    for part in work.facts().test_parts:
        held_out = HeldOutPart(work, part, work.lexicon(), model)
        spotter = AcousticSpotter(model, settings)
        found = held_out.each_track(partial(spotter.search, terms=held_out.spellings), nj)
        held_out.write_hits(out, best_matches(held_out, found))


def best_matches(held_out: HeldOutPart, found: list[np.ndarray]) -> list[Detection]:
    tracks, rows = np.repeat(np.arange(len(found)), [len(table) for table in found]), np.concatenate(found)
    order = np.lexsort((rows["cost"], rows["term"]))
    rank = np.arange(len(rows)) - np.searchsorted(rows["term"][order], rows["term"][order])
    kept = order[rank < _KEPT_AT_LEAST + _KEPT_PER_HOUR * held_out.data.seconds / 3600]
    return [
        hit
        for track, (term, start, end, cost) in zip(tracks[kept], rows[kept].tolist(), strict=True)
        for hit in held_out.detections(held_out.data.tracks[track], term, start, end, -cost, False)
    ]
