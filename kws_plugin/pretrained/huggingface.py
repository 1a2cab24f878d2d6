"""CTC models from Hugging Face, by name or folder.

wav2vec2 and HuBERT are converted once, into the user's cache. Other architectures run through transformers.
"""

import hashlib
import logging
import os
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from math import prod
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_bytes, write_json
from kws_plugin.settings import parse_settings

CONFIG = "config.json"
HUB_NAME = re.compile(r"\w[\w.-]*/\w[\w.-]*")
_WEIGHTS, _VOCABULARY = "model.safetensors", "vocab.json"
_CONVERSION = 1  # raise it when the graph changes, so that caches are rebuilt
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Converted:
    tokens: tuple[str, ...]  # in the order of the outputs
    blank: int
    separator: str
    rate: int
    hop: int
    standardise: bool


def load_huggingface(source: str) -> WindowedModel:
    from filelock import FileLock

    graph = _cached_graph(source)
    if not graph.exists() or not graph.with_suffix(".json").exists():
        graph.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(graph.with_suffix(".lock")):
            if not (graph.exists() and graph.with_suffix(".json").exists()) and not _convert(source, graph):
                return _through_transformers(source)
    facts = parse_settings(_Converted, read_json(graph.with_suffix(".json")), graph.with_suffix(".json"))
    try:
        session = open_session(graph)
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(
            graph, "the file is truncated or damaged; delete it, and it is made again"
        ) from error
    order = _blank_first(facts.tokens, facts.blank)

    def run(samples: np.ndarray) -> np.ndarray:
        if facts.standardise:
            samples = (samples - samples.mean()) / np.sqrt(samples.var() + np.float32(1e-7))
        return session.run(None, {"samples": samples[None]})[0][0][:, order]

    tokens = Tokens([facts.tokens[index] for index in order], facts.separator)
    return WindowedModel(tokens, facts.rate, facts.hop / facts.rate, run)


def _blank_first(names: Sequence[str], blank: int) -> list[int]:
    return [blank, *(index for index in range(len(names)) if index != blank)]


def _names(vocabulary: dict[str, int], size: int) -> tuple[str, ...]:
    by_id = {index: name for name, index in vocabulary.items()}
    return tuple(by_id.get(index, f"<{index}>") for index in range(size))


def _weight_levels() -> int:
    """Without VNNI, an x86 CPU would saturate on weights of eight bits."""
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    return 63 if features.get("sse2") and not (features.get("avx512vnni") or features.get("avxvnni")) else 127


def _cached_graph(source: str) -> Path:
    folder, identity = Path(source), [source]
    if folder.is_dir():
        files = sorted(path for path in folder.resolve().iterdir() if path.is_file())
        identity = [f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}" for path in files]
    digest = hashlib.sha256(repr((identity, _CONVERSION, _weight_levels())).encode()).hexdigest()[:16]
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "kws-plugin" / f"{folder.name}-{digest}.onnx"


def _file(source: str, name: str) -> Path | None:
    """None if the model has no such file."""
    if Path(source).is_dir():
        return Path(source, name) if Path(source, name).is_file() else None
    from huggingface_hub import errors, hf_hub_download

    try:
        return Path(hf_hub_download(source, name))
    except Exception as error:  # each HTTP library has errors of its own
        if isinstance(error, errors.EntryNotFoundError) and not isinstance(
            error, errors.LocalEntryNotFoundError
        ):
            return None
        raise InputError(
            source,
            f"no such folder, and Hugging Face did not give it ({type(error).__name__});"
            " --model en-small needs no download",
        ) from error


def _settings(source: str, name: str) -> dict[str, Any]:
    path = _file(source, name)
    fields = read_json(path) if path else {}
    if not isinstance(fields, dict):
        raise InputError(path or source, "expected a JSON object")
    return fields


def _convert(source: str, graph: Path) -> bool:
    """False if it takes transformers to run this model."""
    from safetensors import SafetensorError, safe_open

    from kws_plugin.pretrained.wav2vec2_graph import build_graph, is_supported

    config = _settings(source, CONFIG)
    if not any(name.endswith("ForCTC") for name in config.get("architectures") or ()):
        raise InputError(source, f"this is not a CTC model: its {CONFIG} names no ...ForCTC architecture")
    vocabulary = _settings(source, _VOCABULARY)
    if not (is_supported(config) and vocabulary and all(type(i) is int for i in vocabulary.values())):
        return False
    log.info("getting %s and converting it into %s, once", source, graph.parent)
    if not (path := _file(source, _WEIGHTS)):
        return False
    extractor = _settings(source, "preprocessor_config.json")
    extractor = extractor or _settings(source, "processor_config.json").get("feature_extractor", {})
    try:
        with safe_open(path, "np") as weights:
            if weights.get_slice("lm_head.bias").get_dtype() == "BF16":  # NumPy has no such type
                return False

            def weight(name: str) -> np.ndarray:
                return weights.get_tensor(name).astype(np.float32, copy=False)

            data = build_graph(config, weight, weights.keys(), _weight_levels())
        facts = _Converted(
            _names(vocabulary, config["vocab_size"]),
            config.get("pad_token_id") or 0,
            _settings(source, "tokenizer_config.json").get("word_delimiter_token") or "|",
            extractor.get("sampling_rate", 16000),
            prod(config["conv_stride"]),
            extractor.get("do_normalize", True),
        )
    except (SafetensorError, KeyError) as error:
        raise InputError(path, f"the weights are truncated, or do not fit {CONFIG} ({error})") from error
    write_json(graph.with_suffix(".json"), asdict(facts))
    write_bytes(graph, data)
    return True


def _through_transformers(source: str) -> WindowedModel:
    try:
        import torch
        import transformers
    except ImportError as error:
        raise InputError(source, "this model needs more: pip install torch transformers") from error
    try:
        processor = transformers.AutoProcessor.from_pretrained(source, trust_remote_code=False)
        network = transformers.AutoModelForCTC.from_pretrained(source, trust_remote_code=False).float()
    except Exception as error:  # transformers raises many kinds
        raise InputError(source, f"transformers cannot load it ({str(error).splitlines()[0]})") from error
    torch.set_num_threads(1)
    extractor, tokenizer = processor.feature_extractor, processor.tokenizer
    names, rate = _names(tokenizer.get_vocab(), network.config.vocab_size), extractor.sampling_rate
    order = _blank_first(names, network.config.pad_token_id or 0)

    @torch.inference_mode()
    def run(samples: np.ndarray) -> np.ndarray:
        inputs = extractor(samples, sampling_rate=rate, return_tensors="pt")
        return network(**inputs).logits[0].log_softmax(-1).numpy()[:, order]

    short, long = (len(run(np.zeros(seconds * rate, np.float32))) for seconds in (1, 5))
    separator = getattr(tokenizer, "word_delimiter_token", None) or "|"
    split = None if separator in names else tokenizer.tokenize
    return WindowedModel(
        Tokens([names[i] for i in order], separator, split=split), rate, 4 / (long - short), run
    )
