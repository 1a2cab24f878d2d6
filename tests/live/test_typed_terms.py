import numpy as np
import pytest
import soundfile

from kws_plugin import Spotter, load_model
from kws_plugin.audio.reader import open_audio, read_channel

RATE = 8000


@pytest.fixture(scope="module")
def english():
    return load_model("en-small-1")


def say(prompts, names):
    """Recorded words in a row, without the silence around each."""
    pause, words = np.zeros(RATE // 2), []
    for name in names.split():
        samples = soundfile.read(prompts / f"{name if '/' in name else 'digits/' + name}.wav")[0]
        loud = np.flatnonzero(abs(samples) > 0.02)
        words.append(samples[max(loud[0] - 200, 0) : loud[-1] + 200])
    return np.concatenate([pause, *words, pause, pause, pause])


def spot(model, queries, samples, **options):
    spotter = Spotter(model, queries, rate=RATE, **options)
    return spotter.feed(samples) + spotter.finish()


@pytest.mark.parametrize(
    ("typed", "spoken"),
    [
        ("$5 million", "5 million dollars"),
        ("$1.50", "1 letters/dollar 50"),
        ("$135", "1 hundred 30 5 dollars"),
        ("911", "9 1 1"),
        ("911", "9 11"),
        ("747", "7 40 7"),
        ("747", "7 4 7"),
        ("11:00 AM", "11 a-m"),
        ("July 13, 1863", "mon-6 h-13 18 60 3"),
        ("CIA", "letters/c letters/i letters/a"),
        ("asterisk.org", "./demo-moreinfo"),
    ],
)
def test_each_reading_is_found_once_with_its_best_score(english, prompts, typed, spoken):
    samples, misses = say(prompts, spoken), []
    (hit,) = spot(english, [typed], samples, on_near_miss=misses.append)
    assert hit.query == typed and not [miss for miss in misses if abs(miss.end - hit.end) < 0.2]
    assert [low.score for low in spot(english, [typed], samples, threshold=0)] == [hit.score]


def test_two_readings_of_one_occurrence_give_one_hit_and_two_occurrences_two(english, prompts):
    samples = np.tile(say(prompts, "7 40 p-m"), 2)
    queries = ["19:40", "seven forty", "seven forty p m"]
    for threshold in (0, 0.4):
        assert sorted(hit.query for hit in spot(english, queries, samples, threshold=threshold)) == sorted(
            queries * 2
        )


def test_removing_a_query_leaves_the_readings_that_another_shares(english, prompts):
    spotter = Spotter(english, ["911", "9/11"], rate=RATE)
    spotter.remove("911")
    hits = spotter.feed(np.concatenate([say(prompts, "9 1 1"), say(prompts, "9 11")])) + spotter.finish()
    assert [hit.query for hit in hits] == ["9/11"] and hits[0].start > 3


def test_capitals_do_not_fire_on_the_word(english, samples):
    speech = read_channel(open_audio(samples.parent / "corpus/tune/audio/2803-154320.opus"), 0, 16000)
    spotter = Spotter(english, ["US", "us"], threshold=0.1)
    assert [hit.query for hit in spotter.feed(speech[55 * 16000 : 60 * 16000]) + spotter.finish()] == ["us"]
