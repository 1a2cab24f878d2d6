"""A transducer wherever a model is taken."""

from functools import partial

import numpy as np
import pytest

from kws_plugin import Index, Spotter, add_recordings, load_model
from kws_plugin.detect.scorer import probability
from kws_plugin.models.behind import with_whisper
from kws_plugin.models.loading import open_model
from tests.support.commands import kws_here
from tests.support.icefall import TERMS, assert_found, write_show

# The toy writes each token at once, so a streaming model's delay makes its times early.
assert_right = partial(assert_found, within=0.3)


@pytest.fixture(scope="module", params=["offline", "streaming"])
def export(icefall, request):
    return icefall.transducer(f"commands {request.param}", request.param)


@pytest.fixture
def show(icefall, tmp_path):
    return write_show(icefall, 3, tmp_path / "show.wav")


def test_it_spots_whatever_the_chunks(export, show):
    spotter, (samples, reference) = Spotter(export, TERMS), show
    whole = spotter.feed(samples) + spotter.finish()
    assert_right([(hit.query, hit.start, hit.end) for hit in whole], reference)
    assert [
        hit for chunk in np.array_split(samples, 77) for hit in spotter.feed(chunk)
    ] + spotter.finish() == whole


def test_it_is_calibrated_into_a_model_directory_that_spots_and_indexes(icefall, show, tmp_path):
    export = icefall.transducer("calibrated", "streaming")
    show[1].write(tmp_path, "en")
    files = [f"--ecf={tmp_path}/ecf.xml", f"--rttm={tmp_path}/ref.rttm", f"--kwlist={tmp_path}/kwlist.xml"]
    assert (
        kws_here("calibrate", "--model", export, *files, "--nj", 1, tmp_path, tmp_path / "mine").exit_code
        == 0
    )
    spotter = Spotter(load_model(tmp_path / "mine"), TERMS)
    assert_right([(h.query, h.start, h.end) for h in spotter.feed(show[0]) + spotter.finish()], show[1])
    for number, model in enumerate([export, tmp_path / "mine"]):
        add_recordings(tmp_path / f"{number}.kws", tmp_path / "show.wav", model=model)
        with Index(tmp_path / f"{number}.kws") as index:
            hits = [hit for term in TERMS for hit in index.search(term) if hit.score > 0.5]
        assert_right([(hit.query, hit.start, hit.end) for hit in hits], show[1])


def test_whisper_behind_a_model_hears_by_its_odds_and_can_overrule_them(export):
    model = with_whisper(open_model(export))
    gate, last = model.stage_weights
    written = {"exact": 1, "same_sound": 1, "log_units": 1}
    other = {"log_cost": np.log1p(12), "phone_distance": 0.5, "log_units": 1}
    assert probability(gate, {"log_odds": 0.0}) == 0.5
    assert probability(last, {"log_odds": -3} | written) > model.calibration.threshold
    assert probability(last, {"log_odds": 2} | other) < model.calibration.threshold
    assert with_whisper(model) is model
