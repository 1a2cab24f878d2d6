"""Opening a stored acoustic model of any kind."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from kws_plugin.acoustic.gmm import GmmModel
from kws_plugin.acoustic.model import DESCRIPTION, TOPOLOGY, AcousticModel
from kws_plugin.acoustic.topology import Topology
from kws_plugin.audio.features.frames import FrontEnd
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays, read_json
from kws_plugin.settings import parse_settings


@dataclass(frozen=True)
class _Description:
    kind: Literal["gmm", "onnx", "encoder", "icefall"]
    front_end: FrontEnd | None = None
    rate: Literal[8000, 16000] = 16000  # of an encoder, which has no front end of ours


def load_acoustic(folder: Path) -> AcousticModel:
    path = folder / DESCRIPTION
    description = parse_settings(_Description, read_json(path), path)
    if description.kind == "icefall":
        from kws_plugin.acoustic.icefall import IcefallModel, find_graph

        return IcefallModel(find_graph(folder))
    try:
        topology = Topology.from_arrays(read_arrays(folder / TOPOLOGY))
        if description.kind == "encoder":
            from kws_plugin.acoustic.encoder_model import EncoderModel

            return EncoderModel.load(folder, description.rate, topology)
        if description.front_end is None:
            raise InputError(path, "front_end is missing")
        if description.kind == "gmm":
            return GmmModel.load(folder, description.front_end, topology)
        from kws_plugin.acoustic.network import NetworkModel  # onnxruntime is slow to load

        return NetworkModel.load(folder, description.front_end, topology)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(folder, f"the model's arrays are not the expected ones ({error})") from error
