"""Terms as people type them, on real speech, live and in an index."""

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, Spotter, add_recordings, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from tests.support.commands import kws_here

RATE = 16000


def both_ways(samples, tmp_path, model, name, start, end, terms):
    """The hits of a spotter and of an index, as (term, start, end, heard), in the recording's times."""
    (path,) = (samples.parent / "corpus").glob(f"*/audio/{name}.opus")
    speech = read_channel(open_audio(path), 0, RATE)[start * RATE : end * RATE]
    spotter = Spotter(load_model(model), terms, rate=RATE)
    live = spotter.feed(speech) + spotter.finish()
    soundfile.write(tmp_path / "a.wav", speech, RATE)
    add_recordings(tmp_path / "index", tmp_path / "a.wav", model=model, nj=1)
    with Index(tmp_path / "index") as index:
        stored = [hit for term in terms for hit in index.search(term) if hit.accepted]
    return [
        sorted((h.query, start + h.start, start + h.end, h.heard) for h in hits) for hits in (live, stored)
    ]


def test_a_dictated_number_is_one_hit_over_its_whole_length(samples, tmp_path):
    terms = ["715-139-0787", "139", "{number}"]
    for hits in both_ways(samples, tmp_path, "en", "01cefd6f-caller", 31, 42, terms):
        assert [hit[0] for hit in hits] == ["715-139-0787", "{number}"]
        np.testing.assert_allclose([hit[1:3] for hit in hits], [(32.3, 39.5)] * 2, atol=0.5)
        assert hits[1][3].replace("oh", "zero") == "seven one five one three nine zero seven eight seven"


@pytest.mark.parametrize("model", ["en", "en-small"])
def test_an_amount_is_not_found_inside_a_larger_one(samples, tmp_path, model):
    terms = ["$32", "$2", "$132", "{number} dollars"]
    for hits in both_ways(samples, tmp_path, model, "03a17cc3-caller", 56, 62, terms):
        assert [hit[0] for hit in hits] == terms[2:]
        assert hits[1][3].replace(" and", "") == "one hundred thirty two dollars"


def test_a_possessive_a_form_a_prefix_and_a_choice(samples, tmp_path):
    terms = ["(roast|boiled) beef", "Quilter", "festiv*", "interest~"]
    for hits in both_ways(samples, tmp_path, "en", "1272-128104", 6, 18, terms):
        assert [hit[3] for hit in hits] == ["roast beef", "quilter's", "festive", "interesting"]


def test_french_plurals_that_sound_the_same(samples, tmp_path):
    for hits in both_ways(samples, tmp_path, "fr", "sp-7078", 0, 26, ["chien", "obstacle"]):
        assert {hit[0] for hit in hits} == {"chien", "obstacle"}


def test_a_french_phrase_with_a_hesitation_but_not_with_a_word_left_out(samples, tmp_path):
    terms = ["interessante pourquoi", "question pourquoi"]
    for hits in both_ways(samples, tmp_path, "fr", "sp-9f2f", 47, 53, terms):
        assert [hit[3] for hit in hits] == ["intéressante pourquoi"]


def test_an_index_keeps_its_verdicts_as_it_grows(prompts, tmp_path):
    def found(*options):
        done = kws_here("search", tmp_path / "index", "-q", "password", *options)
        return [row.split("\t") for row in done.stdout.splitlines()], done.stderr

    add_recordings(tmp_path / "index", prompts / "agent-pass.wav", model="en-small", nj=1)
    (first,), _ = found()
    assert found("--per-term")[0] == []
    add_recordings(
        tmp_path / "index", [prompts / f"{name}.wav" for name in ("vm-newpassword", "conf-kicked")], nj=1
    )
    assert first in found()[0] and len(found()[0]) == 2
    assert [row[7].replace(" ", "") for row in found("--context")[0]] == ["password"] * 2


def test_near_misses_are_only_what_was_near(prompts):
    terms, misses = (
        ["conference", "confidence", *(f"{a}{b}" for a in "bcdfgklmpst" for b in ("at", "in", "ool"))],
        [],
    )
    samples, rate = soundfile.read(prompts / "conf-onlyperson.wav")
    spotter = Spotter("en-fast", terms, rate=rate, threshold=1, on_near_miss=misses.append)
    assert spotter.feed(samples) + spotter.finish() == []
    assert "conference" in {miss.query for miss in misses} and len(misses) < 6


def test_a_figure_is_read_as_it_was_said_and_not_in_its_longest_way(samples, tmp_path):
    for hits in both_ways(samples, tmp_path, "en", "2078-142845", 407, 413, ["hundred", "1732"]):
        assert [(hit[0], hit[3]) for hit in hits] == [("1732", "seventeen thirty two")]
