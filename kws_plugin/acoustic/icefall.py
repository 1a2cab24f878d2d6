"""icefall's CTC exports in ONNX, offline or streaming, beside their `tokens.txt` and `bpe.model`."""

import hashlib
import shutil
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.acoustic.filter_banks import RATE, EnergyStream, FilterBank, Kind
from kws_plugin.acoustic.model import DESCRIPTION, FrameStream
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.text_model import TextModel, WindowedModel
from kws_plugin.acoustic.tokens import PIECES, TOKENS, Tokens, read_pieces, read_tokens
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_bytes
from kws_plugin.files.writing import atomic_path, write_bytes, write_json

_GRAPH = "model.onnx"
_USUAL_BANDS = 80
_ICEFALL_TYPES = ("zipformer", "conformer", "lstm", "tdnn")
_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(int64)": np.int64,
    "tensor(int32)": np.int32,
}


def find_graph(path: Path) -> Path:
    """`path` is the graph, or its folder."""
    graphs = (
        [path / _GRAPH]
        if (path / _GRAPH).exists()
        else sorted(path.glob("*.onnx"))
        if path.is_dir()
        else [path]
    )
    if len(graphs) != 1:
        raise InputError(path, f"name one ONNX file; it has {', '.join(g.name for g in graphs) or 'none'}")
    return graphs[0]


def _features_of(metadata: Mapping[str, str], path: Path) -> Kind:
    """sherpa-onnx also runs other toolkits' CTC models, which look alike and need other features."""
    design, features = metadata.get("model_type", ""), metadata.get("feature") or "fbank"
    if design and not design.startswith(_ICEFALL_TYPES) and metadata.get("model_author") != "k2-fsa":
        raise InputError(path, f"its model_type is {design!r}, and only icefall's exports can be fed")
    if features not in ("fbank", "whisper"):
        raise InputError(path, f"it needs the features {features!r}; only fbank and whisper are computed")
    return "whisper" if features == "whisper" else "fbank"


def _weight_files(graph: bytes, path: Path) -> list[str]:
    """The files beside it that hold its weights, as a large export has them."""
    if b"location" not in graph:
        return []
    import onnx  # slow to load

    def locations(message: Any) -> Iterator[str]:
        if isinstance(message, onnx.TensorProto):
            yield from (entry.value for entry in message.external_data if entry.key == "location")
            return
        for field, value in message.ListFields():
            if field.message_type:
                for part in [value] if hasattr(value, "ListFields") else value:
                    yield from locations(part)

    names = sorted(set(locations(onnx.load_model_from_string(graph))))
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(path, f"its weights, {name}, are outside its folder")
        if not (path.parent / name).is_file():
            raise InputError(path, f"its weights should be beside it, in {name}")
    return names


def _digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()


class IcefallModel(TextModel):
    kind = "icefall"

    def __init__(self, path: Path) -> None:
        names, self._path = read_tokens(path.with_name(TOKENS)), path
        tokens, self._graph = Tokens(names, pieces=read_pieces(path.with_name(PIECES))), read_bytes(path)
        try:
            self._weight_files = _weight_files(self._graph, path)
            self.session = open_session(path if self._weight_files else self._graph)
            metadata, bands = (
                self.session.get_modelmeta().custom_metadata_map,
                self.session.get_inputs()[0].shape[-1],
            )
            kind = _features_of(metadata, path)
            self.bank = FilterBank(kind, bands if isinstance(bands, int) else _USUAL_BANDS)
            self.streams = "decode_chunk_len" in metadata
            if self.streams:
                self.window, self.step = int(metadata["T"]), int(metadata["decode_chunk_len"])
                sample = self.run(
                    np.zeros((self.window, self.bank.bands), np.float32), self.initial_states()
                )[0]
                subsampling = self.step // len(sample)
            else:
                short, sample = (self._offline(np.zeros(seconds * RATE, np.float32)) for seconds in (1, 3))
                subsampling = round(2 * FRAME_RATE / (len(sample) - len(short)))
        except InputError:
            raise
        except Exception as error:  # onnxruntime's errors share no narrower base
            cause = " ".join(str(error).split())[:200]
            raise InputError(path, f"it is truncated, or is not an icefall CTC export ({cause})") from error
        if sample.shape[1] != len(names):
            raise InputError(path, f"it has {sample.shape[1]} outputs, and {TOKENS} lists {len(names)}")
        self.weights = self._graph + b"".join(_digest(path.parent / name) for name in self._weight_files)
        super().__init__(tokens, RATE, subsampling / FRAME_RATE)

    def stream(self) -> FrameStream:
        if self.streams:
            return _Chunks(self)
        return WindowedModel(self.tokens, self.rate, self.frame_seconds, self._offline).stream()

    def initial_states(self) -> list[np.ndarray]:
        return [
            np.zeros([size if isinstance(size, int) else 1 for size in state.shape], _TYPES[state.type])
            for state in self.session.get_inputs()[1:]
        ]

    def run(self, features: np.ndarray, others: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
        """The other inputs and outputs go by position."""
        names = (given.name for given in self.session.get_inputs())
        scores, *rest = self.session.run(None, dict(zip(names, [features[None], *others], strict=True)))
        return scores[0], rest

    def _offline(self, samples: np.ndarray) -> np.ndarray:
        features = self.bank.compute(samples)
        scores, (length,) = self.run(features, [np.array([len(features)], np.int64)])
        return scores[: length[0]]

    def save(self, folder: Path) -> None:
        write_json(folder / DESCRIPTION, {"kind": self.kind})
        write_bytes(folder / _GRAPH, self._graph)
        for name in self._weight_files:
            with atomic_path(folder / name) as temporary:
                shutil.copyfile(self._path.parent / name, temporary)
        for path in (self._path.with_name(TOKENS), self._path.with_name(PIECES)):
            if path.exists():
                write_bytes(folder / path.name, read_bytes(path))


class _Chunks(FrameStream):
    def __init__(self, model: IcefallModel) -> None:
        self._model, self._bank, self._states = model, EnergyStream(model.bank), model.initial_states()
        self._energies = np.zeros((0, model.bank.bands), np.float32)

    def push(self, samples: np.ndarray) -> np.ndarray:
        model, found = self._model, [np.zeros((0, self._model.topology.num_outputs), np.float32)]
        self._energies = np.concatenate([self._energies, self._bank.push(samples)])
        while len(self._energies) >= model.window:
            scores, self._states = model.run(model.bank.scaled(self._energies[: model.window]), self._states)
            self._energies = self._energies[model.step :]
            found.append(scores)
        return np.concatenate(found)

    def finish(self) -> np.ndarray:
        """Silence draws out the last tokens, which a streaming model writes late."""
        return self.push(np.zeros((self._model.window + 30) * RATE // FRAME_RATE, np.float32))
