"""A Whisper model, converted on first use, and its encoder's work on a window of a few seconds."""

import re
import shutil
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.encoder_model import HIDDEN
from kws_plugin.acoustic.whisper_encoder import (
    ENCODER,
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
_LANGUAGE = re.compile(r"<\|([a-z]{2,3})\|>")
_MULTILINGUAL_TOKENS = 51_865  # OpenAI's own rule


@dataclass(frozen=True)
class _Converted:
    bands: int
    is_multilingual: bool
    suppressed: tuple[int, ...]  # tokens that are not speech
    digest: str  # of the weights


class Heard(NamedTuple):
    audio: Arrays  # what the decoder attends to
    frames: int  # how many of those are the window's
    states: np.ndarray  # what a verifier reads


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
        self.prompting = self.tokenizer.token_to_id("<|startofprev|>") or self.end
        self.suppressed = np.array([token for token in facts.suppressed if token < self.end], int)
        added = self.tokenizer.get_added_tokens_decoder() if facts.is_multilingual else {}
        self._languages = {m[1]: n for n, one in added.items() if (m := _LANGUAGE.fullmatch(one.content))}

    def encode(self, text: str) -> list[int]:
        return list(self.tokenizer.encode(text, add_special_tokens=False).ids)

    def languages(self, samples: np.ndarray) -> dict[str, float]:
        """The probability of each language that it knows, by code, for up to 29 s at 16 kHz."""
        if not self._languages:
            return {"en": 1.0}
        first = {
            "tokens": np.array(self.opening[:1]),
            "positions": np.array([0]),
            "mask": np.zeros((1, 1), "f"),
        }
        inputs = first | no_frames(self.decoder, "past") | self.hear(samples).audio
        logits = self.decoder.run(["logits"], inputs)[0][0, list(self._languages.values())]
        return dict(zip(self._languages, np.exp(logits - np.logaddexp.reduce(logits)).tolist(), strict=True))

    def hear(self, samples: np.ndarray) -> Heard:
        """Up to 29 s at 16 kHz."""
        names = [name for name in self._encoder.padding if name.startswith("audio")]
        heard, frames, padding, bias = self._encoder.run(samples, [HIDDEN, *names])
        states = heard.pop(HIDDEN)
        audio = {
            name: np.concatenate([padding[name], array], axis=2 if name.endswith("keys") else 1)
            for name, array in heard.items()
        }
        return Heard(audio | {"bias": bias}, frames, states)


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
