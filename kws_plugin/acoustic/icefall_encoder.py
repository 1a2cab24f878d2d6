"""The graph of an icefall export that hears the audio: a whole CTC model, or a transducer's encoder."""

import numpy as np

from kws_plugin.acoustic.filter_banks import RATE, EnergyStream, FilterBank
from kws_plugin.acoustic.icefall_files import check_design
from kws_plugin.acoustic.model import FrameStream
from kws_plugin.acoustic.onnx_file import OnnxFile, blaming
from kws_plugin.acoustic.windows import Windowed
from kws_plugin.audio.features.frames import FRAME_RATE
from kws_plugin.errors import InputError

_USUAL_BANDS = 80
_TRAILING_FRAMES = 30


class IcefallEncoder:
    """Offline or streaming. Its frames are `width` wide."""

    def __init__(self, graph: OnnxFile) -> None:
        self.graph, metadata = graph, graph.metadata
        check_design(metadata, graph.path)
        with blaming(graph.path, "an icefall export that takes filter banks"):
            _, length, bands = graph.shapes[0]
            kind = metadata.get("feature") or "fbank"
            self.bank = FilterBank("whisper" if kind == "whisper" else "fbank", bands or _USUAL_BANDS)
            self.streams = "decode_chunk_len" in metadata
            if self.streams:
                self.window, self.step = int(metadata["T"]), int(metadata["decode_chunk_len"])
                sample = self.run(np.zeros((self.window, self.bank.bands), "f"), self.initial_states())[0]
                subsampling = self.step // len(sample)
            elif len(graph.shapes) > 2:
                cause = "it has states, and its metadata gives no chunk size: export it with today's"
                raise InputError(graph.path, f"{cause} export-onnx-streaming.py")
            elif length:
                cause = f"it takes exactly {length} frames: export it with export-onnx.py --dynamic-axes 1"
                raise InputError(graph.path, cause)
            else:
                short, sample = (self._offline(np.zeros(seconds * RATE, np.float32)) for seconds in (1, 3))
                subsampling = round(2 * FRAME_RATE / (len(sample) - len(short)))
            self.width, self.frame_seconds = sample.shape[1], subsampling / FRAME_RATE

    def stream(self) -> FrameStream:
        if self.streams:
            return _Chunks(self)
        return Windowed(self._offline, RATE, self.frame_seconds, self.width).stream()

    def initial_states(self) -> list[np.ndarray]:
        states = zip(self.graph.shapes[1:], self.graph.types[1:], strict=True)
        return [np.zeros([size or 1 for size in shape], kind) for shape, kind in states]

    def run(self, features: np.ndarray, others: list[np.ndarray]) -> tuple[np.ndarray, list[np.ndarray]]:
        frames, *rest = self.graph.run([features[None].astype(self.graph.types[0], copy=False), *others])
        return frames[0].astype(np.float32, copy=False), rest

    def _offline(self, samples: np.ndarray) -> np.ndarray:
        """An export may have been made without the lengths."""
        features = self.bank.compute(samples)
        frames, lengths = self.run(
            features, [np.array([len(features)], kind) for kind in self.graph.types[1:]]
        )
        return frames[: lengths[0][0]] if lengths else frames


class _Chunks(FrameStream):
    def __init__(self, encoder: IcefallEncoder) -> None:
        self._encoder, self._bank = encoder, EnergyStream(encoder.bank)
        self._states, self._energies = encoder.initial_states(), np.zeros((0, encoder.bank.bands), np.float32)

    def push(self, samples: np.ndarray) -> np.ndarray:
        encoder, found = self._encoder, [np.zeros((0, self._encoder.width), np.float32)]
        self._energies = np.concatenate([self._energies, self._bank.push(samples)])
        while len(self._energies) >= encoder.window:
            frames, states = encoder.run(encoder.bank.scaled(self._energies[: encoder.window]), self._states)
            # A conformer leaves it to its caller to count the frames that it has given.
            self._states = states + [count + len(frames) for count in self._states[len(states) :]]
            self._energies = self._energies[encoder.step :]
            found.append(frames)
        return np.concatenate(found)

    def finish(self) -> np.ndarray:
        """Silence draws out the last tokens, which a streaming model writes late."""
        return self.push(np.zeros((self._encoder.window + _TRAILING_FRAMES) * RATE // FRAME_RATE, np.float32))
