"""Whisper on windows of a few seconds: its greedy text, and the scores of other texts."""

import re
import shutil
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import partial
from math import log
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.whisper_encoder import (
    ENCODER,
    FRAME_SECONDS,
    PADDING,
    Arrays,
    WhisperEncoder,
    no_frames,
    silent_padding,
)
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays, read_json
from kws_plugin.files.writing import write_arrays, write_json
from kws_plugin.pretrained.conversions import FACTS, converted, open_graph
from kws_plugin.pretrained.hub import CONFIG, WEIGHTS, Source, Weights
from kws_plugin.settings import parse_settings
from kws_plugin.text.languages import tokens_a_second

_DECODER, _TOKENIZER = "decoder.onnx", "tokenizer.json"
_MOST_TOKENS = 320  # of the decoder's 448 positions, so that a term can be forced at the end
_LOOP_TOKENS, _LOOP_SECONDS = 4, 0.2  # a repeat that has not moved on by this much is a loop
_MOST_URGINGS, _LEAST_RIVAL = 2, 0.02  # the latter is the probability of a token that lost, but is kept
_HIDDEN = -1e9
_LANGUAGE = re.compile(r"<\|([a-z]{2,3})\|>")
_MULTILINGUAL_TOKENS = 51_865  # OpenAI's own rule


@dataclass(frozen=True)
class _Converted:
    bands: int
    is_multilingual: bool
    suppressed: tuple[int, ...]  # tokens that are not speech
    digest: str  # of the weights


class Branch(NamedTuple):
    """A text that shares its first `shared` tokens with the transcript, and goes on with `tokens`."""

    shared: int
    tokens: Sequence[int]


class Whisper:
    """Read-only, so threads can share it."""

    def __init__(self, source: Source, language: str, device: str = "cpu") -> None:
        from tokenizers import Tokenizer

        folder = converted(source, device, partial(_convert, source))
        facts = parse_settings(_Converted, read_json(folder / FACTS), folder / FACTS)
        self._encoder = WhisperEncoder(open_graph(folder / ENCODER, device), read_arrays(folder / PADDING))
        self.digest, self.decoder = facts.digest, open_graph(folder / _DECODER, device)
        try:
            self.tokenizer = Tokenizer.from_file(str(folder / _TOKENIZER))
        except Exception as error:  # it raises nothing narrower
            raise InputError(folder / _TOKENIZER, f"it is damaged ({error}); delete its folder") from error
        task = [language, "transcribe"] if facts.is_multilingual else []
        special = [
            self.tokenizer.token_to_id(f"<|{name}|>")
            for name in ("startoftranscript", *task, "notimestamps", "endoftext")
        ]
        if None in special or not (facts.is_multilingual or language == "en"):
            raise InputError(source.name, f"this Whisper does not know the language {language!r}")
        known: list[int] = [token for token in special if token is not None]
        self.opening, self.end, self.tokens_a_second = known[:-1], known[-1], tokens_a_second(language)
        self.suppressed = np.array([token for token in facts.suppressed if token < self.end], int)
        added = self.tokenizer.get_added_tokens_decoder() if facts.is_multilingual else {}
        self._languages = {m[1]: n for n, one in added.items() if (m := _LANGUAGE.fullmatch(one.content))}

    def transcribe(self, samples: np.ndarray, until: float = -np.inf) -> "Transcript":
        """Up to 29 s at 16 kHz. Whisper often stops at a pause, so it is urged on to the second `until`."""
        return Transcript(self, *self._encoded(samples), until)

    def languages(self, samples: np.ndarray) -> dict[str, float]:
        """The probability of each language that it knows, by code, for up to 29 s at 16 kHz."""
        if not self._languages:
            return {"en": 1.0}
        first = {
            "tokens": np.array(self.opening[:1]),
            "positions": np.array([0]),
            "mask": np.zeros((1, 1), "f"),
        }
        inputs = first | no_frames(self.decoder, "past") | self._encoded(samples)[0]
        logits = self.decoder.run(["logits"], inputs)[0][0, list(self._languages.values())]
        return dict(zip(self._languages, np.exp(logits - np.logaddexp.reduce(logits)).tolist(), strict=True))

    def _encoded(self, samples: np.ndarray) -> tuple[Arrays, int]:
        """What the decoder attends to, and how many frames of that are the window's."""
        names = [name for name in self._encoder.padding if name.startswith("audio")]
        heard, frames, padding, bias = self._encoder.run(samples, names)
        audio = {
            name: np.concatenate([padding[name], array], axis=2 if name.endswith("keys") else 1)
            for name, array in heard.items()
        }
        return audio | {"bias": bias}, frames


class Transcript:
    """The greedy text of a window. For each of `tokens`, the last of which ends the text, there is a log
    probability in `scores`, and in `times` the second that the decoder attended to. `rivals` has the
    log probabilities of the tokens that lost, by place and token."""

    def __init__(self, whisper: Whisper, audio: Arrays, frames: int, until: float) -> None:
        self._whisper, self._audio, self._past = whisper, audio, no_frames(whisper.decoder, "past")
        self.tokens, self.times = list[int](), list[float]()
        self.rivals: dict[tuple[int, int], float] = {}
        scores, fed, length, urgings = [], whisper.opening, 0, _MOST_URGINGS
        while fed != [whisper.end]:
            positions = np.arange(length, length := length + len(fed))
            log_probs, shares, self._past = self._run(fed, positions, np.arange(length) <= positions[:, None])
            token = int(log_probs[-1].argmax())
            if token == whisper.end and urgings and self._reached() < until:
                token, urgings = int(log_probs[-1, :-1].argmax()), urgings - 1
            if self._is_looping() or self._is_past(frames * FRAME_SECONDS):
                token = whisper.end
            for rival in set(np.flatnonzero(log_probs[-1] > log(_LEAST_RIVAL)).tolist()) - {token}:
                self.rivals[len(self.tokens), rival] = float(log_probs[-1, rival])
            self.tokens += (fed := [token])
            self.times.append(float(np.median(shares[:, -1, -frames:].argmax(axis=1))) * FRAME_SECONDS)
            scores.append(log_probs[-1, token])
        self.scores = np.array(scores)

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

    def forced(self, branches: Sequence[Branch]) -> list[np.ndarray]:
        """The log probability of each token of each branch, from one run of the decoder."""
        tables = zip(self.choices(branches), branches, strict=True)
        return [table[np.arange(len(table)), list(branch.tokens)] for table, branch in tables]

    def choices(self, branches: Sequence[Branch]) -> list[np.ndarray]:
        """For each branch, the log probabilities of all the tokens in each of its places."""
        if not branches:
            return []
        text, opening = [*self._whisper.opening, *self.tokens], len(self._whisper.opening)
        # A branch feeds the last token that it shares once more, to get the scores of what follows it.
        forks, lengths = np.array([(opening + b.shared - 1, len(b.tokens)) for b in branches]).T
        fed = [
            token for fork, b in zip(forks, branches, strict=True) for token in (text[fork], *b.tokens[:-1])
        ]
        owner, row = np.repeat(np.arange(len(branches)), lengths), np.arange(len(fed))
        positions = forks[owner] + row - (np.cumsum(lengths) - lengths)[owner]
        sees_past = np.arange(len(text) - 1) < forks[owner, None]
        sees_own = (owner == owner[:, None]) & (row <= row[:, None])
        log_probs = self._run(fed, positions, np.hstack([sees_past, sees_own]))[0]
        return np.split(log_probs, np.cumsum(lengths)[:-1])

    def _run(
        self, tokens: list[int], positions: np.ndarray, sees: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, Arrays]:
        whisper, mask = self._whisper, np.where(sees, np.float32(0), np.float32(_HIDDEN))
        inputs = {"tokens": np.array(tokens), "positions": positions, "mask": mask} | self._past | self._audio
        names = ["logits", "attention", *(f"all.{name}" for name in self._past)]
        logits, attention, *past = whisper.decoder.run(names, inputs)
        logits = logits[:, : whisper.end + 1]  # the special tokens follow
        logits[:, whisper.suppressed] -= 20
        logits -= logits.max(axis=1, keepdims=True)
        log_probs = logits - np.log(np.exp(logits).sum(axis=1, keepdims=True))
        return log_probs, attention, dict(zip(self._past, past, strict=True))


def _convert(source: Source, folder: Path, levels: int) -> None:
    from kws_plugin.whisper.graphs import write_decoder, write_encoder

    config, generation = source.settings(CONFIG), source.settings("generation_config.json")
    tokenizer, files = source.file(_TOKENIZER), source.weight_files()
    if not (tokenizer and files):
        raise InputError(source.name, f"Whisper needs {_TOKENIZER} and {WEIGHTS}, as transformers saves them")
    weights = Weights(files)
    try:
        layers, heads = config["decoder_layers"], config["decoder_attention_heads"]
        timing = [pair for pair in generation.get("alignment_heads") or () if pair[0] < layers]
        timing = timing or [(layer, head) for layer in range(layers // 2, layers) for head in range(heads)]
        write_encoder(config, weights, folder / ENCODER, levels)
        write_decoder(config, weights, folder / _DECODER, levels, timing)
        suppressed = tuple(generation.get("suppress_tokens") or ())
        is_multilingual = config["vocab_size"] >= _MULTILINGUAL_TOKENS
        facts = _Converted(config["num_mel_bins"], is_multilingual, suppressed, weights.digest())
        padding = silent_padding(open_graph(folder / ENCODER, "cpu"), config["max_source_positions"])
        write_arrays(folder / PADDING, padding)
    except KeyError as error:
        raise InputError(source.name, f"its {CONFIG} has no {error}") from error
    shutil.copyfile(tokenizer, folder / _TOKENIZER)
    write_json(folder / FACTS, asdict(facts))
