"""icefall's CTC exports in ONNX, offline or streaming."""

from pathlib import Path

from kws_plugin.acoustic.filter_banks import RATE
from kws_plugin.acoustic.icefall_encoder import IcefallEncoder
from kws_plugin.acoustic.icefall_files import GRAPH, find_export
from kws_plugin.acoustic.model import DESCRIPTION, FrameStream
from kws_plugin.acoustic.onnx_file import OnnxFile
from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.acoustic.tokens import TOKENS
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_json


def find_graph(path: Path) -> Path:
    """`path` is the graph, or its folder."""
    return find_export(path).graphs[0]


class IcefallModel(TextModel):
    kind = "icefall"

    def __init__(self, path: Path) -> None:
        self._export = find_export(path)
        self.encoder = encoder = IcefallEncoder(OnnxFile(self._export.graphs[0]))
        super().__init__(self._export.read_tokens(), RATE, encoder.frame_seconds)
        if encoder.width != (count := self.topology.num_outputs):
            raise InputError(path, f"it has {encoder.width} outputs, and {TOKENS} lists {count}")
        self.weights = encoder.graph.weights

    def stream(self) -> FrameStream:
        return self.encoder.stream()

    def save(self, folder: Path) -> None:
        write_json(folder / DESCRIPTION, {"kind": self.kind})
        self.encoder.graph.save(folder / GRAPH)
        self._export.save_tokens(folder)
