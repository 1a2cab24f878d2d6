"""Stages: HMM/GMM training, and forced alignment of every part."""

import logging
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.mixtures import scores_along
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_text
from kws_plugin.files.writing import write_text
from kws_plugin.parallel import parallel_map
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import MONOPHONES, TRAIN, TRIPHONES, Work
from kws_plugin.scoring.nist import Word, format_ctm
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.training.alignment import Alignment, align, write_alignments
from kws_plugin.training.dataset import Dataset, Utterance
from kws_plugin.training.hmm_gmm import train_gmms

log = logging.getLogger(__name__)


def train_gmm(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Trains `gmm/mono` and `gmm/gmm`, the tied triphones. Both hold the background model."""
    work = Work(work_dir)
    phones = work.lang / "phones.txt"

    def build(out: Path) -> None:
        models = train_gmms(
            Dataset(work.features / TRAIN), work.lexicon(), read_text(phones).split(), conf.gmm, nj
        )
        for name, model in zip((MONOPHONES, TRIPHONES), models, strict=True):
            model.save(out / name)

    run_stage(work.gmms, [work.features / TRAIN, work.lexicon_file, phones], conf.gmm, build)


def align_corpus(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `alignments/PART.ctm`, and lists in `PART.dropped.txt` the segments that do not align."""
    work = Work(work_dir)

    def build(out: Path) -> None:
        model, lexicon = load_acoustic(work.acoustic(TRIPHONES)), work.lexicon()
        for part in work.facts().parts:
            data = Dataset(work.features / part)
            alignments = _align_part(data, model, lexicon, conf, nj)
            if not alignments:
                raise InputError(work.data / part, "no transcript aligns with its audio")
            write_alignments(out / work.alignment(part).name, alignments)
            write_text(out / f"{part}.ctm", format_ctm(aligned_words(data, alignments)))
            dropped = [f"{u.id} {u.text}\n" for u in data.utterances if u.id not in alignments]
            write_text(out / f"{part}.dropped.txt", "".join(dropped))
            log.info("%s: %d segments aligned, %d dropped", part, len(alignments), len(dropped))

    inputs = [work.acoustic(TRIPHONES), work.features, work.lexicon_file]
    run_stage(work.alignments, inputs, conf.alignment, build)


def _align_part(
    data: Dataset, model: AcousticModel, lexicon: Lexicon, conf: Config, nj: int
) -> dict[str, Alignment]:
    def align_one(utterance: Utterance) -> Alignment | None:
        frames = data.frames(utterance, model)
        words = [model.spell(word, lexicon) for word in utterance.words]
        alignment = align(words, frames, model.topology, model.mixtures, conf.alignment.beam)
        if alignment is None:
            return None
        ratios = scores_along(frames, alignment.outputs, model.mixtures) - model.background(frames)
        width = min(FRAME_RATE, len(ratios))
        worst_second = np.convolve(ratios, np.ones(width) / width, "valid").min()
        return alignment if worst_second >= conf.alignment.worst_second else None

    results = parallel_map(align_one, data.utterances, nj, "aligning")
    return {u.id: alignment for u, alignment in zip(data.utterances, results, strict=True) if alignment}


def aligned_words(data: Dataset, alignments: dict[str, Alignment]) -> list[Word]:
    words = []
    for utterance in data.utterances:
        if utterance.id in alignments:
            track = data.tracks[utterance.track]
            spans = (utterance.start + alignments[utterance.id].word_spans() / FRAME_RATE).tolist()
            for text, (start, end) in zip(utterance.words, spans, strict=True):
                words.append(Word(track.recording, track.channel, start, end, text, "lex", utterance.speaker))
    return sorted(words)
