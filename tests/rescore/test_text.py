import pytest

from kws_plugin.rescore.rescorer import Candidate
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.whisper.words import nearest_match, written_words


def match(text, term, start=0.0, end=10.0, language="en"):
    """`|` parts the tokens, which lie 0.3 s apart."""
    pieces = text.split("|")
    times = [0.3 * n for n in range(len(pieces) + 1)]
    words = written_words(pieces, lambda first, stop: "".join(pieces[first:stop]), times, language)
    return nearest_match(words, Candidate(tuple(term.split()), term, Lexicon(language, {}), start, end))


@pytest.mark.parametrize(
    ("text", "term", "is_said"),
    [
        (" It| is| $|135|.", "one hundred thirty five dollars", True),
        (" It| is| $|135|.", "a hundred and thirty five dollars", True),
        (" It| is| $|135|.", "thirty five", True),
        (" It| is| $|135|.", "one hundred thirty nine dollars", False),
        (" about| $|5| million|.", "five million dollars", True),
        (" June| 13|,| 18|63", "june thirteenth eighteen sixty three", True),
        (" June| 13|,| 18|63", "july thirteenth eighteen sixty three", False),
        (" Okay|,| what| is", "okay what", True),
        (" the| cat|alogue", "cat", False),
        (" glad| to| welcome", "glad welcome", False),
    ],
)
def test_a_term_is_in_the_text_as_it_is_spoken_and_only_then(text, term, is_said):
    assert (match(text, term).heard == tuple(term.split())) == is_said


@pytest.mark.parametrize(
    ("text", "term", "words"),
    [
        (" à| l|'|É|lys|ée|.", "élysée", (2, 3)),
        (" à| l|'|É|lys|ée|.", "l' élysée", (1, 3)),
        (" aujourd|'|hui| les| sages|-|fem|mes", "femmes", (3, 4)),
        (" jusqu|'|à| 20|h|30", "vingt heures trente", (2, 3)),
    ],
)
def test_an_elided_or_hyphenated_word_is_a_word_of_its_own(text, term, words):
    found = match(text, term, language="fr")
    assert (found.first, found.end, found.heard) == (*words, tuple(term.split()))


def test_of_two_occurrences_the_one_at_the_candidate_is_taken_and_none_far_from_it():
    text = " paris| and| then| once| more| paris"
    assert [match(text, "paris", start, start + 0.3).first for start in (0, 1.4)] == [0, 5]
    assert match(text, "paris", 5, 6) is None


def test_a_wrong_text_gives_the_words_that_sound_like_the_term():
    assert match(" he| met| Ok|on| Quo| today", "okonkwo").heard == ("okon", "quo")


@pytest.mark.parametrize("after", [["."], [], [",", " then"]])
def test_a_clauses_last_word_ends_alike_wherever_the_punctuation_attends(after):
    pieces = [" pound", " key", *after]

    def end(stop):
        times = [2.48, 2.79, stop, 4.0, 4.3][: len(pieces) + 1]
        return written_words(pieces, lambda a, b: "".join(pieces[a:b]), times, "en")[1].end

    assert end(2.98) == end(3.31) == pytest.approx(3.1, abs=0.05)


def test_a_word_that_opens_a_sentence_is_not_put_in_the_pause_before_it():
    pieces, times = [" Nothing", " will", ".", " Then"], [0.1, 2.4, 4.9, 4.9, 5.2]
    nothing, will, _ = written_words(pieces, lambda first, stop: "".join(pieces[first:stop]), times, "en")
    assert 1.7 < nothing.start < nothing.end <= will.start + 1e-9 < will.end < 3
