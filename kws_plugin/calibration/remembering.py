"""A rescorer that hears each window once, however often a calibration runs the spotter over it."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from hashlib import sha256
from typing import Any

import numpy as np

from kws_plugin.rescore.rescorer import Candidate, Finding, Rescorer, Window
from kws_plugin.text.lexicon import Lexicon


class Remembering(Rescorer):
    """It keeps words and findings, and not the rescorer's states, which take tens of MB a window."""

    def __init__(self, rescorer: Rescorer) -> None:
        self._rescorer, self.rate, self.identity = rescorer, rescorer.rate, rescorer.identity
        self._windows: dict[tuple[bytes, float], dict[Any, Any]] = {}

    def check(self, words: Sequence[str], lexicon: Lexicon) -> None:
        self._rescorer.check(words, lexicon)

    def hear(self, samples: np.ndarray, until: float = 0, draft: str = "") -> Window:
        known = self._windows.setdefault((sha256(samples.tobytes()).digest(), until), {})
        return _Remembered(known, cache(partial(self._rescorer.hear, samples, until, draft)))


class _Remembered(Window):
    def __init__(self, known: dict[Any, Any], heard: Callable[[], Window]) -> None:
        self._known, self._heard = known, heard
        self.words = known["words"] = known["words"] if known else heard().words

    def findings(self, candidates: Sequence[Candidate]) -> list[Finding | None]:
        keys = [(one.words, one.written, one.start, one.end, one.is_unlikely) for one in candidates]
        if new := {key: one for key, one in zip(keys, candidates, strict=True) if key not in self._known}:
            self._known.update(zip(new, self._heard().findings(list(new.values())), strict=True))
        return [self._known[key] for key in keys]
