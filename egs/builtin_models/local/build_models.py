"""Calibrates built-in models on the tuning sets, and puts them into the package."""

import argparse
import logging
import shutil
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Literal

from kws_plugin.acoustic.model import TOPOLOGY
from kws_plugin.acoustic.network import GRAPH
from kws_plugin.audio.files.folders import find_audio
from kws_plugin.calibration.calibrate import for_archives, with_near_terms
from kws_plugin.calibration.live import LiveTuning
from kws_plugin.calibration.takes import TuningSet, joined
from kws_plugin.detect.scorer import Calibration
from kws_plugin.files.writing import atomic_folder
from kws_plugin.files.yaml import read_yaml
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.manifests import BUILT_IN, read_built_in, write_archive_tuning, write_manifest
from kws_plugin.models.model import Model
from kws_plugin.models.rescoring import VERIFIERS, RescoringSettings
from kws_plugin.models.storage import DESCRIPTION, save_model
from kws_plugin.recipe.config import read_config
from kws_plugin.recipe.spotters import load_first_pass
from kws_plugin.recipe.work import Work
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference
from kws_plugin.settings import parse_settings
from kws_plugin.text.lexicon import Lexicon

# Before there are weights, these choose among the candidates at one occurrence.
_PLAIN = Calibration({"log_odds": 0.5, "filter_cost": -1.0}, 0.4)
_PARTS = ("verifiers", "first-pass", "rescored", "archives")
_COMMON_TERMS = 12  # of one word, and of two


@dataclass(frozen=True)
class TuningPart:
    """Some recordings of a set in the user's corpus folder, or of one that stage 0 has `gathered`."""

    name: str
    gathered: bool = False
    first: int = 0
    every: int = 1
    line: Literal["clean", "telephone", "noisy"] = "clean"
    for_archives: bool = False  # indices are tuned on it too


@dataclass(frozen=True)
class Plan:
    first_pass: str  # one that is built in already is kept
    rescored: tuple[str | None, ...]  # a name for each number of steps that is to be shipped
    tuning: tuple[TuningPart, ...]
    rescoring: RescoringSettings
    verifiers: dict[str, str]  # for the name of each, the recipe's network that it is
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)  # of the rescored models


def tuning_set(part: TuningPart, corpus: Path, work: Work) -> TuningSet:
    references, audio = (work.references, work.root / "corpus") if part.gathered else (corpus, corpus)
    reference = Reference.read(*(references / part.name / name for name in (ECF, RTTM, KWLIST)))
    whole = TuningSet.of(reference, find_audio(audio / part.name))
    chosen = whole.only(whole.takes[part.first :: part.every])
    return {"clean": chosen, "telephone": chosen.by_telephone(), "noisy": chosen.on_a_noisy_line()}[part.line]


def with_common_terms(tuning: TuningSet, lexicon: Lexicon) -> TuningSet:
    """The lists hold mostly rare words, but people who monitor calls ask for common ones too."""
    texts = [word.text for word in sorted(tuning.reference.words)]
    chosen: list[str] = []
    for size in (1, 2):
        counts = Counter(zip(*(texts[first:] for first in range(size)), strict=False))
        long_enough = (
            words
            for words, _ in counts.most_common()
            if sum(len(p[0]) for p in map(lexicon.pronounce, words) if p) >= 2 + 2 * size
        )
        chosen += map(" ".join, islice(long_enough, _COMMON_TERMS))
    return tuning.asking_also(chosen, "common")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for argument in ("corpus", "work", "conf", "plan"):
        parser.add_argument(argument, type=Path)
    parser.add_argument("--only", choices=_PARTS, nargs="+", default=_PARTS)
    parser.add_argument("--archives", nargs="+", metavar="NAME", help="by default all the rescored models")
    parser.add_argument("--nj", type=int, default=2)
    options = parser.parse_args()
    logging.basicConfig(format="%(asctime)s %(message)s", datefmt="%H:%M:%S")
    logging.getLogger("kws_plugin").setLevel(logging.INFO)
    work, conf = Work(options.work), read_config(options.conf)
    plan = parse_settings(Plan, read_yaml(options.plan), options.plan)

    def parts(chosen: Iterable[TuningPart]) -> list[TuningSet]:
        return [tuning_set(part, options.corpus, work) for part in chosen]

    def calibrated(rescoring: RescoringSettings) -> Iterator[Model]:
        if rescoring.steps:
            model = replace(read_built_in(plan.first_pass), calibration=_PLAIN, rescoring=rescoring)
        else:
            model = Model(load_first_pass(work, conf, next(iter(conf.spotters.values()))), _PLAIN)
        lexicon = model.lexicon({})
        asked = [with_common_terms(with_near_terms(one, model), lexicon) for one in parts(plan.tuning)]
        return LiveTuning(model.with_rescorers(), asked, options.nj).calibrated()

    archived = joined(parts(part for part in plan.tuning if part.for_archives))
    for verifier, network in plan.verifiers.items() if "verifiers" in options.only else ():
        with atomic_folder(VERIFIERS / verifier, GRAPH) as folder:
            for file in (GRAPH, TOPOLOGY):
                shutil.copyfile(work.acoustic(network) / file, folder / file)
    if "first-pass" in options.only and not (BUILT_IN / plan.first_pass).exists():
        (model,) = calibrated(RescoringSettings())
        with atomic_folder(BUILT_IN / plan.first_pass, DESCRIPTION) as folder:
            save_model(for_archives(model, archived, options.nj), folder)
    if "rescored" in options.only:
        steps = tuple(replace(step, gate=_PLAIN.weights) for step in plan.rescoring.steps)
        for name, model in zip(plan.rescored, calibrated(replace(plan.rescoring, steps=steps)), strict=True):
            if name:
                write_manifest(name, plan.first_pass, model)
    if "archives" in options.only:
        for name in options.archives or filter(None, plan.rescored):
            model = replace(read_built_in(name), archive=plan.archive)
            write_archive_tuning(name, for_archives(model, archived, options.nj).archive)


if __name__ == "__main__":
    main()
