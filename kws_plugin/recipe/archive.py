"""Stage: the held-out parts indexed by the best system's recogniser, and the papers' experiments."""

from contextlib import closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path
from typing import Any

from kws_plugin.archive.build.analysis import Analyser
from kws_plugin.archive.query.index_file import IndexFile
from kws_plugin.calibration import archives
from kws_plugin.calibration.archives import METHODS, compared_costs, unit_divergences, write_index
from kws_plugin.files.writing import write_json
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.parallel import progress
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.decoding import load_recogniser
from kws_plugin.recipe.held_out import HeldOutPart, held_out_inputs
from kws_plugin.recipe.spotters import headline_spotter
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import ARCHIVE_TUNING, FIGURES, TUNE, Work
from kws_plugin.scoring.measures import measure
from kws_plugin.training.dataset import Dataset

_SAMPLE = 40, 10  # excerpts, and their seconds


def search_archives(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `indices/`, then `archive/`: the calibration of `kws search`, and each test part's figures."""
    work = Work(work_dir)
    settings, parts = (
        conf.decoders[conf.spotters[headline_spotter(work, conf)].decoder],
        work.facts().held_out_parts,
    )

    def build(out: Path) -> None:
        recogniser = load_recogniser(work, replace(settings, search=conf.archive.search or settings.search))
        parts_held_out = {
            part: HeldOutPart(work, part, recogniser.lexicon, recogniser.model) for part in parts
        }
        divergences = unit_divergences(
            Analyser(recogniser, conf.archive), parts_held_out[TUNE].excerpts(*_SAMPLE)
        )
        analyser = Analyser(recogniser, replace(conf.archive, divergences=divergences))
        for part, held_out in parts_held_out.items():
            entries = held_out.each_track(
                lambda x: analyser.entries([x[:, None]], recogniser.model.rate, 1)[0], nj
            )
            write_index(out / f"{part}.kws", analyser, entries)

    inputs = [work.acoustic(settings.model), work.trigram_file, *held_out_inputs(work, parts)]
    run_stage(work.indices, inputs, [settings, conf.archive], build)
    run_stage(work.archive, [work.indices, *held_out_inputs(work, parts)], None, partial(_compare, work))


def _compare(work: Work, out: Path) -> None:
    figures: dict[str, dict[str, Any]] = {part: {} for part in work.facts().test_parts}
    with closing(IndexFile(work.indices / f"{TUNE}.kws")) as index:
        tuning = index.origin.tuning
    ways: dict[str, tuple] = {method: (method,) for method in METHODS} | {"transcript": ("word", None, True)}
    for name, costs in compared_costs(tuning).items():
        ways |= {f"{name}, 1-best": ("phone", costs, True), f"{name}, lattice": ("phone", costs, False)}
    references = {part: work.reference(part) for part in (TUNE, *figures)}
    tracks = {
        part: [(t.recording, t.channel) for t in Dataset(work.features / part).tracks] for part in references
    }

    def tried(part: str, way: tuple) -> archives.Search:
        return archives.Search(work.indices / f"{part}.kws", tracks[part], references[part], *way)

    weights = {}
    for name, way in progress(ways.items(), "searches", len(ways)):
        weights[name] = tried(TUNE, way).fit(ArchiveTuning().weights[way[0]])
        for part, row in figures.items():
            # A transcript has no scores, so all that it holds is a hit.
            hits = tried(part, way).detections(
                *(({}, 0.0) if name == "transcript" else (weights[name], None))
            )
            row[name] = measure(references[part].pair(hits))
    write_json(
        out / ARCHIVE_TUNING, asdict(replace(tuning, weights={method: weights[method] for method in METHODS}))
    )
    write_json(out / FIGURES, figures)
