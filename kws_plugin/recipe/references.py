"""Stage: an ECF, an RTTM and a kwlist for each held-out part."""

import logging
from bisect import bisect
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.recipe.config import Config
from kws_plugin.recipe.gmm import aligned_words
from kws_plugin.recipe.stage import run_stage
from kws_plugin.recipe.work import QUERIES, Work
from kws_plugin.scoring import nist
from kws_plugin.scoring.drawing import CLASS, draw_queries, query_class
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference, joined_excerpts
from kws_plugin.terms.queries import Query, read_queries
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import is_fragment, is_hesitation, normalise
from kws_plugin.training.alignment import read_alignments
from kws_plugin.training.dataset import Dataset, Utterance

log = logging.getLogger(__name__)


def prepare_references(work_dir: Path, conf: Config, nj: int = 1) -> None:
    """Takes each file from the corpus if it is there, or makes it from brought or aligned word times."""
    work = Work(work_dir)
    parts = work.facts().held_out_parts

    def build(out: Path) -> None:
        lexicon = work.lexicon()
        for part in parts:
            reference = _reference(work, part, lexicon, conf)
            if not reference.occurrences:
                raise InputError(work.data / part, "none of the queries is said in this part")
            reference.write(out / part, lexicon.language)
            log.info(
                "%s: %d queries, said %d times", part, len(reference.queries), len(reference.occurrences)
            )

    inputs = [path for part in parts for path in (work.data / part, work.features / part, _times(work, part))]
    run_stage(work.references, [*inputs, work.lexicon_file], conf.references, build)


def _times(work: Work, part: str) -> Path:
    """The file that gives the times of this part's words."""
    given = (work.data / part / RTTM, work.brought_words(part))
    return next((path for path in given if path.exists()), work.alignment(part))


def excerpt_of(data: Dataset, utterance: Utterance) -> nist.Excerpt:
    track = data.tracks[utterance.track]
    return nist.Excerpt(track.recording, track.channel, utterance.start, utterance.end)


def _with_words(data: Dataset, words: list[nist.Word]) -> list[Utterance]:
    """The utterances that a user's aligner did not drop."""
    middles = sorted((word.file, word.channel, (word.start + word.end) / 2) for word in words)
    places = ((utterance, excerpt_of(data, utterance)) for utterance in data.utterances)
    return [u for u, e in places if bisect(middles, (*e[:2], e.start)) < bisect(middles, (*e[:2], e.end))]


def _reference(work: Work, part: str, lexicon: Lexicon, conf: Config) -> Reference:
    given, data, language = work.data / part, Dataset(work.features / part), lexicon.language
    scored = data.utterances
    if (given / RTTM).exists():
        words = nist.read_rttm(given / RTTM)
    else:
        if (times := _times(work, part)) == work.alignment(part):
            alignments = read_alignments(times)
            scored, words = [u for u in scored if u.id in alignments], aligned_words(data, alignments)
        else:
            words = nist.read_rttm(times, {track.recording for track in data.tracks})
            scored = _with_words(data, words)
        words = [
            word._replace(
                subtype="frag"
                if is_fragment(word.text)
                else "fp"
                if is_hesitation(word.text, language)
                else "lex"
            )
            for word in words
        ]
    if (given / ECF).exists():
        excerpts = nist.read_ecf(given / ECF)
    else:
        excerpts = joined_excerpts(excerpt_of(data, utterance) for utterance in scored + data.non_speech)
    listed = next((given / name for name in (KWLIST, QUERIES) if (given / name).exists()), None)
    if listed is None:
        return Reference(
            excerpts, words, draw_queries(words, lexicon, conf.references.queries, conf.references.seed)
        )
    queries = []
    for query in read_queries(listed):
        spoken = normalise(query.text, language)
        # Our own RTTM has normalised words, so the kwlist must too.
        text = query.text if (given / RTTM).exists() or not spoken else " ".join(spoken)
        queries.append(Query(query.id, text, {CLASS: query_class(spoken, lexicon)} | query.attributes))
    return Reference(excerpts, words, queries)
