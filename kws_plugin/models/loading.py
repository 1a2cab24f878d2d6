"""What `--model` may name."""

import logging
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Literal, overload

from kws_plugin.acoustic.icefall import IcefallModel
from kws_plugin.acoustic.icefall_files import find_export, is_export
from kws_plugin.acoustic.runtime import providers
from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.acoustic.tokens import TOKENS
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.scorer import Calibration, for_any_features
from kws_plugin.errors import InputError
from kws_plugin.filter.automaton import untrained_filter
from kws_plugin.lm.trigram import Trigram
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.behind import with_whisper
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.models.manifests import names, read_built_in, releases_of
from kws_plugin.models.model import Model
from kws_plugin.models.rescoring import rescorer_kind
from kws_plugin.models.storage import DESCRIPTION, read_model
from kws_plugin.models.whisper_model import LiveModel, WhisperModel
from kws_plugin.pretrained.ctc import load_ctc
from kws_plugin.pretrained.hub import CONFIG, HUB_NAME, Source
from kws_plugin.text.languages import Language, parse_language
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.transducer.decision import THRESHOLD
from kws_plugin.transducer.model import TransducerModel

# For a model that nobody has calibrated: a hit is its own best text, or trails that by under half a
# nat a letter.
_PLAIN_LEVEL = 5.0
_PLAIN_CALIBRATION = Calibration(for_any_features({"bias": 0.5, "is_best": 2.5, "filter_cost": -2.0}), 0.4)
_TRANSDUCER_CALIBRATION = Calibration(for_any_features({"log_odds": 1.0}), THRESHOLD)  # it has its own
# In its index, a hit is a whole word or phrase with the term's letters, and not the start of a longer one.
_TEXT_WEIGHTS = for_any_features(
    {"bias": -3.0, "exact": 1.5, "log_units": 1.0, "unit_cost": -2.0}
    | {"same_letters": 2.5, "same_sound": 1.0, "phone_distance": -3.0}
)
_TEXT_ARCHIVE = ArchiveTuning(
    weights=ArchiveTuning().weights | {"phone": _TEXT_WEIGHTS, "fused": _TEXT_WEIGHTS}
)
_Path = str | PathLike[str]
_Backend = Literal["decoder", "k2"]
log = logging.getLogger(__name__)


@overload
def load_model(
    path: _Path | None = None,
    *,
    language: None = None,
    backend: _Backend | None = None,
    device: str = "cpu",
    whisper: bool = False,
) -> Model: ...


@overload
def load_model(
    path: _Path | None = None,
    *,
    language: str,
    backend: _Backend | None = None,
    device: str = "cpu",
    whisper: bool = False,
) -> LiveModel: ...


def load_model(
    path: _Path | None = None,
    *,
    language: str | None = None,
    backend: _Backend | None = None,
    device: str = "cpu",
    whisper: bool = False,
) -> LiveModel:
    """Opens a model, which any number of spotters and threads can share.

    Args:
        path: a built-in model's name, a model directory, an icefall export, or a Whisper or CTC model
            from Hugging Face, by name or folder. By default the language's built-in model, or
            whisper-small if it has none.
        language: that of the speech, as a code such as `de`; by default the model's own, or English.
        backend: what runs the decoder; by default the model's own choice.
        device: where the rescorers run: `cpu`, `cuda` or `cuda:N`.
        whisper: whether to put whisper-small behind a model that has no rescorer.
    """
    return open_to_spot(path, language, backend, device, whisper).with_rescorers(device)


def open_to_spot(
    path: _Path | None, language: str | None, backend: _Backend | None, device: str, whisper: bool = False
) -> LiveModel:
    """What `load_model` gives, before its rescorers are loaded."""
    providers(device)
    if backend == "k2":
        from kws_plugin.graph.k2_import import import_k2

        import_k2()
    model = open_live_model(path, language, device)
    if whisper and isinstance(model, Model):
        model = with_whisper(model)
    if backend is not None:
        if (
            isinstance(model, WhisperModel)
            or not model.first_pass.has_trigram
            or (model.rescoring.steps and backend == "k2")
        ):
            cause = "only the small built-in models and the recipe's have a choice of back end"
            raise InputError(path or language or "en", cause)
        model = replace(model, first_pass=replace(model.first_pass, backend=backend))
    return model


def open_live_model(name: _Path | None, code: str | None, device: str = "cpu") -> LiveModel:
    """For speech in the language of this code, if there is one. Its rescorers are not loaded."""
    if code is None:
        return open_model("en" if name is None else name)
    language = parse_language(code)
    if name is None:
        return open_model(language) if releases_of(language) else WhisperModel.of(language)
    if language != "en" and (source := _pretrained_source(name)):
        if rescorer_kind(Source(source)) == "whisper":
            return WhisperModel.of(language, source)
        log.warning("%s has a default calibration, and hears all the audio by itself", source)
        return _spelling_model(load_ctc(Source(source), device), language)
    model = open_model(name, language)
    if model.language != language:
        raise InputError(name, f"this model's language is {model.language}, not {language}")
    return model


def open_model(name: _Path, language: Language | None = None) -> Model:
    """Without loading its rescorers. `language` is for a model that does not state its own."""
    if isinstance(name, str) and (releases := releases_of(name)):
        return read_built_in(releases[0])
    path = Path(name)
    if (path / DESCRIPTION).is_file():
        return read_model(path)
    if is_export(path):
        return _icefall(path, language or "en")
    if source := _pretrained_source(name):
        return _around_rescorer(source, is_known_english=language == "en")
    if path.exists():
        raise InputError(path, f"this is not a model: it has no {DESCRIPTION}, {TOKENS} or {CONFIG}")
    raise InputError(path, f"no such folder or built-in model; those are {', '.join(names().releases)}")


def _pretrained_source(name: _Path) -> str | None:
    """Its name on the hub or its whole path, if it is a Hugging Face model."""
    path = Path(name)
    if isinstance(name, str) and HUB_NAME.fullmatch(name) and not path.parent.exists():
        return name
    is_other = (path / DESCRIPTION).is_file() or is_export(path)
    return str(path.resolve()) if (path / CONFIG).is_file() and not is_other else None


def _around_rescorer(source: str, is_known_english: bool) -> Model:
    """The built-in model for this kind of rescorer, with `source` as its last one."""
    kind = rescorer_kind(Source(source))
    model = read_built_in(name := names().templates[kind])
    *earlier, last = model.rescoring.steps
    if source == last.source:
        return model
    if kind == "ctc" and not is_known_english:  # its files do not give its language
        log.warning(
            "%s is taken to be English, and gets the English first pass; `kws spot --language` names another",
            source,
        )
    log.info("%s has the calibration of %s; `kws calibrate` fits one of its own", source, name)
    steps = (*earlier, replace(last, source=source, revision=None))
    archive = replace(model.archive, divergences=()) if kind == "ctc" else model.archive  # other units
    return replace(model, rescoring=replace(model.rescoring, steps=steps), archive=archive)


def _icefall(path: Path, language: Language) -> Model:
    export = find_export(path)
    acoustic = TransducerModel(export) if export.is_transducer else IcefallModel(path)
    log.warning("%s has a default calibration; `kws calibrate` fits one to your audio", path)
    if not export.is_transducer:
        return replace(_spelling_model(acoustic, language), archive=_TEXT_ARCHIVE)
    first_pass = FirstPass(_without_trigram(acoustic, language), None, backend="transducer")
    return Model(first_pass, _TRANSDUCER_CALIBRATION, archive=_TEXT_ARCHIVE)


def _without_trigram(acoustic: TextModel, language: Language) -> Recogniser:
    return Recogniser(acoustic, Lexicon(language, {}), Trigram.flat(), DecoderSettings())


def _spelling_model(acoustic: TextModel, language: Language) -> Model:
    recogniser = _without_trigram(acoustic, language)
    return Model(
        FirstPass(recogniser, untrained_filter(acoustic, _PLAIN_LEVEL), backend="spelling"),
        _PLAIN_CALIBRATION,
    )
