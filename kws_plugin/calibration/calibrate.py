"""A model calibrated anew, on recordings with references."""

import logging
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from kws_plugin.archive.build.indexer import indexer_of
from kws_plugin.archive.store.entry import Entry
from kws_plugin.calibration.archives import calibrated, unit_divergences, write_index
from kws_plugin.calibration.live import LiveTuning
from kws_plugin.calibration.near_terms import NEAR, near_terms
from kws_plugin.calibration.takes import Take, TuningSet, joined
from kws_plugin.models.model import Model
from kws_plugin.parallel import parallel_map
from kws_plugin.scoring.drawing import draw_queries

_DIVERGENCE_TAKES = 6
_NEAR_SHARE = 0.5  # terms that are nearly said, for each query
_TERMS_A_WORD, _MOST_TERMS = 0.25, 2400
_FEW_OCCURRENCES = 100
log = logging.getLogger(__name__)


def calibrate(model: Model, tuning: TuningSet, add_telephone: bool, uses: Sequence[str], nj: int) -> Model:
    """For `spot`, `search` or both. With `add_telephone`, each recording is also heard by telephone."""
    if (count := len(tuning.reference.occurrences)) < _FEW_OCCURRENCES:
        log.warning("the terms are said only %d times; a good calibration needs a few hundred", count)
    if add_telephone:
        tuning = joined([tuning, tuning.by_telephone()])
    if "spot" in uses:
        *_, model = LiveTuning(model, [with_near_terms(tuning, model)], nj).calibrated()
    return for_archives(model, tuning, nj) if "search" in uses else model


def with_near_terms(tuning: TuningSet, model: Model) -> TuningSet:
    count = round(_NEAR_SHARE * len(tuning.reference.queries))
    return tuning.asking_also(near_terms(tuning.reference, model.lexicon({}), count), NEAR)


def _with_spoken_terms(tuning: TuningSet, model: Model) -> TuningSet:
    words = sorted(tuning.reference.words)
    count = min(round(_TERMS_A_WORD * len(words)), _MOST_TERMS)
    drawn = draw_queries(words, model.lexicon({}), count, seed=0)
    return tuning.asking_also([query.text for query in drawn], "drawn")


def for_archives(model: Model, tuning: TuningSet, nj: int) -> Model:
    """With Whisper, the reference also gives more terms: its errors are too rare for one list to show."""
    analyser, takes = indexer_of(model).analyser, tuning.takes
    if analyser.writer:
        tuning = with_near_terms(_with_spoken_terms(tuning, model), model)
    rate, sample = analyser.recogniser.model.rate, takes[:: 1 + len(takes) // _DIVERGENCE_TAKES]
    divergences = unit_divergences(analyser, (take.samples(rate) for take in sample))
    analyser.tuning = replace(model.archive, divergences=divergences)

    def entry(take: Take) -> Entry:
        return analyser.entries([take.samples(rate)[:, None]], rate, 1)[0]

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "index")
        write_index(path, analyser, parallel_map(entry, takes, nj, "recordings"))
        return replace(
            model, archive=calibrated(path, takes, tuning.reference, analyser.tuning, analyser.writer, nj)
        )
