"""What `--model` may name."""

import logging
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Literal

from kws_plugin.acoustic.tokens import TOKENS
from kws_plugin.archive.tuning import ArchiveTuning
from kws_plugin.calibration import Calibration
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_json
from kws_plugin.filter.automaton import untrained_filter
from kws_plugin.lm.trigram import Trigram
from kws_plugin.pretrained import huggingface
from kws_plugin.settings import parse_settings
from kws_plugin.spotter.judge import CheckerSettings
from kws_plugin.spotter.model import DESCRIPTION, Model, load_checker, read_model
from kws_plugin.spotter.system import System
from kws_plugin.text.lexicon import Lexicon

_BUILT_IN = Path(__file__).parents[1] / "models"
# For a model that nobody has calibrated: a hit is its own best text, or trails that by under half a
# nat a letter.
_PLAIN_LEVEL, _PLAIN_CALIBRATION = 5.0, Calibration({"bias": 0.5, "is_best": 2.5, "filter_cost": -2.0}, 0.4)
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _English:
    """What turns `en-small` into `en`."""

    calibration: Calibration
    checker: CheckerSettings
    archive: ArchiveTuning


def load_model(path: str | PathLike[str] = "en", *, backend: Literal["decoder", "k2"] | None = None) -> Model:
    """Opens `en`, `en-small`, a model directory, an icefall export, or a Hugging Face CTC model.

    `backend` replaces the model's own choice of what decodes at level 2.
    """
    if backend == "k2":
        from kws_plugin.graph.k2_import import import_k2

        import_k2()
    model = _open(path)
    if backend is None:
        return model
    if model.system.backend == "spelling" or (model.checker and backend == "k2"):
        raise InputError(path, "only en-small and the recipe's models have a choice of back end")
    return replace(model, system=replace(model.system, backend=backend))


def _open(name: str | PathLike[str]) -> Model:
    path = _BUILT_IN / name if name == "en-small" else Path(name)
    if name == "en":
        return _english(None)
    if (path / DESCRIPTION).is_file():
        return read_model(path)
    if (path / TOKENS).is_file() or (path.suffix == ".onnx" and path.is_file()):
        return _icefall(path)
    is_on_hub = isinstance(name, str) and huggingface.HUB_NAME.fullmatch(name) and not path.parent.exists()
    if is_on_hub or (path / huggingface.CONFIG).is_file():
        return _english(str(name if is_on_hub else path.resolve()))
    if path.exists():
        raise InputError(
            path, f"this is not a model: it has no {DESCRIPTION}, {TOKENS} or {huggingface.CONFIG}"
        )
    raise InputError(path, "no such folder or built-in model")


def _english(source: str | None) -> Model:
    """`en`, with another checker if a `source` is named."""
    english = parse_settings(_English, read_json(_BUILT_IN / "en.json"), _BUILT_IN / "en.json")
    checker = load_checker(replace(english.checker, source=source or english.checker.source))
    if checker.settings.source != english.checker.source:
        log.info("%s has the calibration of en; `kws calibrate` fits one of its own", source)
        english = replace(english, archive=replace(english.archive, divergences=()))  # its units may differ
    return Model(_open("en-small").system, english.calibration, checker, english.archive)


def _icefall(path: Path) -> Model:
    from kws_plugin.acoustic.icefall import IcefallModel, find_graph

    acoustic = IcefallModel(find_graph(path))
    log.warning("%s has a default calibration; `kws calibrate` fits one to your audio", path)
    recogniser = Recogniser(acoustic, Lexicon("en", {}), Trigram.flat(), DecoderSettings())
    return Model(
        System(recogniser, untrained_filter(acoustic, _PLAIN_LEVEL), backend="spelling"), _PLAIN_CALIBRATION
    )
