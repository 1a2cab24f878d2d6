import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin.graph.fst import from_openfst, text_lines, to_openfst
from kws_plugin.graph.grammar import bias, gain_fst, grammar_fst
from tests.support.graphs import formula
from tests.support.toys import random_trigram

KNOWN, NEW = list("abcde"), ["x", "y"]
IDS = {word: index for index, word in enumerate(["<unk>", *KNOWN, *NEW], 1)}
BACK_OFF, BOOSTED = 20, 21
PHRASES = st.lists(st.sampled_from(KNOWN + NEW), min_size=1, max_size=4)


def walk(fst, sentence, first_words=()):
    """A back-off arc is taken only when the state has no arc for the word."""
    arcs = {(source, label): (target, score) for source, target, label, _, score in fst.arcs.tolist()}
    assert len(arcs) == len(fst.arcs)
    state, total = 0, 0.0
    for word in sentence:
        label = None
        while label != IDS[word]:
            label = IDS[word] if (state, IDS[word]) in arcs else BOOSTED if word in first_words else BACK_OFF
            state, score = arcs[state, label]
            total += score
    return total + fst.finals[state]


@given(st.integers(0, 999), st.lists(PHRASES, max_size=4), st.tuples(*[st.floats(0, 1)] * 3), st.booleans())
def test_every_sentence_costs_what_the_formula_says(seed, terms, alphas, twins):
    rng = np.random.default_rng(seed)
    trigram = random_trigram(KNOWN, rng, rng.integers(2, 40))
    biased = bias(trigram, terms, IDS, alphas, -3.0)
    grammar, gains = grammar_fst(biased, BACK_OFF, BOOSTED * twins), gain_fst(biased)
    parts = [[word] for word in ["<unk>", *KNOWN]] + [
        term[a:b] for term in terms for a, b in ((0, 9), (0, 2), (1, 9))
    ]
    for _ in range(25):
        sentence = [word for i in rng.integers(len(parts), size=rng.integers(5)) for word in parts[i]]
        expected, plain = (formula(trigram, sentence, asked, alphas, -3.0) for asked in (terms, []))
        assert walk(grammar, sentence, {term[0] for term in terms if twins}) == pytest.approx(
            expected, abs=1e-4
        )
        assert walk(gains, sentence) == pytest.approx(expected - plain, abs=1e-4)


def test_arrays_reach_openfst_as_their_text_does():
    import kaldifst

    grammar = grammar_fst(
        bias(random_trigram(KNOWN, np.random.default_rng(0)), ["ax"], IDS, (0.3, 0.6, 0.8), -3), BACK_OFF
    )
    compiled = kaldifst.compile("".join(text_lines(grammar)), keep_state_numbering=True)
    for copy in (from_openfst(compiled), from_openfst(to_openfst(grammar))):
        np.testing.assert_allclose(copy.arcs.tolist(), grammar.arcs.tolist(), atol=1e-5)
        np.testing.assert_allclose(copy.finals, grammar.finals, atol=1e-5)
