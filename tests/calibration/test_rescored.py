"""Calibrating a model that has a rescorer, on real speech."""

from dataclasses import replace
from functools import partial

import numpy as np
import soundfile

from kws_plugin import Spotter, load_model
from kws_plugin.calibration.calibrate import calibrate
from kws_plugin.calibration.remembering import RememberingPass
from kws_plugin.calibration.takes import Take, TuningSet
from kws_plugin.detect.signs import sign_of
from kws_plugin.live.first_pass import FirstPassStream
from kws_plugin.live.stream import Stream
from kws_plugin.models.storage import save_model
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.scoring.nist import Excerpt, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query

PROMPTS = {
    "conf-onlyperson": "you are currently the only person in this conference",
    "agent-pass": "please enter your password followed by the pound key",
    "conf-kicked": "you have been kicked from this conference",
    "vm-newpassword": "please enter your new password followed by the pound key",
}
SAID = [
    "currently",
    "only person",
    "conference",
    "password",
    "pound key",
    "followed",
    "kicked",
    "please enter",
]
NEARLY = ["confidence", "passport", "lonely person", "hollowed", "picked", "sound key", "current"]


class Counting(Rescorer):
    def __init__(self, rescorer):
        self.rescorer, self.rate, self.identity, self.heard = rescorer, rescorer.rate, rescorer.identity, []

    def hear(self, samples, until=0, draft=""):
        self.heard.append((samples.tobytes(), until))
        return self.rescorer.hear(samples, until, draft)


def tuning_set(prompts):
    """Each word may lie anywhere in its prompt."""
    takes = [Take(name, 1, prompts / f"{name}.wav") for name in PROMPTS]
    excerpts = [Excerpt(take.name, 1, 0, soundfile.info(take.path).duration + 1) for take in takes]
    words = [
        Word(name, 1, n / 100, end - 1, text, "lex", "")
        for name, _, _, end, *_ in excerpts
        for n, text in enumerate(PROMPTS[name].split())
    ]
    return TuningSet(Reference(excerpts, words, [Query(text, text) for text in SAID + NEARLY]), takes)


def test_a_first_pass_that_is_read_back_gives_the_hits_of_a_plain_one(prompts):
    model, blocks = load_model("en-fast"), []
    samples = Take("agent-pass", 1, prompts / "agent-pass.wav").samples(model.rate)

    def hits(start_pass, searches=True):
        spotter = Spotter(model, least_score=0.001)
        spotter._running = stream = Stream(model, model.rate, False, True, start_pass)
        for text in SAID + NEARLY:
            spotter.add(text)
        if not searches:
            stream.first_pass._decoded = None
        return spotter.feed(samples) + spotter.finish()

    plain, remembering = hits(FirstPassStream), partial(RememberingPass, blocks)
    assert {"password", "pound key"} <= {hit.query for hit in plain}
    assert hits(remembering) == plain == hits(remembering, searches=False)


def test_every_stage_is_fitted_with_sensible_signs_from_one_hearing_of_each_window(prompts, tmp_path):
    model = load_model("en-fast")
    whisper, (step,) = Counting(model.rescorers[0]), model.rescoring.steps
    rescoring = replace(model.rescoring, steps=(replace(step, sure=1),))
    fitted = calibrate(
        replace(model, rescoring=rescoring, rescorers=(whisper,)), tuning_set(prompts), False, ["spot"], 1
    )
    assert len(whisper.heard) == len(set(whisper.heard)) > 3
    gate, weights = fitted.stage_weights
    assert "log_cost" in weights and "log_cost" not in gate and "others" not in gate | weights
    assert all(sign_of(name) * weight >= 0 for own in (gate, weights) for name, weight in own.items())
    save_model(fitted, tmp_path)
    samples, rate = soundfile.read(prompts / "conf-onlyperson.wav")
    spotter = Spotter(load_model(tmp_path), SAID + NEARLY, rate=rate)
    hits = spotter.feed(np.pad(samples, rate)) + spotter.finish()
    assert [hit.query for hit in hits] == SAID[:3]
