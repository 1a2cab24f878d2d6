"""Every released model on real speech: what it found when it was released, it still finds."""

import json
from collections import Counter
from functools import cache

import pytest

from kws_plugin.models.manifests import names, releases_of
from kws_plugin.scoring.measures import measure
from tests.support import pins

outcome = cache(pins.outcome)


@pytest.fixture(autouse=True)
def same_weights_on_any_cpu(samples, monkeypatch):
    monkeypatch.setenv("KWS_WEIGHTS", "portable")


@pytest.mark.parametrize("name", [name for releases in names().releases.values() for name in releases])
def test_no_pinned_true_hit_is_lost_and_no_false_one_is_added(name):
    pinned, now = json.loads(pins.PINS.read_text())[name], pins.pins(outcome(name))
    assert len(pinned["true"]) > 20 and not set(pinned["true"]) - set(now["true"])
    assert not Counter(now["false"]) - Counter(pinned["false"])


@pytest.mark.parametrize(("language", "f", "atwv"), [("en", 0.9, 0.8), ("fr", 0.9, 0.8)])
def test_the_default_models_keep_above_a_floor(language, f, atwv):
    scores = measure(outcome(releases_of(language)[0]))
    assert scores["f"] >= f and scores["atwv"] >= atwv
