import json
import shutil
from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest
import soxr

from kws_plugin import InputError, Spotter, load_model
from kws_plugin.decode.network import Recogniser
from kws_plugin.detect.scorer import fit_weights
from kws_plugin.filter.kernel import CANDIDATE
from kws_plugin.live.decoding import CandidateDecoder
from kws_plugin.terms.graph import WordPath
from tests.support.commands import ROOT
from tests.support.speech import RATE, perform


def spot(model, queries, samples, chunk=10**9, **options):
    spotter = Spotter(model, queries, **options)
    hits = [
        hit for start in range(0, len(samples), chunk) for hit in spotter.feed(samples[start : start + chunk])
    ]
    return hits + spotter.finish()


def assert_at(hits, spans):
    assert len(hits) == len(spans), hits
    np.testing.assert_allclose([(hit.start, hit.end) for hit in hits], spans, atol=0.15)


def test_a_term_on_the_first_and_on_the_last_sample(model):
    samples, spans = perform("ministre", "de la radio", "ministre")
    assert_at(spot(model, ["ministre"], samples), spans[::2])


@pytest.mark.parametrize("chunk", [1, 80, 11280])
def test_chunks_change_nothing(model, chunk):
    samples = perform(0.3, "bonjour tolima", 0.5, "merci", 0.2)[0]
    hits = spot(model, ["Tolima", "merci"], samples)
    assert [hit.query for hit in hits] == ["Tolima", "merci"]
    assert spot(model, ["Tolima", "merci"], samples, chunk) == hits


def test_twice_with_no_pause_is_two_hits_each_released_within_a_second(model):
    samples, spans = perform(0.3, "politique", "politique", "de la france", 2)
    hits = spot(model, ["politique"], samples)
    assert_at(hits, spans[:2])
    assert all(0 <= hit.emitted - hit.end < 1 for hit in hits)


def test_a_long_pause_breaks_a_phrase(model):
    samples, spans = perform(0.3, "bonjour", 10, "madame", 1, "bonjour madame", 0.3)
    assert_at(spot(model, ["bonjour madame"], samples), spans[2:])


def test_after_five_minutes_of_silence(model):
    samples, spans = perform(300, "musique", 0.3)
    (hit,) = spot(model, ["musique"], samples)
    assert (hit.start + hit.end) / 2 == pytest.approx(np.mean(spans), abs=0.25)


def test_one_query_never_hides_another(model):
    queries = ["nouvelle orléans", "la nouvelle orléans", "orléans", "Orléans"]
    assert sorted(hit.query for hit in spot(model, queries, perform(0.3, queries[1], 0.3)[0])) == sorted(
        queries
    )


def test_no_hit_inside_a_word_or_for_half_a_phrase(model):
    assert spot(model, ["chat", "madame kalimba"], perform(0.3, "le chapeau de madame paris", 0.3)[0]) == []


def test_no_hit_in_what_is_not_speech(model):
    tone, noise = np.sin(np.arange(3 * RATE)), np.random.default_rng(0).normal(0, 0.2, 3 * RATE)
    assert spot(model, ["paris", "sabine"], np.concatenate([0 * tone, noise, tone, np.sign(tone)])) == []


def test_queries_come_and_go_in_mid_word(model):
    samples, spans = perform(0.3, "journal", "culture", 1.5, "ministre", "journal", "culture", 0.3)
    spotter, middle = Spotter(model, ["journal", "ministre"]), round(np.mean(spans[2]) * RATE)
    hits = spotter.feed(samples[:middle])
    spotter.add("culture")
    spotter.remove("journal")
    hits += spotter.feed(samples[middle:]) + spotter.finish()
    assert [hit.query for hit in hits] == ["journal", "ministre", "culture"]
    assert_at(hits, spans[::2])


def test_a_second_stream_starts_afresh(model):
    samples, spotter = perform(0.3, "radio monaco", 0.3)[0], Spotter(model, ["monaco"])
    first, second = (spotter.feed(samples) + spotter.finish() for _ in range(2))
    assert len(first) == 1 and first == second


def test_int16_at_another_rate(model):
    samples, spans = perform(2, "karatou", 0.3)
    loud = (soxr.resample(samples, RATE, 44100) * 32767).astype(np.int16)
    assert_at(spot(model, ["karatou"], loud, rate=44100), spans)


@pytest.mark.parametrize("query", ["東京", "?!", "a " * 200])
def test_a_query_that_cannot_be_said_is_refused(model, query):
    with pytest.raises(InputError, match=f"the query '{query[:2]}".replace("?", r"\?")):
        Spotter(model, [query])


def test_a_damaged_or_newer_model_says_which(work, tmp_path):
    folder = shutil.copytree(work / "model", tmp_path / "model")
    for path in [p for p in folder.rglob("[!.]*") if p.is_file()]:
        whole = path.read_bytes()
        path.write_bytes(whole[: len(whole) // 2])
        with pytest.raises(InputError, match=path.name):
            load_model(folder)
        path.write_bytes(whole)
    (folder / "model.json").write_text(json.dumps({"format_version": 99}))
    with pytest.raises(InputError, match="format 99, newer"):
        load_model(folder)


def test_a_wrong_index_never_reaches_a_compiled_loop(work, tmp_path):
    folder, tried = shutil.copytree(work / "model", tmp_path / "model"), 0
    for path in folder.rglob("*.npz"):
        with np.load(path) as stored:
            arrays = dict(stored)
        for name in (name for name, array in arrays.items() if array.dtype.kind == "i"):
            np.savez(path, **arrays | {name: arrays[name] + 10**6})
            with pytest.raises(InputError, match=str(folder)):
                load_model(folder)
            tried += 1
        np.savez(path, **arrays)
    assert tried >= 7


def test_calibration_recovers_a_logistic_law():
    rng, truth = np.random.default_rng(0), np.array([-1, 2, 0, -0.5, 1, 0.1, 0])
    rows = np.column_stack([np.ones(40_000), rng.normal(1, 2, (40_000, len(truth) - 1))])
    examples = [dict(zip("abcdef", row[1:], strict=True)) for row in rows]
    weights = fit_weights(examples, rng.random(len(rows)) < 1 / (1 + np.exp(-rows @ truth)))
    np.testing.assert_allclose(list(weights.values()), truth, atol=0.08)


@pytest.mark.parametrize("sounds", ["mari na", "/m a ʁ i n a/", "paris|marina"])
def test_a_users_pronunciation_serves_that_spotter_alone(model, sounds):
    samples, spans = perform(0.3, "la", "marina", 0.3)
    assert_at(spot(model, ["東京"], samples, pronunciations={"東京": sounds}), spans[1:])
    with pytest.raises(InputError):
        Spotter(model, ["東京"])


@pytest.mark.parametrize(("word", "sounds"), [("a b", "paris"), ("a", "/QQ/"), ("a", "?"), ("a", "//")])
def test_a_bad_pronunciation_is_named(model, word, sounds):
    with pytest.raises(InputError, match=f"the pronunciation of '{word}'"):
        Spotter(model, pronunciations={word: sounds})


def test_near_misses_name_the_level_that_rejected_them(model):
    (samples, spans), misses = perform(0.3, "ministre", 0.3), []
    assert spot(model, ["ministre"], samples, on_near_miss=misses.append) == spot(
        model, ["ministre"], samples
    )
    assert misses == []
    assert spot(model, ["ministre"], samples, threshold=1, on_near_miss=misses.append) == []
    assert_at(misses, spans)
    assert misses.pop().level == 2
    phonetic = model.first_pass.phonetic
    for step in range(60):
        stricter = replace(model.first_pass, phonetic=replace(phonetic, level=phonetic.level * 0.9**step))
        if not spot(replace(model, first_pass=stricter), ["ministre"], samples, on_near_miss=misses.append):
            break
    assert [miss.level for miss in misses] == [1] and 0.75 < misses[0].score < 1


def test_a_huge_boost_does_not_make_a_near_word_sure_or_hide_the_next(model):
    old = model.first_pass.recogniser
    boosted = Recogniser(old.model, old.lexicon, old.trigram, replace(old.settings, alphas=(1, 1, 1)))
    samples = perform(0.3, "le chapeau musique", 0.3)[0]
    hits = spot(
        replace(model, first_pass=replace(model.first_pass, recogniser=boosted)),
        ["château", "musique"],
        samples,
    )
    assert [hit.query for hit in hits] == ["musique"]


def test_a_model_of_format_1_still_opens():
    samples, spans = perform(0.3, "la", "château", "de paris", 0.3)
    assert_at(spot(load_model(ROOT / "tests/stored/format-1/model"), ["château"], samples), spans[1:2])


def test_level_1_may_run_ahead_of_level_2s_model(model):
    (samples, spans), recogniser = perform(0.3, "ministre", 1), model.first_pass.recogniser
    frames, decoder = recogniser.model.compute(samples), CandidateDecoder(recogniser, True, 0.4, False)
    decoder.add(0, WordPath.of(["ministre"]), recogniser.lexicon)
    candidates = np.array([(0, *spans[0], 0.0)], CANDIDATE)
    assert decoder.push(frames[:0], candidates) == []
    assert_at(decoder.push(frames, candidates[:0], ended=True), spans)


def test_a_hit_is_not_repeated_when_level_2_wakes_after_a_long_pause(model):
    """Level 1 may go on offering a term in the silence after it, and those offers outlive the hit."""
    recogniser, (samples, (span,)) = model.first_pass.recogniser, perform(0.5, "château", 14.0)
    decoder, frames = CandidateDecoder(recogniser, True, 0.4, False), recogniser.model.compute(samples)
    decoder.add(0, WordPath.of(["château"]), recogniser.lexicon)
    split, woken = (round((span[1] + s) / recogniser.model.frame_seconds) for s in (1, 12.3))
    first = decoder.push(frames[:split], np.array([(0, span[0], span[1] + 0.6, 0)], CANDIDATE))
    later = decoder.push(frames[split:woken], np.array([(0, span[1] + 12, span[1] + 12.2, 0)], CANDIDATE))
    assert len(first) == 1 and not later


def test_each_query_may_have_a_threshold_of_its_own(model):
    samples, spotter = perform(0.3, "ministre", 0.3)[0], Spotter(model, threshold=1)
    spotter.add("ministre")
    spotter.add("Ministre", threshold=0.1)
    assert [hit.query for hit in spotter.feed(samples) + spotter.finish()] == ["Ministre"]
    spotter.add("ministre", threshold=0.1)
    spotter.add("Ministre", threshold=1)
    assert [hit.query for hit in spotter.feed(samples) + spotter.finish()] == ["ministre"]
    with pytest.raises(InputError, match="from 0 to 1, not 50"):
        spotter.add("radio", threshold=50)


@pytest.mark.parametrize("sounds", [{}, {"zzyzx": "paris"}])
def test_a_query_takes_new_pronunciations_and_loses_them_when_removed(model, sounds):
    samples, spans = perform(0.3, "la", "marina", 0.3)
    spotter = Spotter(model, ["radio", "merci", "journal"])
    spotter.add("zzyzx", sounds)
    assert spotter.feed(samples) + spotter.finish() == []
    spotter.add("zzyzx", {"zzyzx": "marina"})
    assert_at(spotter.feed(samples) + spotter.finish(), spans[1:])
    spotter.remove("zzyzx")
    spotter.add("zzyzx")
    assert spotter.feed(samples) + spotter.finish() == []


def test_removed_terms_are_freed_and_disturb_no_other_in_mid_word(model):
    samples = perform(0.3, "la radio", "madame tolima", "karatou", "de paris", 0.5)[0]
    queries, names = ["madame tolima", "karatou"], ("".join(n) for n in product("bdfgpv", "aiou", repeat=3))
    spotter, hits, sizes = Spotter(model, queries), [], []
    for chunk in np.array_split(samples, 30):
        for passing in [f"{next(names)} {next(names)}" for _ in range(8)]:
            spotter.add(passing)
            spotter.remove(passing)
        hits += spotter.feed(chunk)
        network = spotter._running.first_pass._decoder._decoder.overlay.current()[0]
        sizes.append((len(network.words), len(network.trees.nodes), network.trees.used[0]))
    hits, alone = hits + spotter.finish(), spot(model, queries, samples)
    assert [hit.query for hit in hits] == queries
    np.testing.assert_allclose([astuple(h)[1:4] for h in hits], [astuple(h)[1:4] for h in alone], atol=0.01)
    assert (np.max(sizes[15:], axis=0) <= 1.1 * np.max(sizes[:6], axis=0)).all()


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        ("chateau", "château"),
        ("Orleans", "l' orléans"),
        ("Nouvelle-Orleans", "nouvelle orléans"),
        ("4 min", "quatre minutes"),
        ("12h", "midi"),
        ("Mme Tolima", "madame tolima"),
        ("Mbappe", "mbappé"),
    ],
)
def test_french_is_found_as_it_is_typed(model, typed, spoken):
    assert [hit.query for hit in spot(model, [typed], perform(0.3, spoken, 0.3)[0])] == [typed]
