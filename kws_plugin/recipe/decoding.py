"""Stage: the held-out audio decoded, plainly into transcripts or driven toward the queries."""

from collections import defaultdict
from functools import partial
from pathlib import Path

import kaldialign
import numpy as np

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.audio.blocks import Blocker
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.files.writing import write_json, write_text
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.first_pass import BLOCK_SECONDS, FirstPassStream
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.parallel import parallel_map
from kws_plugin.recipe.config import Config, RecogniserSettings
from kws_plugin.recipe.held_out import HeldOutPart, held_out_inputs, write_by_track
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import FIGURES, Work
from kws_plugin.scoring.kaldi import search_transcript
from kws_plugin.scoring.nist import Word, format_ctm
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.queries import Query
from kws_plugin.text.normalise import is_fragment, is_hesitation
from kws_plugin.training.dataset import Utterance

EVIDENCE = np.dtype(list(Evidence.__annotations__.items())[:-1])  # without the words


def decode(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Writes `decodings/DECODER.plain` and `.driven`, once for all the spotters that share each."""
    work = Work(work_dir)
    for name, driven in dict.fromkeys(
        (spotter.decoder, spotter.driven) for spotter in conf.spotters.values() if spotter.backend != "k2"
    ):
        settings = conf.decoders[name]
        parts = work.facts().held_out_parts if driven else work.facts().test_parts
        inputs = [work.acoustic(settings.model), work.trigram_file, *held_out_inputs(work, parts)]
        build = partial(_drive if driven else _transcribe, work, settings, parts, nj)
        run_stage(work.decoding(name, driven), inputs, settings, build)


def load_recogniser(work: Work, settings: RecogniserSettings) -> Recogniser:
    return Recogniser(
        load_acoustic(work.acoustic(settings.model)), work.lexicon(), work.trigram(), settings.search
    )


def gather_evidence(
    first_pass: FirstPass, terms: dict[int, tuple[str, ...]], samples: np.ndarray
) -> np.ndarray:
    """What a live spotter would find in these samples, before calibration."""
    levels, rate = FirstPassStream(first_pass), first_pass.recogniser.model.rate
    for term, words in terms.items():
        levels.add(term, WordPath.of(words), first_pass.recogniser.lexicon)
    blocker = Blocker(rate, rate, BLOCK_SECONDS)
    found = [
        evidence for of_block in levels.push_blocks(list(blocker.push(samples))) for evidence in of_block
    ]
    found += levels.push(blocker.finish()) + levels.finish()
    return _table(found)


def _table(found: list[Evidence]) -> np.ndarray:
    return np.array([evidence[:-1] for evidence in found], EVIDENCE)


def _drive(work: Work, settings: RecogniserSettings, parts: list[str], nj: int, out: Path) -> None:
    recogniser = load_recogniser(work, settings)
    for part in parts:
        held_out = HeldOutPart(work, part, recogniser.lexicon, recogniser.model)
        found = held_out.each_track(partial(gather_evidence, FirstPass(recogniser, None), held_out.terms), nj)
        write_by_track(out / f"{part}.npz", found)


def _transcribe(work: Work, settings: RecogniserSettings, parts: list[str], nj: int, out: Path) -> None:
    recogniser, figures = load_recogniser(work, settings), {}
    for part in parts:
        held_out = HeldOutPart(work, part, recogniser.lexicon, recogniser.model)
        by_track = parallel_map(
            partial(_transcribe_track, recogniser, held_out), range(len(held_out.data.tracks)), nj, part
        )
        transcripts = {utterance: words for track in by_track for utterance, words in track.items()}
        words = sorted(word for transcript in transcripts.values() for word in transcript)
        write_text(out / f"{part}.ctm", format_ctm(words))
        write_by_track(out / f"{part}.npz", _search_transcript(held_out, words))
        figures[part] = _error_rates(transcripts, held_out)
    write_json(out / FIGURES, figures)


def _transcribe_track(
    recogniser: Recogniser, held_out: HeldOutPart, number: int
) -> dict[Utterance, list[Word]]:
    """Within the reference's segments, as recognisers are usually scored."""
    track, step = held_out.data.tracks[number], recogniser.model.frame_seconds
    utterances = [utterance for utterance in held_out.data.utterances if utterance.track == number]
    frames, transcripts = recogniser.model.compute(held_out.data.track_samples(track)), {}
    decoder = Decoder(recogniser, max((u.end - u.start for u in utterances), default=0), driven=False)
    for utterance in utterances:
        first = round(utterance.start / step)
        words, _ = decoder.transcribe(frames[first : round(utterance.end / step)])
        transcripts[utterance] = [
            Word(
                track.recording, track.channel, (first + start) * step, (first + end) * step, text, "lex", ""
            )
            for text, start, end in words
        ]
    return transcripts


def _search_transcript(held_out: HeldOutPart, words: list[Word]) -> list[np.ndarray]:
    queries = [Query(str(term), " ".join(spoken)) for term, spoken in held_out.terms.items()]
    found = defaultdict(list)
    for hit in search_transcript(dict.fromkeys(words, 1.0), held_out.reference.excerpts, queries):
        found[hit.file, hit.channel].append(Evidence(int(hit.query), hit.start, hit.end, hit.score, True))
    return [_table(found[track.recording, track.channel]) for track in held_out.data.tracks]


def _error_rates(transcripts: dict[Utterance, list[Word]], held_out: HeldOutPart) -> dict[str, float]:
    """By condition. Fragments and hesitations are left out on both sides."""

    def scored(words: list[str]) -> list[str]:
        return [
            word
            for word in words
            if not (is_fragment(word) or is_hesitation(word, held_out.lexicon.language))
        ]

    counts: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for utterance, words in transcripts.items():
        said, heard = scored(utterance.words), scored([word.text for word in words])
        errors = kaldialign.edit_distance(said, heard)["total"] if said else len(heard)
        for condition in dict.fromkeys(["all", utterance.condition or "all"]):
            counts[condition] += errors, len(said)
    return {condition: errors / max(total, 1) for condition, (errors, total) in counts.items()}
