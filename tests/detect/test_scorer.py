import json
import shutil

import numpy as np
import pytest

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.detect.scorer import fit_weights, probability
from tests.support.commands import ROOT
from tests.support.speech import perform


def test_a_weight_keeps_the_sign_that_makes_sense_where_the_examples_say_otherwise():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2000, 2))
    correct = rng.random(len(values)) < 1 / (1 + np.exp(-values.sum(axis=1)))
    for suffix in ("", "_2"):
        rows = [{f"wrong_phrase{suffix}": a, "log_odds": b} for a, b in values]
        weights = fit_weights(rows, correct)
        assert weights[f"wrong_phrase{suffix}"] == 0 and weights["log_odds"] > 0.6


def test_features_that_are_noise_are_shrunk_until_new_examples_are_predicted_well():
    rng = np.random.default_rng(0)
    known, new = (
        [{f"f{n}": x for n, x in enumerate(row)} for row in rng.normal(size=(80, 40))] for _ in "ab"
    )
    weights = fit_weights(known, rng.random(80) < 0.5)
    assert all(0.2 < probability(weights, row) < 0.8 for row in new)


@pytest.mark.parametrize("version", [2, 3])
def test_an_unknown_feature_is_an_error_in_a_new_model_alone(tmp_path, version):
    folder = shutil.copytree(ROOT / f"tests/stored/format-{version}/model", tmp_path / "model")
    fields, samples = json.loads((folder / "model.json").read_text()), perform(0.3, "château", 0.3)[0]
    weights = fields["calibration"]["weights"]

    def spot(changed):
        fields["calibration"]["weights"] = changed
        (folder / "model.json").write_text(json.dumps(fields))
        spotter = Spotter(load_model(folder), ["château"], threshold=0)
        return spotter.feed(samples) + spotter.finish()

    assert spot(weights)
    without = {name: weight for name, weight in weights.items() if name != "pace"}
    for changed, message in (
        (weights | {"pacing": 1}, "'pacing', which is no feature"),
        (without, "no weight"),
    ):
        if version == 2:
            assert spot(changed)
        else:
            with pytest.raises(InputError, match=message):
                spot(changed)
