from pathlib import Path

from rapidfuzz.distance import Levenshtein

from kws_plugin.calibration.fitting import fitted
from kws_plugin.calibration.near_terms import near_terms
from kws_plugin.calibration.other_readings import OtherReadings
from kws_plugin.calibration.takes import TuningSet
from kws_plugin.detect.scorer import probability
from kws_plugin.models.loading import open_model
from kws_plugin.scoring.nist import Detection, Excerpt, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query
from kws_plugin.text.dictionaries import build_lexicon

TEXT = "the captain thanked her for the second letter and left before winter came to their village"


def reference(*queries):
    words = [Word("a", 1, n, n + 0.9, text, "lex", "s") for n, text in enumerate(TEXT.split())]
    return Reference([Excerpt("a", 1, 0, 100)], words, [Query(text, text) for text in queries])


def test_only_a_hit_on_another_spelling_of_its_term_is_left_unjudged():
    model, terms = open_model("en-small"), ["captain", "latter", "vill age"]
    own = reference(*terms)
    unjudged = OtherReadings(own, {q.id: model.graph(q.text, model.lexicon({})) for q in own.queries})
    hits = [Detection(query, "a", 1, at, at + 0.8, 1, True) for query in terms for at in range(16)]
    assert [(hit.query, hit.start) for hit in hits if hit in unjudged] == [("vill age", 15)]


def test_recordings_that_share_a_stem_are_both_kept():
    both = Reference([Excerpt("mon_news", 1, 0, 9), Excerpt("tue_news", 1, 0, 9)], [], [])
    paths = [Path("mon/news.wav"), Path("tue/news.wav")]
    assert [take.path for take in TuningSet.of(both, paths).takes] == paths


def test_near_terms_are_one_word_or_one_phone_from_what_is_said_and_never_said():
    lexicon = build_lexicon([*TEXT.split(), "better", "winner", "pillage", "elephant", "there"], "en")
    terms, words = near_terms(reference(), lexicon, 30), TEXT.split()
    assert not reference(*terms).occurrences
    assert {term for term in terms if " " not in term} == {"better", "winner", "pillage"}
    phrases, spans = (
        [term.split() for term in terms if " " in term],
        [(a, a + n) for a in range(16) for n in range(1, 7)],
    )
    assert len(phrases) > 10
    assert all(min(Levenshtein.distance(phrase, words[a:b]) for a, b in spans) == 1 for phrase in phrases)


def test_a_second_detection_of_an_occurrence_is_not_taken_for_a_false_alarm():
    def examples(starts, fit):
        return [(Detection("captain", "a", 1, s, s + 0.5, 0.5, True), {"fit": fit}) for s in starts]

    plain = examples([1.0], 1) + examples([20, 30, 40], 0)
    once, twice = (fitted(rows, reference("captain")) for rows in (plain, plain + examples([1.2], 1)))
    assert probability(once, {"fit": 1}) == probability(twice, {"fit": 1}) > probability(once, {"fit": 0})
