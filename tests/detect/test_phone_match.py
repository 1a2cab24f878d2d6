from itertools import combinations

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rapidfuzz.distance import Levenshtein

from kws_plugin.detect.phone_match import PhoneMatch, packed
from kws_plugin.text.lexicon import Lexicon

WORDS = st.text("pbta", min_size=1, max_size=4)


def letters_as_phones(words):
    return Lexicon("en", {word: [tuple(word)] for word in words})


@given(st.lists(WORDS, max_size=5), WORDS, st.sampled_from([0.2, 0.5, 1]))
def test_without_divergences_the_spans_are_those_of_levenshtein(text, term, farthest):
    match, lexicon = PhoneMatch(), letters_as_phones([*text, term])
    found = match.spans(packed([match.sounds([term], lexicon)]), text, lexicon, farthest)
    spans = {(a, b): "".join(text[a:b]) for a, b in combinations(range(len(text) + 1), 2)}
    assert {(first, end): edits for _, first, end, edits, _ in found} == {
        span: Levenshtein.distance(term, said)
        for span, said in spans.items()
        if Levenshtein.distance(term, said) / max(len(term), len(said)) <= farthest
    }


def test_a_substitution_costs_by_the_divergence():
    match = PhoneMatch("pbt", [[0, 1, 4], [1, 0, 4], [4, 4, 0]])
    lexicon = letters_as_phones(["pa", "ba", "ta"])
    assert [match.distance([heard], ["pa"], lexicon) for heard in ("pa", "ba", "ta")] == pytest.approx(
        [0, 0.125, 0.5]
    )
