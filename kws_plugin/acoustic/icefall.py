"""icefall's CTC exports in ONNX, offline or streaming, beside their `tokens.txt` and `bpe.model`."""

from pathlib import Path

import kaldi_native_fbank
import numpy as np

from kws_plugin.acoustic.model import DESCRIPTION, FrameStream
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.text_model import TextModel, WindowedModel
from kws_plugin.acoustic.tokens import PIECES, TOKENS, Tokens, read_pieces, read_tokens
from kws_plugin.audio.features import FRAME_RATE
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_bytes
from kws_plugin.files.writing import write_bytes, write_json

_GRAPH = "model.onnx"
_RATE, _BANDS = 16000, 80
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


class IcefallModel(TextModel):
    kind = "icefall"

    def __init__(self, path: Path) -> None:
        names, self._path = read_tokens(path.with_name(TOKENS)), path
        tokens, self.weights = Tokens(names, pieces=read_pieces(path.with_name(PIECES))), read_bytes(path)
        try:
            self.session = open_session(self.weights)
            metadata = self.session.get_modelmeta().custom_metadata_map
            self.streams = "decode_chunk_len" in metadata
            if self.streams:
                self.window, self.step = int(metadata["T"]), int(metadata["decode_chunk_len"])
                sample = self.run(np.zeros((self.window, _BANDS), np.float32), self.initial_states())[0]
                subsampling = self.step // len(sample)
            else:
                short, sample = (self._offline(np.zeros(seconds * _RATE, np.float32)) for seconds in (1, 3))
                subsampling = round(2 * FRAME_RATE / (len(sample) - len(short)))
        except Exception as error:  # onnxruntime's errors share no narrower base
            cause = " ".join(str(error).split())[:200]
            raise InputError(path, f"it is truncated, or is not an icefall CTC export ({cause})") from error
        if sample.shape[1] != len(names):
            raise InputError(path, f"it has {sample.shape[1]} outputs, and {TOKENS} lists {len(names)}")
        super().__init__(tokens, _RATE, subsampling / FRAME_RATE)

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
        features = _FilterBank().push(samples, last=True)
        scores, (length,) = self.run(features, [np.array([len(features)], np.int64)])
        return scores[: length[0]]

    def save(self, folder: Path) -> None:
        write_json(folder / DESCRIPTION, {"kind": self.kind})
        write_bytes(folder / _GRAPH, self.weights)
        for path in (self._path.with_name(TOKENS), self._path.with_name(PIECES)):
            if path.exists():
                write_bytes(folder / path.name, read_bytes(path))


class _FilterBank:
    def __init__(self) -> None:
        options = kaldi_native_fbank.FbankOptions()
        options.frame_opts.dither, options.frame_opts.snip_edges, options.frame_opts.samp_freq = (
            0,
            False,
            _RATE,
        )
        options.mel_opts.num_bins, options.mel_opts.low_freq, options.mel_opts.high_freq = _BANDS, 20, -400
        self._bank, self._given = kaldi_native_fbank.OnlineFbank(options), 0

    def push(self, samples: np.ndarray, last: bool = False) -> np.ndarray:
        self._bank.accept_waveform(_RATE, samples.tolist())
        if last:
            self._bank.input_finished()
        new, self._given = range(self._given, self._bank.num_frames_ready), self._bank.num_frames_ready
        frames = np.array(list(map(self._bank.get_frame, new)), np.float32).reshape(-1, _BANDS)
        self._bank.pop(len(new))
        return frames


class _Chunks(FrameStream):
    def __init__(self, model: IcefallModel) -> None:
        self._model, self._bank, self._states = model, _FilterBank(), model.initial_states()
        self._features = np.zeros((0, _BANDS), np.float32)

    def push(self, samples: np.ndarray) -> np.ndarray:
        model, found = self._model, [np.zeros((0, self._model.topology.num_outputs), np.float32)]
        self._features = np.concatenate([self._features, self._bank.push(samples)])
        while len(self._features) >= model.window:
            scores, self._states = model.run(self._features[: model.window], self._states)
            self._features = self._features[model.step :]
            found.append(scores)
        return np.concatenate(found)

    def finish(self) -> np.ndarray:
        """Silence draws out the last tokens, which a streaming model writes late."""
        return self.push(np.zeros((self._model.window + 30) * _RATE // FRAME_RATE, np.float32))
