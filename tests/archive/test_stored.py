"""Indices that earlier releases made."""

import json
import shutil

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, Spotter, add_recordings, load_model
from kws_plugin.archive.build import indexer as models
from tests.support.archives import TERMS, files_with, record
from tests.support.commands import ROOT
from tests.support.speech import RATE

STORED = ROOT / "tests/stored"


def test_an_index_of_format_1_still_opens():
    with Index(STORED / "format-1/index.kws") as index:
        found = {term: index.search(term)[0][3:5] for term in TERMS}
    for term, span in json.loads((STORED / "format-1/spans.json").read_text()).items():
        np.testing.assert_allclose(found[term], span, atol=0.2)


def test_en_smalls_first_index_follows_its_audio_and_grows_when_the_name_has_a_newer_release(
    prompts, tmp_path, monkeypatch
):
    """It holds conf-onlyperson.wav, at a path that is gone, and names its model as plain `en-small`."""
    releases = (str(STORED / "format-1/model"), *models.releases_of("en-small"))
    monkeypatch.setattr(models, "releases_of", lambda name: releases * (name == "en-small"))
    index = shutil.copy(STORED / "format-1/en-small.kws", tmp_path)
    assert files_with("only person", index) == ["/tmp/prompts/conf-onlyperson.wav"]
    names = ("agent-incorrect.wav", "conf-onlyperson.wav")
    added, moved = (shutil.copy(prompts / name, tmp_path) for name in names)
    changes = add_recordings(index, tmp_path)
    assert (changes.indexed, changes.unchanged) == ([added], [moved])
    assert (files_with("number", index), files_with("only person", index)) == ([added], [moved])
    for gapped in ("currently only", "currently person", "the person", "currently the person"):
        assert not files_with(gapped, index)


def test_an_index_of_format_1_takes_additions(tmp_path):
    index = shutil.copy(STORED / "format-1/index.kws", tmp_path)
    record(tmp_path / "a.wav", 0, "château")
    add_recordings(index, tmp_path / "a.wav", model=STORED / "format-1/model")
    assert files_with("château", index) == [str(tmp_path / "a.wav"), "show.wav"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_model_of_a_later_format_spots_and_indexes(tmp_path, version):
    span, model = record(tmp_path / "a.wav", 0, "château")["château"], STORED / f"format-{version}/model"
    spotter = Spotter(load_model(model), ["château"], rate=RATE)
    hits = spotter.feed(soundfile.read(tmp_path / "a.wav")[0]) + spotter.finish()
    np.testing.assert_allclose([(hit.start, hit.end) for hit in hits], [span], atol=0.2)
    add_recordings(tmp_path / "index", tmp_path / "a.wav", model=model)
    assert files_with("château", tmp_path / "index") == [str(tmp_path / "a.wav")]


def test_an_index_of_format_2_keeps_its_text_and_takes_additions(prompts, tmp_path):
    """`en` made it, of conf-onlyperson.wav, at a path that is gone."""
    index = shutil.copy(STORED / "format-2/en.kws", tmp_path)
    added = shutil.copy(prompts / "agent-incorrect.wav", tmp_path)
    assert add_recordings(index, added).indexed == [added]
    assert files_with("incorrect", index) == [added]
    assert files_with("conference", index) == ["/tmp/prompts/conf-onlyperson.wav"]
    with Index(index) as opened:
        assert opened.search("conference", method="phone")[0].start == pytest.approx(2.25, abs=0.2)
        hit = opened.search("only person", method="word")[0]
        assert opened.context(hit)[1] == "in this conference"
    np.testing.assert_allclose((hit.start, hit.end), (1.2, 1.9), atol=0.2)
