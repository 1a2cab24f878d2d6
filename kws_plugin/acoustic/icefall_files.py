"""Which files make up an export of icefall's or sherpa-onnx's, and what to say of one that we cannot run."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from kws_plugin.acoustic.tokens import PIECES, TOKENS, Tokens, read_pieces, read_tokens
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_bytes
from kws_plugin.files.writing import write_bytes

GRAPH, PARTS = "model.onnx", ("encoder", "decoder", "joiner")
_PART = re.compile(rf"(?<![a-z])({'|'.join(PARTS)})(?![a-z])")
_PRECISION = re.compile(r"[.-](int8|fp16)(?=\.onnx$)")
_EXPORT = "make an ONNX export with your recipe's export-onnx.py or export-onnx-streaming.py"
_OTHER_FORMATS = {
    ".pt": "a PyTorch checkpoint or a TorchScript export",
    ".param": "an ncnn export",
    ".rknn": "an RKNN export",
}
_ICEFALL_TYPES = ("zipformer", "conformer", "conv-emformer", "ebranchformer", "lstm", "tdnn")
_OTHER_TYPES = {  # by how sherpa-onnx's name for it begins
    "EncDec": "a NeMo model",
    "whisper": "a Whisper, which --model takes as a Hugging Face model",
    "paraformer": "a Paraformer",
    "wenet": "a WeNet model",
    "rnnlm": "a language model",
}
_PHONE = re.compile(r"(AA|AE|AH|EH|IH|IY|UW)[012]")  # ARPAbet's vowels, with their stress
_BYTE_LEVEL = set("ƋƌƍƎƏ")  # how icefall writes the first bytes of Chinese characters


class Export(NamedTuple):
    graphs: tuple[Path, ...]  # a CTC model's one, or a transducer's three
    tokens: Path

    @property
    def is_transducer(self) -> bool:
        return len(self.graphs) == len(PARTS)

    def read_tokens(self) -> Tokens:
        names = read_tokens(self.tokens)
        if any(map(_PHONE.fullmatch, names)):
            kind = "phones"
        elif set("".join(names)) >= _BYTE_LEVEL:
            kind = "byte-level BPE's"
        else:
            return Tokens(names, pieces=read_pieces(self.tokens.with_name(PIECES)))
        cause = "terms are spelled only in text: export a model of lang_bpe or lang_char"
        raise InputError(self.tokens, f"these tokens are {kind}, and {cause}")

    def save_tokens(self, folder: Path) -> None:
        for path in (self.tokens, self.tokens.with_name(PIECES)):
            if path.exists():
                write_bytes(folder / path.name, read_bytes(path))


def is_export(path: Path) -> bool:
    """Whether it is meant as one, be it one that we can run or not."""
    if path.is_file():
        return path.suffix in (".onnx", *_OTHER_FORMATS)
    is_hugging_face = (path / "config.json").is_file() and not (path / TOKENS).is_file()
    return (path / TOKENS).is_file() or (not is_hugging_face and bool(_model_files(path)))


def find_export(path: Path) -> Export:
    """`path` is a graph, its folder, or a recipe or release that has it in `exp/`."""
    files = [path] if path.is_file() else _model_files(path)
    graphs = [file for file in files if file.suffix == ".onnx"]
    if not graphs:
        kind = _OTHER_FORMATS[files[0].suffix] if files else "no model"
        raise InputError(files[0] if files else path, f"this is {kind}: {_EXPORT}")
    if path / GRAPH in graphs:
        graphs = [path / GRAPH]
    # One for each export: a transducer goes by its encoder.
    leading = [graph for graph in graphs if _part_of(graph) in ("", "encoder")] or graphs[:1]
    if len({_PRECISION.sub("", graph.name) for graph in leading}) > 1:
        raise InputError(path, f"name one ONNX file; it has {', '.join(graph.name for graph in leading)}")
    first = _quickest(leading)
    return Export(_parts(first, path.is_file()) if _part_of(first) else (first,), _find_tokens(first))


def check_design(metadata: Mapping[str, str], path: Path) -> None:
    """sherpa-onnx also runs other toolkits' models, which look alike and need other features."""
    design, features = metadata.get("model_type", ""), metadata.get("feature") or "fbank"
    kind = next((f", {kind}" for name, kind in _OTHER_TYPES.items() if design.startswith(name)), "")
    if kind or (
        design and not design.startswith(_ICEFALL_TYPES) and metadata.get("model_author") != "k2-fsa"
    ):
        cause = "only icefall's exports can be fed, as its export-onnx*.py scripts make them"
        raise InputError(path, f"its model_type is {design!r}{kind}; {cause}")
    if features not in ("fbank", "whisper"):
        raise InputError(path, f"it needs the features {features!r}; only fbank and whisper are computed")


def _model_files(folder: Path) -> list[Path]:
    found = (
        sorted(file for file in place.glob("[!.]*") if file.suffix in suffixes)
        for suffixes in ([".onnx"], _OTHER_FORMATS)
        for place in (folder, folder / "exp")
    )
    return next(filter(None, found), [])


def _part_of(graph: Path) -> str:
    return match[1] if (match := _PART.search(graph.name)) else ""


def _quickest(graphs: list[Path]) -> Path:
    """Of one graph's precisions. A CPU has no arithmetic in 16 bits."""
    return min(graphs, key=lambda graph: ("int8" not in graph.name, "fp16" in graph.name))


def _parts(given: Path, is_named: bool) -> tuple[Path, ...]:
    """The three graphs of a transducer. Releases often have the decoder in one precision alone."""
    beside, parts = sorted(given.parent.glob("[!.]*.onnx")), []
    if old := [graph for graph in beside if graph.name.startswith("joiner_encoder_proj")]:
        raise InputError(old[0], f"this is an early export, whose joiner is in three graphs: {_EXPORT}")
    for part in PARTS:
        name = _PART.sub(part, given.name, count=1)
        own = [graph for graph in beside if _part_of(graph) == part]
        alike = [graph for graph in own if _PRECISION.sub("", graph.name) == _PRECISION.sub("", name)]
        if is_named and given.with_name(name) in own:
            parts.append(given.with_name(name))
        elif alike or len({_PRECISION.sub("", graph.name) for graph in own}) == 1:
            parts.append(_quickest(alike or own))
        else:
            _check_lone(given)
            cause = f"a transducer has an encoder, a decoder and a joiner, and there is no {name} beside it"
            raise InputError(given, f"{cause}: {_EXPORT}")
    return tuple(parts)


def _check_lone(graph: Path) -> None:
    """An encoder that lacks a joiner may be an attention model's."""
    from kws_plugin.acoustic.onnx_file import OnnxFile  # onnxruntime is slow to load

    check_design(OnnxFile(graph).metadata, graph)


def _find_tokens(graph: Path) -> Path:
    """Beside it, as sherpa-onnx has them, or in the lang directory of its recipe."""
    if (beside := graph.with_name(TOKENS)).exists():
        return beside
    roots = list(graph.absolute().parents)[1:3] if graph.absolute().parent.name.startswith("exp") else []
    found = [path for root in roots for path in sorted(root.glob(f"data/lang_[bc]*/{TOKENS}"))]
    if len(found) != 1:
        _check_lone(graph)
        raise InputError(graph, f"copy the {TOKENS} of its lang directory beside it")
    return found[0]
