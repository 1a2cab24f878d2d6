"""Stages that do their work once, however often a calibration runs the spotter over the same audio."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from hashlib import sha256
from typing import Any, NamedTuple

import numpy as np

from kws_plugin.detect.text import TimedWord
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.first_pass import FirstPassStream
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.rescore.rescorer import Candidate, Finding, Rescorer, Window
from kws_plugin.text.lexicon import Lexicon


class Block(NamedTuple):
    frames: np.ndarray
    found: list[Evidence]
    text: list[TimedWord]


class RememberingPass(FirstPassStream):
    """It fills `blocks`. If an earlier run with the same audio and terms has done that, it reads them."""

    def __init__(
        self, blocks: list[Block], first_pass: FirstPass, on_frames: Callable[[np.ndarray], object] | None
    ) -> None:
        super().__init__(first_pass, on_frames)
        self._blocks, self._unread = blocks, iter(blocks) if blocks else None
        self._text, self._words = list[TimedWord](), dict[TimedWord, TimedWord]()

    def text(self) -> list[TimedWord]:
        return self._text

    def push_blocks(self, blocks: Sequence[np.ndarray]) -> Iterator[list[Evidence]]:
        unread = self._unread
        return (self._again(next(unread)) for _ in blocks) if unread else super().push_blocks(blocks)

    def finish(self) -> list[Evidence]:
        return self._again(next(self._unread)) if self._unread else super().finish()

    def _again(self, block: Block) -> list[Evidence]:
        if self.costs:
            self.costs.push(block.frames)
        self._text = block.text
        return block.found

    def _decoded(self, frames: np.ndarray, candidates: np.ndarray, ended: bool) -> list[Evidence]:
        found = super()._decoded(frames, candidates, ended)
        self._text = [self._words.setdefault(word, word) for word in super().text()]  # blocks share them
        self._blocks.append(Block(frames, found, self._text))
        return found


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
