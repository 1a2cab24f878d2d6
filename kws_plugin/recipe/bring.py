"""Stage: what a user already has, in place of the stages that would make it."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from lhotse import SupervisionSegment

from kws_plugin.acoustic.icefall import IcefallModel
from kws_plugin.acoustic.icefall_files import find_export
from kws_plugin.acoustic.tokens import TOKENS, WORD_START, read_tokens
from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.manifests import SUPERVISIONS, read_supervisions
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.corpus.prepare import read_parts
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_text
from kws_plugin.graph.lang import LEXICON, WORDS
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.data import write_data
from kws_plugin.recipe.lang import write_lang
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import EVAL, OWN, QUERIES, TRAIN, TUNE, Work
from kws_plugin.scoring.kaldi import read_ctm
from kws_plugin.scoring.nist import Word, format_rttm
from kws_plugin.text.normalise import Language


def bring_inputs(
    work_dir: Path,
    conf: Config,
    nj: int = 1,
    *,
    train: Sequence[Path] = (),
    tune: Sequence[Path] = (),
    test: Sequence[Path] = (),
    queries: Path | None = None,
    lang_dir: Path | None = None,
    lm: Path | None = None,
    ctm: Sequence[Path] = (),
    model: Path | None = None,
) -> None:
    """Puts any of these into the work folder. The manifests must come first, or with the others.

    Args:
        work_dir, conf, nj: as for every stage.
        train: lhotse manifests of supervisions or cuts, or folders in any format; by default `tune`.
        tune: likewise, for levels and calibrations. With `test`, in place of `prepare_data`.
        test: likewise, to score on, as the part `eval`.
        queries: a term list for the held-out parts; by default terms are drawn.
        lang_dir: icefall's, of phones or of subwords. With `lm` or alone, in place of `prepare_lang`.
        lm: an ARPA model.
        ctm: word times of the held-out parts, by utterance or by recording, in place of `align_corpus`.
        model: an icefall CTC export, which the settings name as `own`, in place of any training.
    """
    work, acoustic = Work(work_dir), _ctc_model(model) if model else None
    if train or tune or test or queries:
        if not (tune and test):
            raise InputError(work_dir, "manifests are needed both to tune on and to score on")
        parts = {TUNE: read_parts(tune), EVAL: read_parts(test)}
        lists = {Path(part, QUERIES): queries for part in parts if queries}
        settings = replace(conf.data, rate=16000) if acoustic else conf.data
        write_data(work, {TRAIN: read_parts(train) if train else parts[TUNE]} | parts, lists, settings, nj)
    if not work.facts_file.exists():
        raise InputError(work_dir, "it has no data yet: bring manifests too, or run `kws data`")
    if lang_dir or lm:
        _bring_lang(work, conf, lang_dir, lm)
    if ctm:
        _bring_times(work, ctm)
    if model and acoustic:
        if work.facts().rate != acoustic.rate:
            raise InputError(model, f"it hears {acoustic.rate} Hz: set data.rate, and make the data again")
        export = find_export(model)
        run_stage(work.acoustic(OWN), [*export.graphs, export.tokens], None, acoustic.save)


def _ctc_model(path: Path) -> IcefallModel:
    if find_export(path).is_transducer:
        raise InputError(path, "the stages decode CTC models; give a transducer to `kws calibrate` instead")
    return IcefallModel(path)


def _bring_lang(work: Work, conf: Config, lang_dir: Path | None, lm: Path | None) -> None:
    """Of a lang directory of subwords only the words are taken, since its lexicon has no sounds."""
    settings, word_list = replace(conf.lang, arpa=str(lm)) if lm else conf.lang, None
    if lang_dir and (lang_dir / TOKENS).exists() and WORD_START in "".join(read_tokens(lang_dir / TOKENS)):
        word_list = lang_dir / WORDS
    elif lang_dir:
        settings = replace(settings, lexicon=str(lang_dir / LEXICON))
    write_lang(work, settings, word_list)


def _bring_times(work: Work, ctms: Sequence[Path]) -> None:
    """A part that the CTMs do not name is left to the recipe's own aligner."""
    facts = work.facts()
    manifests = {part: work.data / part / SUPERVISIONS for part in facts.held_out_parts}

    def build(out: Path) -> None:
        words = [(path, word) for path in ctms for word in read_ctm(path)]
        for part, manifest in manifests.items():
            if placed := _placed(words, read_supervisions(manifest), facts.language):
                write_text(out / work.brought_words(part).name, format_rttm(sorted(placed)))
        if not any(out.iterdir()):
            raise InputError(ctms[0], "it names no utterance or recording of the held-out parts")

    run_stage(work.word_times, [*ctms, work.facts_file, *manifests.values()], None, build)


def _placed(
    words: list[tuple[Path, Word]], supervisions: list[SupervisionSegment], language: Language
) -> list[Word]:
    """Those of this part, in the time of their recordings, and normalised as its transcripts are."""
    by_id, by_recording = {one.id: one for one in supervisions}, defaultdict(list)
    for one in sorted(supervisions, key=lambda one: (one.channel, one.start)):
        by_recording[one.recording_id].append(one)
    # Kaldi counts channels from 1 and lhotse from 0, so a CTM's are trusted only where there is a choice.
    only = {name: own[0].channel for name, own in by_recording.items() if own[0].channel == own[-1].channel}
    placed = []
    with Flaws() as flaws:
        for path, word in words:
            if own := by_recording.get(word.file):
                place = only.get(word.file, word.channel - 1), (word.start + word.end) / 2
                at = bisect(own, place, key=lambda one: (one.channel, one.start))
                said, channel, offset = own[max(at - 1, 0)], place[0], 0.0
            elif said := by_id.get(word.file):
                channel, offset = said.channel, said.start
            else:
                continue
            with flaws.place():
                if not own and word.start > said.duration:
                    raise InputError(
                        path, f"{word.text!r} is at {word.start} s, after its utterance", word.file
                    )
                texts = spoken_words(word.text, language)
                edges = (offset + np.linspace(word.start, word.end, len(texts) + 1)).tolist()
                placed += [
                    Word(said.recording_id, channel + 1, start, end, text, "lex", said.speaker)
                    for start, end, text in zip(edges, edges[1:], texts, strict=False)
                ]
    return placed
