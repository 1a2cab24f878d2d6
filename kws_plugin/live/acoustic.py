"""Acoustic spotting (Szöke et al., 2005): a term against a loop of units, with no language model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.filter.statistics import Statistics
from kws_plugin.lm.trigram import Trigram
from kws_plugin.settings import bounded
from kws_plugin.text.lexicon import Lexicon


@dataclass(frozen=True)
class AcousticSettings:
    model: str
    unit_score: float = bounded(-5.0, -100, 0)  # what the loop pays for each unit
    prior_weight: float = bounded(0.0, 0)
    beam: float = bounded(40.0, 1)  # of the loop
    level: float = bounded(15.0, 0)  # a match that trails the loop by more, for each unit, is dropped


class AcousticSpotter:
    def __init__(self, model: AcousticModel, settings: AcousticSettings) -> None:
        # The decoder spells <unk> with a loop of units, and here that is the only word.
        search = DecoderSettings(
            settings.beam,
            settings.beam,
            max_active=500,
            lm_weight=1.0,
            prior_weight=settings.prior_weight,
            word_score=-1.0,
            pause_score=0.0,
            unknown_unit_score=settings.unit_score,
        )
        self._loop = Recogniser(model, Lexicon("en", {}), Trigram.flat(), search)
        par = settings.prior_weight * model.log_prior
        statistics = Statistics(par, np.full_like(par, -np.inf), np.ones_like(par))
        self._filter = PhoneticFilter(
            model, statistics, FilterSettings(settings.model), settings.level, exact_ratio=True
        )

    def search(self, samples: np.ndarray, terms: Mapping[int, Sequence[Sequence[Spelling]]]) -> np.ndarray:
        """Candidates in a recording. The cost is minus the log-likelihood ratio, for each unit."""
        loop, cascade = Decoder(self._loop, 0, driven=False), Cascade(self._filter)
        for term, spellings in terms.items():
            cascade.add(term, spellings)
        found, last = [NO_CANDIDATES], 0.0
        for frames in self._loop.model.blocks(samples):
            if len(frames):
                best = loop.advance(frames)
                found.append(cascade.push(frames, np.diff(best, prepend=last)))
                last = best[-1]
        return np.concatenate([*found, cascade.finish()])
