"""Stage: each phonetic filter's statistics from `train`, and its level from `tune`."""

import logging
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.errors import InputError
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import Cascade, passed_spans
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.filter.statistics import Statistics, estimate_statistics
from kws_plugin.filter.storage import save_filter
from kws_plugin.parallel import parallel_map
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.held_out import HeldOutPart, held_out_inputs
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import TRAIN, TUNE, Work
from kws_plugin.scoring import spans
from kws_plugin.training.alignment import align, read_alignments
from kws_plugin.training.dataset import Dataset, Utterance

_TRAINING_SECONDS, _ALIGNMENT_BEAM = 2400, 200.0
_CONTEXT_SECONDS = 1.0
_LEVELS, _BISECTIONS = (0.1, 200.0), 10
log = logging.getLogger(__name__)


def tune_filters(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `filters/NAME`: the tightest filter that keeps the wanted share of the tuning occurrences."""
    work = Work(work_dir)
    for name, settings in conf.filters.items():
        inputs = [work.acoustic(settings.model), work.features / TRAIN]
        inputs += [work.alignment(TRAIN)] * work.alignment(TRAIN).exists()
        run_stage(
            work.filters / name,
            inputs + held_out_inputs(work, [TUNE]),
            settings,
            partial(_tune, work, settings, nj),
        )


def _tune(work: Work, settings: FilterSettings, nj: int, out: Path) -> None:
    model = load_acoustic(work.acoustic(settings.model))
    tuner = LevelTuner(HeldOutPart(work, TUNE, work.lexicon(), model), model, nj)
    statistics = training_statistics(work, model, settings, nj)
    save_filter(tuner.tuned(PhoneticFilter(model, statistics, settings, 0.0)), out)


def training_statistics(work: Work, model: AcousticModel, settings: FilterSettings, nj: int) -> Statistics:
    data, lexicon = Dataset(work.features / TRAIN), work.lexicon()
    utterances = data.utterances
    if work.alignment(TRAIN).exists():  # with a user's own model, nothing need have been aligned
        sound = read_alignments(work.alignment(TRAIN))
        utterances = [utterance for utterance in utterances if utterance.id in sound]
    step = 1 + int(sum(u.end - u.start for u in utterances) / _TRAINING_SECONDS)

    def aligned(utterance: Utterance) -> tuple[np.ndarray, np.ndarray] | None:
        frames, words = (
            data.frames(utterance, model),
            [model.spell(word, lexicon) for word in utterance.words],
        )
        alignment = align(words, frames, model.topology, model.mixtures, _ALIGNMENT_BEAM)
        return (frames, alignment.outputs) if alignment else None

    examples = [example for example in parallel_map(aligned, utterances[::step], nj, "statistics") if example]
    if not examples:
        raise InputError(work.data / TRAIN, "no transcript aligns with the filter's acoustic model")
    return estimate_statistics(model, examples, settings)


class _Example(NamedTuple):
    term: int
    frames: np.ndarray
    start: float  # of the occurrence, in seconds from the first frame
    end: float


class LevelTuner:
    """Recall needs only the frames around each occurrence, so trying a level takes a moment."""

    def __init__(self, held_out: HeldOutPart, model: AcousticModel, nj: int) -> None:
        self._held_out = held_out
        self._examples: list[_Example] = []
        step = model.frame_seconds
        for track, frames in zip(held_out.data.tracks, held_out.each_track(model.compute, nj), strict=True):
            for query, file, channel, start, end in held_out.reference.occurrences:
                if (file, channel) == (track.recording, track.channel) and query in held_out.term_of:
                    first = max(0, round((start - _CONTEXT_SECONDS) / step))
                    around = frames[first : round((end + _CONTEXT_SECONDS) / step)].copy()
                    times = start - first * step, end - first * step
                    self._examples.append(_Example(held_out.term_of[query], around, *times))

    def tuned(self, phonetic: PhoneticFilter) -> PhoneticFilter:
        """Bisects the level. What a level keeps a higher one keeps too, so each step has fewer to try."""
        (low, high), undecided, kept = _LEVELS, self._examples, 0
        wanted = phonetic.settings.recall * len(undecided)
        for _ in range(_BISECTIONS):
            middle = float(np.sqrt(low * high))
            passes = [self.keeps(replace(phonetic, level=middle), example) for example in undecided]
            enough = kept + sum(passes) >= wanted
            low, high, kept = (low, middle, kept) if enough else (middle, high, kept + sum(passes))
            undecided = [
                example for example, passed in zip(undecided, passes, strict=True) if passed == enough
            ]
        if high == _LEVELS[1]:
            log.warning(
                "no level gives a recall of %g: lower frame_quantile, or widen margin",
                phonetic.settings.recall,
            )
        return replace(phonetic, level=high)

    def keeps(self, phonetic: PhoneticFilter, example: _Example) -> bool:
        cascade = Cascade(phonetic)
        cascade.add(example.term, self._held_out.spellings[example.term])
        candidates = np.concatenate([cascade.push(example.frames), cascade.finish()])
        return spans.contains(
            spans.union(passed_spans(candidates, phonetic.settings.margin)), example.start, example.end
        )
