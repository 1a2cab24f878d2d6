"""Search by example, on real speech: one prompt gives the example, and others are searched."""

import json
import shutil
from dataclasses import asdict

import numpy as np
import pytest
import soundfile

from kws_plugin import Example, Index, InputError, LearntTerm, Spotter, add_recordings, learn_term, load_model
from kws_plugin.calibration.example_terms import not_knowing
from kws_plugin.detect.scorer import Choice, choice_probabilities, fit_choice_weights
from tests.support import speech as synthetic
from tests.support.calls import RATE, speech
from tests.support.commands import ROOT, assert_one_error, kws, kws_here

SPAN = 0.74, 1.5  # "password", in agent-pass
SEARCHED = "conf-kicked", "vm-newpassword", "agent-incorrect"  # only the second has it


@pytest.fixture(scope="module", params=["en", "en-small"])
def english(request):
    return load_model(request.param)


@pytest.fixture(scope="module")
def example(prompts):
    return Example.read(prompts / "agent-pass.wav", *SPAN)


def found_in(model, terms, folder, names=SEARCHED):
    spotter = Spotter(model, terms, rate=RATE)
    return [(name, hit) for name in names for hit in spotter.feed(speech(folder, name)) + spotter.finish()]


def test_a_span_and_a_clip_find_what_the_typed_term_does(english, prompts, example):
    ((name, typed),) = found_in(english, ["password"], prompts)
    samples = speech(prompts, "agent-pass")[round(SPAN[0] * RATE) : round(SPAN[1] * RATE)]
    for own in example, Example(np.pad(samples, 2 * RATE), RATE):
        ((where, hit),) = found_in(english, learn_term(english, "?!", [own]), prompts)
        assert (where, hit.query) == (name, "?!")
        assert (hit.start, hit.end) == pytest.approx((typed.start, typed.end), abs=0.15)


def test_a_word_that_the_model_does_not_know_is_found_by_its_phones(prompts, example):
    model = not_knowing(load_model("en-small"), ["password"])
    term = learn_term(model, "name", [example] * 3)
    assert "password" not in term.readings
    assert [name for name, _ in found_in(model, term, prompts)] == ["vm-newpassword"]


def test_examples_that_agree_on_a_rare_phrase_are_heard_as_it(prompts):
    spans = {"agent-pass": (2.38, 3.15), "vm-newpassword": (2.72, 3.5)}
    examples = [Example.read(prompts / f"{name}.wav", *span) for name, span in spans.items()]
    assert learn_term("en", "it", examples).readings["pound key"] > 0.6


def test_a_name_is_only_a_label_unless_it_is_typed_too(english, prompts, example):
    terms = [learn_term(english, "conference", [example], typed=typed) for typed in (False, True)]
    found = [[name for name, _ in found_in(english, term, prompts)] for term in terms]
    assert found == [["vm-newpassword"], ["conf-kicked", "vm-newpassword"]]


def test_a_weight_scales_the_scores_and_a_stored_term_is_the_same(prompts):
    terms = [LearntTerm(str(weight), {"conference": weight}) for weight in (1.0, 0.8)]
    stored = [LearntTerm(**json.loads(json.dumps(asdict(term)))) for term in terms]
    scores = {hit.query: hit.score for _, hit in found_in("en-small", stored, prompts)}
    assert scores["0.8"] == pytest.approx(0.8 * scores["1.0"], abs=1e-5)


def test_french_and_a_language_with_no_first_pass(french_prompts):
    from kws_plugin.models.whisper_model import WhisperModel

    names = "conf-getpin", "conf-onlyperson", "queue-holdtime"
    ((_, hit),) = found_in("fr", ["conférence"], french_prompts, names[:1])
    example = Example.read(french_prompts / "conf-getpin.wav", hit.start, hit.end)
    for model in load_model("fr"), WhisperModel.of("fr").with_rescorers():
        term = learn_term(model, "mot", [example])
        assert [name for name, _ in found_in(model, term, french_prompts, names[1:])] == ["conf-onlyperson"]


def test_a_gmm_learns_from_examples_too(model):
    examples = [Example(synthetic.perform(0.3, "château", 0.3, seed=n)[0], synthetic.RATE) for n in range(2)]
    samples, spans = synthetic.perform(0.3, "la politique", 0.4, "château", 0.5, seed=7)
    spotter = Spotter(model, learn_term(model, "it", examples), rate=synthetic.RATE)
    hits = spotter.feed(samples) + spotter.finish()
    np.testing.assert_allclose([(hit.start, hit.end) for hit in hits], [spans[-1]], atol=0.2)


def test_an_archive_is_searched_by_example_as_is_one_of_format_1(prompts, example, tmp_path):
    add_recordings(tmp_path / "new.kws", [prompts / f"{name}.wav" for name in SEARCHED], nj=1)
    with Index(tmp_path / "new.kws") as index:
        hits = index.search(learn_term(index.model, "it", [example]), verify=True)
    assert [(hit.file, hit.query) for hit in hits if hit.accepted] == [
        (str(prompts / "vm-newpassword.wav"), "it")
    ]
    old = shutil.copy(ROOT / "tests/stored/format-1/en-small.kws", tmp_path)
    option = f"it={prompts / 'conf-onlyperson.wav'}@1.2-1.95"  # "only person"
    done = kws_here("search", old, "--example", option, "--threshold", 0.3, "--format", "jsonl")
    (row,) = map(json.loads, done.stdout.splitlines())
    assert (row["query"], row["start"]) == ("it", pytest.approx(1.2, abs=0.2))


def test_kws_spot_takes_examples_beside_terms_and_explains_them(prompts):
    asked = ["spot", "--model", "en-small", "--example", f"it={prompts}/agent-pass.wav@0.74-1.5"]
    files = [prompts / f"{name}.wav" for name in SEARCHED]
    rows = kws_here(*asked, "-q", "conference", "--format", "jsonl", *files).stdout.splitlines()
    assert [json.loads(row)["query"] for row in rows] == ["conference", "it"]
    assert "'it'\n  1. password  (from examples, weight " in kws_here(*asked, "--explain").stdout


def test_a_silent_clip_and_one_with_no_speech_get_one_message(prompts, tmp_path):
    soundfile.write(tmp_path / "silent.wav", np.zeros(RATE), RATE)
    done = kws("spot", "--example", f"it={tmp_path}/silent.wav", prompts / "conf-kicked.wav")
    assert_one_error(done, "silent.wav: it is silent")
    with pytest.raises(InputError, match=r"beep\.wav: no speech is heard"):
        learn_term("en-small", "it", [Example.read(prompts / "beep.wav")])
    with pytest.raises(InputError, match="it has 0 examples"):
        learn_term("en-small", "it", [])


def test_the_weights_of_a_choice_are_recovered_from_draws():
    rng, truth, made = np.random.default_rng(0), {"a": 1.5, "b": -0.5}, []
    for _ in range(1500):
        rows = [dict(zip("ab", rng.normal(size=2), strict=True)) for _ in range(rng.integers(2, 6))]
        right = rng.choice(len(rows), p=choice_probabilities(truth, rows))
        made.append(Choice(rows, [n == right for n in range(len(rows))]))
    assert fit_choice_weights(made) == pytest.approx(truth, abs=0.15)


def test_a_terms_own_threshold_follows_its_weight_but_not_into_guesswork():
    with Index(ROOT / "tests/stored/format-2/en.kws") as index:
        rankings = [
            index.ranking(LearntTerm("it", {"conference": weight}), per_term=True)
            for weight in (1.0, 0.7, 0.05)
        ]
    assert [one.hits[0].accepted for one in rankings] == [True, True, False]
    assert rankings[1].threshold == pytest.approx(0.7 * rankings[0].threshold)
