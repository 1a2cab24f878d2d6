"""The filter: frames in, candidate segments out, for terms that may come and go."""

from collections.abc import Sequence

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import LONGEST_GAP_SECONDS, AcousticModel
from kws_plugin.acoustic.sharing import shared
from kws_plugin.filter import kernel
from kws_plugin.filter.automaton import Automaton, PhoneticFilter, joined
from kws_plugin.filter.kernel import CACHED, CANDIDATE, Scorer, Window

NO_CANDIDATES = np.zeros(0, CANDIDATE)
_HOLD_SECONDS = 0.12


def passed_spans(candidates: np.ndarray, margin: float) -> np.ndarray:
    """(candidates, 2): the audio that each sends on to the decoder."""
    return np.column_stack([candidates["start"] - margin, candidates["end"] + margin])


class Cascade:
    """Candidates are arrays of `CANDIDATE`, with times in seconds and the cost per unit."""

    def __init__(self, phonetic: PhoneticFilter, source: AcousticModel | None = None) -> None:
        """The frames come from the filter's model, or from `source`, its `eager` form."""
        self._phonetic = phonetic
        self._source = model = source or phonetic.model
        settings, statistics = phonetic.settings, phonetic.statistics
        outputs = np.zeros(model.topology.num_outputs, CACHED)
        outputs["frame"], outputs["par"] = -1, statistics.par
        outputs["floor"] = statistics.floor if settings.prune else -np.inf
        dwell, hold = (round(s / model.frame_seconds) for s in (LONGEST_GAP_SECONDS, _HOLD_SECONDS))
        self._scorer = Scorer(model.mixtures, outputs, -np.inf if phonetic.exact_ratio else 0.0, dwell, hold)
        self._frame = 0
        self._parts: dict[int, Automaton] = {}
        self._whole: Automaton | None = None

    def add(self, term: int, words: Sequence[Sequence[Spelling]], patience: float = 0) -> None:
        key = tuple(map(tuple, words)), patience
        own = shared(self._phonetic, key, lambda: self._phonetic.automaton(words, patience))
        self._parts[term], self._whole = own._replace(terms=own.terms.copy()), None  # joining copies the rest
        self._parts[term].terms["id"] = term

    def remove(self, term: int) -> None:
        del self._parts[term]
        self._whole = None

    def push(self, frames: np.ndarray, background: np.ndarray | None = None) -> np.ndarray:
        if not len(frames):
            return NO_CANDIDATES
        background = self._source.background(frames) if background is None else background
        window = Window(np.ascontiguousarray(frames), background.astype(np.float32), self._frame)
        found, frame, self._frame = [NO_CANDIDATES], self._frame, self._frame + len(frames)
        while self._parts and frame < self._frame:
            out = np.empty(2 * len(self._parts) + 256, CANDIDATE)
            frame, count = kernel.run(self._automaton(), self._scorer, window, frame, out)
            found.append(out[:count])
        return self._in_seconds(found[-1] if len(found) <= 2 else np.concatenate(found))

    def finish(self) -> np.ndarray:
        """The candidates that were waiting in case a better match followed."""
        if not self._parts:
            return NO_CANDIDATES
        out = np.empty(len(self._parts), CANDIDATE)
        return self._in_seconds(out[: kernel.flush(self._automaton(), out)])

    def _automaton(self) -> Automaton:
        if self._whole is None:
            self._whole, views = joined(list(self._parts.values()))
            self._parts = dict(zip(self._parts, views, strict=True))
        return self._whole

    def _in_seconds(self, candidates: np.ndarray) -> np.ndarray:
        if len(candidates):
            candidates["start"] *= self._phonetic.model.frame_seconds
            candidates["end"] *= self._phonetic.model.frame_seconds
        return candidates
