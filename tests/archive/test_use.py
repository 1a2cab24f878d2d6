"""Listing, removing, several indices as one, a new calibration, and kwslists."""

import json
import shutil
import sqlite3
from contextlib import closing
from xml.etree import ElementTree

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, InputError, add_recordings, remove_recordings
from tests.support.archives import TERMS, files_with, record
from tests.support.commands import ROOT, kws_here
from tests.support.speech import RATE, perform

DAYS = ["mon", "tue", "wed"]


@pytest.fixture(scope="module")
def week(work, tmp_path_factory):
    """An index a day, and one of them all."""
    folder = tmp_path_factory.mktemp("week")
    for seed, day in enumerate(DAYS):
        record(folder / day / "news.wav", seed, *TERMS[seed:])
        add_recordings(folder / f"{day}.kws", folder / day, model=work / "model")
    add_recordings(folder / "all.kws", [folder / day for day in DAYS], model=work / "model")
    return folder


@pytest.mark.parametrize("names", [DAYS, ["wed", "all", "mon", "all"]])
def test_several_indices_give_what_one_of_it_all_gives(week, names):
    with Index(week / "all.kws") as whole, Index(*(week / f"{name}.kws" for name in names)) as parts:
        assert parts.recordings() == whole.recordings()
        for term in TERMS:
            (hits, threshold), expected = parts.ranking(term), whole.ranking(term)
            assert hits and hits == expected.hits and threshold == pytest.approx(expected.threshold)
            assert parts.context(hits[-1]) == whole.context(hits[-1]) != ("", "")


def test_a_recording_in_two_indices_is_its_latest_version_where_it_now_is(work, tmp_path):
    first, second, third = (tmp_path / name for name in "123")
    record(tmp_path / "a.wav", 0, "nouvelle orléans", "château")
    add_recordings(first, tmp_path / "a.wav", model=work / "model")
    record(tmp_path / "a.wav", 1, "nouvelle orléans")
    add_recordings(second, tmp_path / "a.wav", model=work / "model")
    assert files_with("château", first) and not files_with("château", first, second)
    add_recordings(third, (tmp_path / "a.wav").rename(tmp_path / "b.wav"), model=work / "model")
    assert files_with("nouvelle orléans", first, second, third) == [str(tmp_path / "b.wav")]


def test_indices_in_two_languages_are_refused(week):
    with pytest.raises(InputError, match=r"en-small\.kws: its language is en"):
        Index(week / "mon.kws", ROOT / "tests/stored/format-1/en-small.kws")


def test_an_index_lists_what_it_holds_and_removing_frees_its_space(week, tmp_path):
    soundfile.write(tmp_path / "call.wav", np.zeros((2 * RATE, 2)), RATE)
    index = shutil.copy(week / "all.kws", tmp_path)
    kws_here("index", index, tmp_path / "call.wav")
    (tmp_path / "call.wav").unlink()
    rows = [f"{path}\t1\t{soundfile.info(path).duration:.2f}" for path in sorted(week.glob("*/news.wav"))]
    listed = kws_here("index", "--list", index).stdout.splitlines()
    assert listed == sorted([*rows, f"{tmp_path / 'call.wav'}\t2\t2.00\tmissing"])
    assert kws_here("index", "--remove", index, week / "mon", tmp_path / "call.wav").exit_code == 0
    assert kws_here("index", "--list", index).stdout.splitlines() == rows[1:]
    remove_recordings(index, week)
    assert not files_with("nouvelle orléans", index)
    with closing(sqlite3.connect(index)) as connection:
        assert not connection.execute("SELECT id FROM postings UNION SELECT id FROM blocks").fetchall()


def test_how_to_read_a_file_with_no_header_is_remembered_and_can_be_corrected(work, tmp_path):
    samples, (_, span) = perform(0.3, "la", "château", 0.3)
    soundfile.write(tmp_path / "call.raw", samples, RATE, "PCM_16")
    index, audio = tmp_path / "index", tmp_path / "call.raw"
    assert "--rate" in str(add_recordings(index, audio, model=work / "model").errors[0])
    for rate in (2 * RATE, RATE):
        kws_here("index", "--model", work / "model", "--rate", rate, index, audio)
    assert add_recordings(index, audio).unchanged == [str(audio)]
    with Index(index) as opened:
        np.testing.assert_allclose(opened.search("château")[0][3:5], span, atol=0.2)
    assert (
        'data-clip="'
        in kws_here("search", index, "-q", "château", "--threshold", 0.3, "--format", "html").stdout
    )


def test_a_new_calibration_reaches_an_index_even_while_it_is_open(work, week, tmp_path):
    def calibrate(bias):
        description = json.loads((model / "model.json").read_text())
        description["archive"]["weights"]["word"] = {"bias": bias, "log_odds": 0}
        (model / "model.json").write_text(json.dumps(description))

    model, path = shutil.copytree(work / "model", tmp_path / "model"), shutil.copy(week / "mon.kws", tmp_path)
    with Index(path) as index:
        calibrate(np.log(3))
        kws_here("index", "--model", model, path)
        assert index.search("château", method="word")[0].score == 0.75
        calibrate(np.log(9))
        assert not add_recordings(path, week / "mon").indexed
        assert index.search("château", method="word")[0].score == 0.9


def test_the_default_kwslist_has_one_threshold_distinct_names_and_times(week):
    queries = [f"--query={term}" for term in [*TERMS, "chapeau", "sabine", "東京"]]
    done = kws_here("search", *(week / f"{day}.kws" for day in DAYS), *queries, "--format", "kwslist")
    assert done.exit_code == 1 and "東京" in done.stderr
    groups = ElementTree.fromstring(done.stdout)
    hits = [hit.attrib for group in groups for hit in group]
    assert {(hit["decision"], float(hit["score"]) >= 0.5) for hit in hits} == {("YES", True), ("NO", False)}
    assert {hit["file"] for hit in hits} == {f"{day}_news" for day in DAYS}
    assert all(float(group.get("search_time")) > 0 for group in groups[:-1])


def test_a_bad_pronunciation_is_no_fault_of_one_query(week):
    with pytest.raises(InputError, match="the pronunciation of"):
        kws_here("search", week / "mon.kws", "-q", "château", "--pronounce", "château=/??/")


def test_each_reading_is_searched_and_an_occurrence_reported_once(week, monkeypatch):
    ways = [("東京",), ("nouvelle", "orléans"), ("orléans",), ("château",)]
    monkeypatch.setattr("kws_plugin.terms.compiling.readings", lambda *_: ways)
    assert files_with("typed", week / "all.kws") == [
        str(week / d / "news.wav") for d in ("mon", "mon", "tue")
    ]


@pytest.mark.parametrize("method", ["word", "phone", "fused"])
def test_a_phrase_may_have_a_pause_within_it_but_no_other_word(work, tmp_path, method):
    for name, between in {"pause": 0.4, "la": "la", "et": "et", "two": "de la"}.items():
        samples, _ = perform(0.3, "bonjour politique", between, "ministre merci", 0.3)
        soundfile.write(tmp_path / f"{name}.wav", samples, RATE)
    add_recordings(tmp_path / "index", tmp_path, model=work / "model")
    with Index(tmp_path / "index") as index:
        for phrase in ("politique ministre", "bonjour politique ministre merci"):
            assert [hit.file for hit in index.search(phrase, method=method)] == [str(tmp_path / "pause.wav")]
