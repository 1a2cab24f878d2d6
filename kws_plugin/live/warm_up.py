"""Compiling the hot loops ahead of a search. Other processes then find them in numba's cache."""

from dataclasses import replace

import numpy as np

from kws_plugin.detect.phone_match import packed
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.live.decoding import CandidateDecoder
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.first_pass import FirstPassStream
from kws_plugin.live.word_costs import WordCosts
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import LiveModel, WhisperModel
from kws_plugin.terms.graph import WordPath

_TERM = WordPath.of(["taxi"])
_LAX = 100  # the filter lets no noise through to the decoder, unless its level is so much higher


def warm_up(model: LiveModel) -> None:
    """Compiles them, or loads them from the cache."""
    if model.rescoring.steps:
        model.phone_match.spans(packed([[0]]), _TERM.likeliest, model.lexicon({}))
    if not isinstance(model, WhisperModel):
        _search_noise(model, _LAX)


def warm_up_filter(model: Model) -> None:
    """Only those that come before the decoder."""
    _search_noise(model, 1 / _LAX)


def _search_noise(model: Model, looser: float) -> None:
    first_pass, phonetic = model.live_pass, model.live_pass.phonetic
    phonetic = phonetic and replace(phonetic, level=looser * phonetic.level)
    stream = FirstPassStream(replace(first_pass, phonetic=phonetic))
    stream.add(0, _TERM, model.lexicon({}))
    stream.push(np.random.default_rng(0).normal(0, 0.05, model.rate).astype(np.float32))
    stream.finish()
    stream.text()


def warm_up_backwards(model: Model) -> None:
    """From the decoder to the features, so as to meet a process that runs `warm_up_filter`."""
    recogniser, lexicon = model.first_pass.recogniser, model.lexicon({})
    frames = np.zeros((10, recogniser.model.topology.num_outputs), np.float32)
    decoder, costs = CandidateDecoder(recogniser, True, None, False), WordCosts(recogniser.model)
    decoder.add(0, _TERM, lexicon)
    decoder.push(frames, NO_CANDIDATES, ended=True)
    decoder.text()
    costs.add(0, _TERM, lexicon)
    costs.push(frames)
    costs.measured(Evidence(0, 0, 1, 0, False))
    if phonetic := model.first_pass.phonetic:
        cascade = Cascade(phonetic)
        cascade.add(0, phonetic.model.spell_term(_TERM.likeliest, lexicon))
        cascade.push(frames)
        cascade.finish()
    model.phone_match.spans(packed([[0]]), _TERM.likeliest, lexicon)
    warm_up(model)
