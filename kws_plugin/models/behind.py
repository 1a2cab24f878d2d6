"""Whisper behind a first pass that it was not calibrated with."""

import logging
from dataclasses import replace

from kws_plugin.detect.scorer import Calibration, for_any_features
from kws_plugin.errors import InputError
from kws_plugin.models.model import Model
from kws_plugin.models.rescoring import RescoringSettings
from kws_plugin.models.whisper_model import WhisperModel

# The two hear the same audio, so their odds do not simply multiply. In the built-in models, whose stages
# were fitted together, the first pass keeps about this share of its weight.
_FIRST_PASS_SHARE = 0.5
_HOPELESS, _LIKELY, _SURE, _PHRASE_LIMIT = 0.01, 0.05, 0.98, 5.0
log = logging.getLogger(__name__)


def with_whisper(model: Model) -> Model:
    """Its own probability decides what Whisper hears, and is then weighed with that of Whisper alone."""
    if steps := model.rescoring.steps:
        if steps[-1].kind != "whisper":
            raise InputError(steps[-1].source, "this is the model's rescorer, so Whisper cannot be")
        return model
    alone, own = WhisperModel.of(model.language), for_any_features(model.calibration.weights)
    weights = {name: _FIRST_PASS_SHARE * weight for name, weight in own.items()}
    weights |= {name: weights.get(name, 0) + weight for name, weight in alone.calibration.weights.items()}
    step = replace(
        alone.rescoring.steps[0], hopeless=_HOPELESS, likely=_LIKELY, sure=_SURE, volunteers=False, gate=own
    )
    log.info("Whisper has a default calibration here; `kws calibrate --whisper` fits one to your audio")
    return replace(
        model,
        rescoring=RescoringSettings((step,), phrase_limit=_PHRASE_LIMIT),
        calibration=Calibration(weights, alone.calibration.threshold),
    )
