"""Whisper's greedy text of a window, and the scores of other texts."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.whisper_encoder import FRAME_SECONDS, Arrays, frames_of, no_frames
from kws_plugin.whisper.draft import Draft
from kws_plugin.whisper.model import Heard, Whisper

_MOST_TOKENS = 320  # of the decoder's 448 positions, so that a term can be forced at the end
_LOOP_TOKENS, _LOOP_SECONDS = 4, 0.2  # a repeat that has not moved on by this much is a loop
_MOST_URGINGS, _LEAST_RIVAL = 2, 0.02  # the latter is the probability of a token that lost, but is kept
_MOST_PROMPT_TOKENS, _UNSEEN = 40, -1e9


class Branch(NamedTuple):
    """A text that shares its first `shared` tokens with the transcript, and goes on with `tokens`."""

    shared: int
    tokens: Sequence[int]


class Transcript:
    """For each of `tokens`, the last of which ends the text, there is a log probability in `scores`, and in
    `times` the second that the decoder attended to. `rivals` has the log probabilities of the tokens that
    lost, by place and token.

    Whisper often stops at a pause, so it is urged on to the second `until`. A `draft` only saves time.
    """

    def __init__(self, whisper: Whisper, heard: Heard, until: float = -np.inf, draft: str = "") -> None:
        self._whisper, self._heard, self._until, self._urgings = whisper, heard, until, _MOST_URGINGS
        self.tokens, self.times, self._scores = list[int](), list[float](), list[float]()
        self.rivals: dict[tuple[int, int], float] = {}
        self._past, guesser = no_frames(whisper.decoder, "past"), Draft(whisper.encode(draft))
        fed, length = whisper.opening, 0
        while fed != [whisper.end]:
            guesses = guesser.after(self.tokens)
            positions = np.arange(length, length + len(fed) + len(guesses))
            sees = np.arange(positions[-1] + 1) <= positions[:, None]
            logits, attention, past = self._run([*fed, *guesses], positions, sees, self._past)
            for row, guess in enumerate([*guesses, None], len(fed) - 1):
                if self._write(self._log_probs(logits[row]), attention[:, row]) != guess:
                    break
            fed, length = self.tokens[-1:], length + row + 1
            self._past = _first(past, length)
        self.scores = np.array(self._scores)

    def _write(self, log_probs: np.ndarray, attention: np.ndarray) -> int:
        token, end, frames = int(log_probs.argmax()), self._whisper.end, self._heard.frames
        if token == end and self._urgings and self._reached() < self._until:
            token, self._urgings = int(log_probs[:-1].argmax()), self._urgings - 1
        if self._is_looping() or self._is_past(frames * FRAME_SECONDS):
            token = end
        for rival in set(np.flatnonzero(log_probs > log(_LEAST_RIVAL)).tolist()) - {token}:
            self.rivals[len(self.tokens), rival] = float(log_probs[rival])
        self.tokens.append(token)
        self.times.append(float(np.median(attention[:, -frames:].argmax(axis=1))) * FRAME_SECONDS)
        self._scores.append(log_probs[token])
        return token

    def _reached(self) -> float:
        """The time of the last words. Punctuation may attend anywhere. A part of a letter counts as one."""
        pieces = (self._whisper.tokenizer.decode([token]).replace("\ufffd", "a") for token in self.tokens)
        return max(
            (time for time, piece in zip(self.times, pieces, strict=True) if piece[-1:].isalnum()),
            default=-np.inf,
        )

    def _is_past(self, seconds: float) -> bool:
        """Where a window cuts a sentence short, Whisper would make up the rest."""
        is_stuck = (
            sum(time > seconds - _LOOP_SECONDS for time in self.times[-_LOOP_TOKENS:]) >= _LOOP_TOKENS - 1
        )
        return is_stuck or len(self.tokens) > min(self._whisper.tokens_a_second * (seconds + 1), _MOST_TOKENS)

    def _is_looping(self) -> bool:
        """Whether the last tokens were written before, from the same audio."""
        last, time = self.tokens[-_LOOP_TOKENS:], sum(self.times[-_LOOP_TOKENS:])
        return any(
            self.tokens[n : n + _LOOP_TOKENS] == last
            and time - sum(self.times[n : n + _LOOP_TOKENS]) < _LOOP_TOKENS * _LOOP_SECONDS
            for n in range(len(self.tokens) - 2 * _LOOP_TOKENS + 1)
        )

    def forced(self, branches: Sequence[Branch], prompt: str = "") -> list[np.ndarray]:
        """The log probability of each token of each branch. Whisper takes a `prompt` as said earlier."""
        tables = zip(self.choices(branches, prompt), branches, strict=True)
        return [table[np.arange(len(table)), list(branch.tokens)] for table, branch in tables]

    def choices(self, branches: Sequence[Branch], prompt: str = "") -> list[np.ndarray]:
        """For each branch, the log probabilities of all the tokens in each of its places, from one run."""
        if not branches:
            return []
        whisper = self._whisper
        earlier = [whisper.prompting, *whisper.encode(prompt)[:_MOST_PROMPT_TOKENS]] if prompt else []
        text, opening = [*earlier, *whisper.opening, *self.tokens], len(earlier) + len(whisper.opening)
        # A branch feeds the last token that it shares once more, to get the scores of what follows it.
        forks = np.array([opening + branch.shared - 1 for branch in branches])
        own = [[text[fork], *branch.tokens[:-1]] for fork, branch in zip(forks, branches, strict=True)]
        # After a prompt, the text that they share is fed anew, as a first branch.
        trunk, past = (text[: forks.max()], _first(self._past, 0)) if prompt else ([], self._past)
        lengths, forks = np.array([len(trunk), *map(len, own)]), np.append(0, forks)
        owner, row = np.repeat(np.arange(len(lengths)), lengths), np.arange(lengths.sum())
        positions = forks[owner] + row - (np.cumsum(lengths) - lengths)[owner]
        sees_past = np.arange(0 if prompt else len(text) - 1) < forks[owner, None]
        sees_fed = np.where(
            owner == owner[:, None], row <= row[:, None], row < forks[owner, None] * (owner == 0)
        )
        fed = [token for tokens in (trunk, *own) for token in tokens]
        logits = self._run(fed, positions, np.hstack([sees_past, sees_fed]), past)[0]
        return np.split(self._log_probs(logits[len(trunk) :]), np.cumsum(lengths[1:])[:-1])

    def _run(
        self, tokens: list[int], positions: np.ndarray, sees: np.ndarray, past: Arrays
    ) -> tuple[np.ndarray, np.ndarray, Arrays]:
        mask = np.where(sees, np.float32(0), np.float32(_UNSEEN))
        inputs = {"tokens": np.array(tokens), "positions": positions, "mask": mask} | past | self._heard.audio
        names = ["logits", "attention", *(f"all.{name}" for name in past)]
        logits, attention, *grown = self._whisper.decoder.run(names, inputs)
        return logits, attention, dict(zip(past, grown, strict=True))

    def _log_probs(self, logits: np.ndarray) -> np.ndarray:
        logits = logits[..., : self._whisper.end + 1]  # the special tokens follow
        logits[..., self._whisper.suppressed] -= 20
        logits -= logits.max(axis=-1, keepdims=True)
        return np.asarray(logits - np.log(np.exp(logits).sum(axis=-1, keepdims=True)))


def _first(past: Arrays, length: int) -> Arrays:
    return {name: np.ascontiguousarray(array) for name, array in frames_of(past, slice(length)).items()}
