"""icefall's and sherpa-onnx's transducer exports: an encoder, streaming or not, a decoder and a joiner."""

from pathlib import Path

import numpy as np

from kws_plugin.acoustic.filter_banks import RATE
from kws_plugin.acoustic.icefall_encoder import IcefallEncoder
from kws_plugin.acoustic.icefall_files import PARTS, Export
from kws_plugin.acoustic.model import DESCRIPTION, FrameStream
from kws_plugin.acoustic.onnx_file import OnnxFile, blaming
from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.acoustic.tokens import TOKENS
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_json
from kws_plugin.transducer.greedy import GreedyPath
from kws_plugin.transducer.joint import Joint, JointRunner, check_context_size
from kws_plugin.transducer.spellings import Vocabulary

_DELAY_SECONDS = 0.16  # by which a streaming model's tokens follow their sounds
_DITHER = 2e-4  # 74 dB under full scale


class TransducerModel(TextModel):
    """As an acoustic model it gives its greedy path. The driven search takes `encoded` and `joint`."""

    kind = "transducer"

    def __init__(self, export: Export) -> None:
        if not export.is_transducer:
            raise InputError(export.graphs[0], "a transducer has an encoder, a decoder and a joiner")
        self._export, self._graphs = export, list(map(OnnxFile, export.graphs))
        encoder, decoder, joiner = self._graphs
        self.encoder = IcefallEncoder(encoder)
        super().__init__(export.read_tokens(), RATE, self.encoder.frame_seconds)
        self.joint = _joint(decoder, joiner, self.encoder.width, self.topology.num_outputs)
        self.vocabulary = Vocabulary(self.tokens)
        self.weights = b"".join(graph.weights for graph in self._graphs)

    def encoded(self) -> FrameStream:
        """The encoder's frames."""
        return _Dithered(self.encoder.stream())

    def stream(self) -> FrameStream:
        delay = round(_DELAY_SECONDS / self.frame_seconds) * self.encoder.streams
        return GreedyPath(self.encoded(), self.joint, self.vocabulary.unknown, delay)

    def transcribe(self, samples: np.ndarray) -> str:
        """The greedy text of a whole recording, in lower case. As in sherpa-onnx, there is no dither."""
        path = GreedyPath(self.encoder.stream(), self.joint, self.vocabulary.unknown)
        tokens = np.concatenate([path.push(samples), path.finish()]).argmax(axis=1)
        return " ".join(self.tokens.read(tokens).split())

    def save(self, folder: Path) -> None:
        write_json(folder / DESCRIPTION, {"kind": self.kind})
        for part, graph in zip(PARTS, self._graphs, strict=True):
            graph.save(folder / f"{part}.onnx")
        self._export.save_tokens(folder)


class _Dithered(FrameStream):
    """Above a telephone's band there is nothing at all, which a model of wideband speech has never heard."""

    def __init__(self, stream: FrameStream) -> None:
        self._stream, self._noise = stream, np.random.default_rng(0)

    def push(self, samples: np.ndarray) -> np.ndarray:
        return self._stream.push(samples + _DITHER * self._noise.standard_normal(len(samples), np.float32))

    def finish(self) -> np.ndarray:
        return self._stream.finish()


def _joint(decoder: OnnxFile, joiner: OnnxFile, width: int, vocabulary: int) -> Joint:
    if len(decoder.shapes) != 1:
        cause = "this decoder has states, and only stateless transducers can be searched, such as those of"
        raise InputError(decoder.path, f"{cause} zipformer/export-onnx.py")
    for graph in (decoder, joiner):
        if graph.shapes[0][:1] != [0]:
            cause = "its batch size is fixed: export it with export-onnx.py --dynamic-axes 1"
            raise InputError(graph.path, f"{cause}, or export-onnx-streaming.py --dynamic-batch 1")

    def decode(tokens: np.ndarray) -> np.ndarray:
        return decoder.run([tokens.astype(decoder.types[0], copy=False)])[0]

    def join(encoded: np.ndarray, decoded: np.ndarray) -> np.ndarray:
        return joiner.run([encoded, decoded])[0]

    with blaming(decoder.path, "a transducer's decoder"):
        context_size = int(decoder.metadata.get("context_size") or decoder.shapes[0][1])
        check_context_size(context_size, vocabulary, decoder.path)
        runner = JointRunner(joint := Joint(decode, join, context_size, vocabulary))
    with blaming(joiner.path, "the joiner of this encoder and this decoder"):
        _, outputs = runner.logits(np.zeros(width, np.float32), np.array([joint.FIRST_CONTEXT])).shape
    if outputs != vocabulary:
        raise InputError(joiner.path, f"it has {outputs} outputs, and {TOKENS} lists {vocabulary}")
    return joint
