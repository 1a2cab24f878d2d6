"""The lower layers of a Whisper's encoder, as the recipe builds on them."""

from pathlib import Path

from kws_plugin.acoustic.encoder_model import FrozenEncoder
from kws_plugin.acoustic.runtime import open_session
from kws_plugin.acoustic.whisper_encoder import ENCODER, PADDING, silent_padding
from kws_plugin.errors import InputError
from kws_plugin.files.writing import write_arrays
from kws_plugin.pretrained.conversions import PORTABLE_LEVELS
from kws_plugin.pretrained.hub import CONFIG, WEIGHTS, Source, Weights
from kws_plugin.whisper.graphs import write_lower_encoder


def write_frozen_encoder(source: Source, layers: int, rate: int, folder: Path) -> FrozenEncoder:
    """For samples at `rate`. The files serve any CPU, since they become part of a model directory."""
    config = source.settings(CONFIG)
    if config.get("model_type") != "whisper":
        raise InputError(source.name, "a pretrained encoder must be a Whisper model")
    if layers > config["encoder_layers"]:
        raise InputError(source.name, f"its encoder has {config['encoder_layers']} layers, not {layers}")
    if not (files := source.weight_files()):
        raise InputError(source.name, f"Whisper needs {WEIGHTS}, as transformers saves it")
    (folder / ENCODER).with_suffix(".data").unlink(missing_ok=True)  # what a killed run left
    write_lower_encoder(config, Weights(files), folder / ENCODER, PORTABLE_LEVELS, layers)
    padding = silent_padding(open_session(folder / ENCODER), config["max_source_positions"])
    write_arrays(folder / PADDING, padding)
    return FrozenEncoder(folder, rate)
