import gc
import itertools
import json
import shutil
import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
import soxr

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel
from kws_plugin.detect.scorer import for_any_features
from kws_plugin.models.manifests import BUILT_IN, releases_of
from kws_plugin.rescore.queue import WindowQueue
from kws_plugin.scoring.nist import read_rttm
from tests.support.commands import ROOT, kws
from tests.support.containers import write_container

RATE, RECORDING = 16000, "2803-154320"


@pytest.fixture(scope="module")
def default():
    return load_model()


@pytest.fixture(scope="module", params=["en-small", "en"])
def english(request, default):
    return default if request.param == "en" else load_model(request.param)


@pytest.fixture(scope="module")
def speech(samples):
    """27 s of a tuning recording, and each word's times."""
    folder = samples.parent / "corpus/tune"
    words = {
        w.text: (w.start, w.end) for w in read_rttm(folder / "ref.rttm") if w.file == RECORDING and w.end < 27
    }
    return read_channel(open_audio(folder / f"audio/{RECORDING}.opus"), 0, RATE)[: 27 * RATE], words


def spot(model, queries, samples):
    spotter = Spotter(model, queries)
    return spotter.feed(samples) + spotter.finish()


def cut(speech, word, before=0.0, after=0.0):
    samples, words = speech
    return samples[round((words[word][0] - before) * RATE) : round((words[word][1] + after) * RATE)]


def test_en_small_fits_in_fifteen_megabytes():
    assert (
        1e6 < sum(path.stat().st_size for path in (BUILT_IN / releases_of("en-small")[0]).rglob("*")) < 15e6
    )


@pytest.mark.parametrize(
    ("typed", "spoken"),
    {
        "Café": "cafe",
        "R2D2": "r two d two",
        "Dr. O’Neil": "doctor o'neil",
        "e-mail": "e mail",
        "25 %": "twenty five percent",
        "NATO": "nato",
    }.items(),
)
def test_a_query_is_searched_as_it_is_spoken(english, typed, spoken):
    lexicon = english.lexicon({})
    acoustic = english.first_pass.recogniser.model
    ours, plain = (acoustic.spell_term(english.words(t, lexicon), lexicon) for t in (typed, spoken))
    assert all(set(one) & set(other) for one, other in zip(ours, plain, strict=True))


def test_no_hit_in_what_is_not_speech(english):
    tone, noise = np.sin(np.arange(5 * RATE) / 5), np.random.default_rng(0).normal(0, 0.2, 5 * RATE)
    assert spot(english, ["hello", "okonkwo"], np.concatenate([0 * tone, noise, tone, np.sign(tone)])) == []


def test_terms_at_their_times_and_none_inside_a_word(english, speech):
    hits = spot(english, ["accident", "companions", "inevitably", "comfort", "fortune"], speech[0])
    assert [hit.query for hit in hits] == ["inevitably", "accident", "companions"]
    np.testing.assert_allclose([(h.start, h.end) for h in hits], [speech[1][h.query] for h in hits], atol=0.2)


def test_chunks_of_any_size_and_a_second_pass_give_the_same_hits(english, prompts):
    samples = np.concatenate([prompt(prompts, name) for name in ("conf-onlyperson", "conf-kicked")])
    spotter = Spotter(english, ["conference", "this conference", "the"], threshold=0)
    whole = spotter.feed(samples) + spotter.finish()
    assert len(whole) > 3
    for size in (1, 160, 22560):
        chunks = np.split(samples, range(size, len(samples), size))
        assert [hit for chunk in chunks for hit in spotter.feed(chunk)] + spotter.finish() == whole


def test_a_term_twice_a_phrase_across_silence_and_a_name_that_is_not_said(english, speech):
    one, other = cut(speech, "companions"), cut(speech, "accident")
    samples = np.concatenate([cut(speech, "companions", 2), one, np.zeros(10 * RATE), other])
    hits = spot(
        english, ["companions", "companions accident", "companions okonkwo", "companion ship"], samples
    )
    assert [hit.query for hit in hits] == ["companions"] * 2


def test_a_query_comes_and_goes_in_mid_word_and_a_near_miss_names_its_level(english, speech):
    (samples, words), misses = speech, []
    spotter = Spotter(english, ["inevitably", "accident"], threshold=1, on_near_miss=misses.append)
    middle = round(sum(words["accident"]) / 2 * RATE)
    spotter.feed(samples[:middle])
    spotter.remove("accident")
    spotter.add("Xq", {"xq": "/K AH M P AE N Y AH N Z/"})
    assert spotter.feed(samples[middle:]) + spotter.finish() == []
    likely = [
        miss
        for miss in misses
        if miss.score > 0.5
        and any(abs(miss.start - words[w][0]) < 0.2 for w in ("inevitably", "accident", "companions"))
    ]
    assert {"inevitably", "Xq"} == {miss.query for miss in likely}
    # Without a rescorer the decoder has the last word; with one, only a sure candidate stops before it.
    sure = english.rescoring.steps[0].sure if english.rescorers else 2
    assert {"inevitably", "Xq"} == {miss.query for miss in likely if miss.level == 2 or miss.score >= sure}


def test_a_weak_candidate_does_not_hide_the_occurrence_that_follows_it(speech):
    spotter = Spotter("en", ["xq"], pronunciations={"xq": "cum panions"})
    (hit,) = spotter.feed(speech[0]) + spotter.finish()
    assert (hit.start, hit.end) == pytest.approx(speech[1]["companions"], abs=0.2)


def test_a_word_from_the_first_sample_to_the_last_and_after_five_minutes_of_silence(english, speech):
    word = cut(speech, "companions")
    assert len(spot(english, ["companions"], word)) == 1
    for level in (0, 3e-4):
        hush = np.random.default_rng(0).normal(0, level, 300 * RATE)
        (hit,) = spot(english, ["companions"], np.concatenate([hush, word]))
        assert (hit.start, hit.end) == pytest.approx((300, 300 + len(word) / RATE), abs=0.2)


def test_a_looped_clip_is_always_found_with_no_drift_and_no_growth(english, speech):
    clip, spotter, starts, memory = (
        cut(speech, "companions", 1, 1.3),
        Spotter(english, ["companions"]),
        [],
        [],
    )
    tracemalloc.start()
    for _ in range(4):
        starts += [hit.start for _ in range(15) for hit in spotter.feed(clip)]
        gc.collect()
        memory.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    np.testing.assert_allclose(starts, 1 + np.arange(60) * len(clip) / RATE, atol=0.2)
    assert memory[-1] < memory[1] + 300_000  # the first pass's frames of those clips would take twice that


def test_rates_codecs_and_containers_give_the_same_hit(speech, tmp_path):
    clip = cut(speech, "companions", 2, 2)
    forms = {
        "8k.wav": (8000, "ULAW"),
        "24.wav": (48000, "PCM_24"),
        "float.wav": (44100, "FLOAT"),
        "a.flac": (16000, None),
    }
    for name, (rate, subtype) in (forms | {"a.mp3": (44100, None)}).items():
        soundfile.write(tmp_path / name, soxr.resample(clip, RATE, rate), rate, subtype)
    soundfile.write(tmp_path / "a.sph", clip, RATE, format="NIST")
    soundfile.write(tmp_path / "stereo.opus", np.column_stack([0 * clip, clip]), RATE, "OPUS", format="OGG")
    soundfile.write(tmp_path / "8 bits.wav", clip / np.abs(clip).max(), RATE, "PCM_U8")
    for name, gain in (("quiet.wav", 0.01), ("unscaled.wav", 32768)):
        soundfile.write(tmp_path / name, gain * clip, RATE, "FLOAT")
    write_container(tmp_path / "a.m4a", "aac", clip, RATE)
    write_container(tmp_path / "video.mp4", "aac", clip, RATE, video=True)
    whole = (tmp_path / "24.wav").read_bytes()
    (tmp_path / "cut short.wav").write_bytes(whole[: len(whole) * 9 // 10])
    done = kws("spot", "-q", "companions", "--nj", 2, tmp_path)
    rows = [line.split("\t") for line in done.stdout.splitlines()]
    assert sorted(row[0] for row in rows) == sorted(map(str, tmp_path.iterdir()))
    np.testing.assert_allclose([float(row[2]) for row in rows], 2, atol=0.2)
    assert "cut short.wav: the file is cut short" in done.stderr


def test_a_wheel_carries_the_model(tmp_path):
    source = tmp_path / "source"
    shutil.copytree(ROOT / "kws_plugin", source / "kws_plugin", ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run(
        [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--target", tmp_path / "site", source],
        check=True,
    )
    packaged = [path.relative_to(source) for path in (source / "kws_plugin").rglob("*") if path.is_file()]
    assert [path for path in packaged if not (tmp_path / "site" / path).exists()] == []


def excerpt(samples, name, start, end):
    (path,) = (samples.parent / "corpus").glob(f"*/audio/{name}.opus")
    return read_channel(open_audio(path), 0, RATE)[round(start * RATE) : round(end * RATE)]


@pytest.mark.parametrize(
    ("place", "said", "nearly"),
    [
        (("2412-153947", 70, 95), "June 13th, 1863", ["July 13, 1863", "June 13, 1868", "June 30th, 1863"]),
        (("00d676d7-caller", 17, 35), "$135", ["$132", "$139", "$235"]),
    ],
)
def test_a_date_or_an_amount_that_is_nearly_said_is_no_hit(default, samples, place, said, nearly):
    assert {hit.query for hit in spot(default, [said, *nearly], excerpt(samples, *place))} == {said}


def prompt(prompts, name):
    return read_channel(open_audio(prompts / f"{name}.wav"), 0, RATE)


def test_phrases_are_found_on_the_telephone_and_those_with_one_wrong_word_are_not(default, prompts):
    """The prompt is: you are currently the only person in this conference."""
    said = ["currently", "the only person", "in this conference"]
    nearly = ["the only parson", "only person in that conference", "currently only person", "confidence"]
    assert [hit.query for hit in spot(default, said + nearly, prompt(prompts, "conf-onlyperson"))] == said


@pytest.mark.parametrize("threshold", [0.02, 0.2, 0.4, 0.8])
def test_an_occurrence_is_one_hit_at_any_threshold(default, samples, threshold):
    spotter = Spotter(default, ["okay what", "okay", "what is", "what"], threshold=threshold)
    hits = spotter.feed(excerpt(samples, "00d676d7-agent", 15, 30)) + spotter.finish()
    assert hits
    for one, other in itertools.combinations(hits, 2):
        overlap = min(one.end, other.end) - max(one.start, other.start)
        assert one.query != other.query or overlap <= min(one.end - one.start, other.end - other.start) / 3


@pytest.mark.parametrize(
    ("before", "decibels"), [*itertools.product(["chords", "noise", "speech"], [-30, -40]), (None, -60)]
)
def test_quiet_speech_is_found_even_right_after_a_loud_sound(english, prompts, before, decibels):
    time, speech = np.arange(5 * RATE) / RATE, prompt(prompts, "conf-onlyperson")
    loud = {
        "chords": sum(0.2 * np.sin(2 * np.pi * hz * time) for hz in (220, 277, 330, 880))
        * (1.2 - time % 0.5),
        "noise": np.random.default_rng(0).normal(0, 0.2, len(time)),
        "speech": prompt(prompts, "vm-goodbye") * 2,
        None: np.zeros(0),
    }[before]
    audio = np.concatenate([loud, np.zeros(RATE // 2), speech * 10 ** (decibels / 20)])
    hits = spot(english, ["currently", "only person"], audio)
    assert [hit.query for hit in hits] == ["currently", "only person"]
    assert hits[1].start == pytest.approx(len(loud) / RATE + 1.7, abs=0.2)


@pytest.mark.parametrize(("music", "decibels"), [(5, -30), (0, -60)])
def test_a_quiet_book_gives_the_hits_of_a_loud_one(english, samples, music, decibels):
    book, terms = (
        excerpt(samples, "1272-128104", 0, 23.1),
        ["apostle", "middle classes", "gospel", "christmas", "roast beef"],
    )
    chords = sum(0.2 * np.sin(2 * np.pi * hz * np.arange(music * RATE) / RATE) for hz in (220, 277, 330, 880))
    quiet = np.rint(book * 10 ** (decibels / 20) * 2**23) / 2**23
    assert [hit.query for hit in spot(english, terms, np.concatenate([chords, quiet]))] == terms


@pytest.mark.parametrize("live", [True, False])
@pytest.mark.parametrize(
    "behind",
    [
        pytest.param("pink noise", marks=pytest.mark.xfail(reason='it is heard as "rose beef"')),
        "another reader",
    ],
)
def test_terms_are_found_five_decibels_above_another_sound(default, samples, speech, behind, live):
    book, terms = excerpt(samples, "1272-128104", 11, 18), ["festive season", "christmas", "roast beef"]
    white = np.fft.rfft(np.random.default_rng(0).standard_normal(len(book)))
    pink = np.fft.irfft(white / np.sqrt(np.maximum(np.fft.rfftfreq(len(book), 1 / RATE), 20)))
    other = pink if behind == "pink noise" else speech[0][: len(book)]
    spotter = Spotter(default, terms, live=live)
    hits = spotter.feed(book + other * book.std() / other.std() * 10 ** (-5 / 20)) + spotter.finish()
    assert sorted(hit.query for hit in hits) == sorted(terms)


def test_a_file_gives_the_terms_of_a_stream_from_fewer_windows(default, speech, monkeypatch):
    windows, hear, terms = [], WindowQueue.hear, [word for word in speech[1] if len(word) > 6]
    monkeypatch.setattr(WindowQueue, "hear", lambda *given: windows.append(given) or hear(*given))
    found, counts = {}, {}
    for live in (True, False):
        spotter = Spotter(default, terms, live=live)
        found[live] = sorted(hit.query for hit in spotter.feed(speech[0]) + spotter.finish())
        counts[live] = len(windows) - sum(counts.values())
    assert found[True] == found[False] and len(found[True]) >= len(terms) > 5
    assert counts[False] < counts[True] / 2


def test_whisper_volunteers_a_term_that_the_filter_lost_but_not_one_added_after_it(default, prompts):
    speech, heard = np.pad(prompt(prompts, "conf-onlyperson"), (0, 2 * RATE)), []
    first, *later = default.rescoring.steps
    steps = (replace(first, sure=1, windows=replace(first.windows, before=3, before_unlikely=3)), *later)
    for added_at in (0, 2 * RATE):
        spotter = Spotter(replace(default, rescoring=replace(default.rescoring, steps=steps)), ["conference"])
        spotter.feed(speech[:added_at])
        spotter.add("currently")
        first_pass = spotter._stream().first_pass
        first_pass._cascade.remove(max(first_pass._cascade._parts))
        heard.append({hit.query for hit in spotter.feed(speech[added_at:]) + spotter.finish()})
    assert heard == [{"currently", "conference"}, {"conference"}]


def test_whisper_hears_an_unlikely_candidate_among_many_terms_unless_its_budget_is_spent(default, prompts):
    """A gate that gives every candidate 0.0005 stands for speech that the first pass barely hears."""
    first, *later = default.rescoring.steps
    speech, terms = prompt(prompts, "conf-onlyperson"), ["conference", *(f"zulu {n}" for n in range(5))]
    for share, found in ((first.budget.share, ["conference"]), (0, [])):
        gate, budget = for_any_features({"bias": np.log(0.0005)}), replace(first.budget, share=share)
        steps = (replace(first, volunteers=False, gate=gate, budget=budget), *later)
        deaf = replace(default, rescoring=replace(default.rescoring, steps=steps))
        assert [hit.query for hit in spot(deaf, terms, speech)] == found


@pytest.mark.parametrize("name", ["en-1", "en-small-1", "en-fast"])
def test_the_other_built_in_models_find_a_term(prompts, name):
    (hit,) = spot(load_model(name), ["conference", "okonkwo"], prompt(prompts, "conf-onlyperson"))
    assert (hit.query, hit.start) == ("conference", pytest.approx(2.25, abs=0.2))


def test_a_model_directory_of_format_1_keeps_its_rescorer(prompts, tmp_path):
    folder = shutil.copytree(BUILT_IN / "en-small-1", tmp_path / "model")
    manifest, fields = (json.loads(p.read_text()) for p in (BUILT_IN / "en-1.json", folder / "model.json"))
    checker = manifest["rescoring"]["steps"][0] | {"looser": manifest["rescoring"]["looser"]}
    del checker["revision"]
    fields |= {"checker": checker, "calibration": manifest["calibration"]}
    (folder / "model.json").write_text(json.dumps(fields))
    speech = prompt(prompts, "conf-onlyperson")
    assert spot(folder, ["only person"], speech) == spot("en-1", ["only person"], speech) != []
