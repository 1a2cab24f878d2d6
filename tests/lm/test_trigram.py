import itertools

import kaldilm
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import InputError
from kws_plugin.lm.arpa import read_arpa, write_arpa
from kws_plugin.lm.kneser_ney import estimate_trigram
from kws_plugin.lm.trigram import END_ID, SPECIAL_WORDS, START_ID
from tests.support.toys import random_trigram

WORDS = [*SPECIAL_WORDS, "a", "b", "c", "unseen"]
ARPA = """\\data\\
ngram 1=4
ngram 2=1

\\1-grams:
-99 <s> -0.5
-0.6 </s>
-0.4 a -0.2
-0.9 b

\\2-grams:
-0.1 a b

\\end\\
"""


@given(
    st.lists(st.lists(st.integers(2, 5), min_size=1, max_size=6), min_size=1, max_size=40),
    st.tuples(st.integers(1, 3), st.integers(1, 3)),
)
def test_every_history_sums_to_one(sentences, min_counts):
    trigram = estimate_trigram(
        WORDS, np.concatenate([[START_ID, *s, END_ID] for s in sentences]), *min_counts
    )
    for history in [(), *itertools.product(WORDS, repeat=1), *itertools.product(WORDS, repeat=2)]:
        assert sum(np.exp(trigram.score(word, history)) for word in WORDS[1:]) == pytest.approx(1, abs=1e-4)


def test_a_word_that_follows_only_one_other_is_unlikely_elsewhere():
    """Kneser and Ney's point: "francisco" is common, but only after "san"."""
    words = [*SPECIAL_WORDS, "san", "francisco", "glasses", "p", "q", "r"]
    sentences = [[3, 4]] * 30 + [[6, 5], [7, 5], [8, 5]]
    trigram = estimate_trigram(words, np.concatenate([[START_ID, *s, END_ID] for s in sentences]))
    assert trigram.score("glasses", ["<unk>"]) > trigram.score("francisco", ["<unk>"])


def test_arpa_round_trip_and_kaldi_reads_it(tmp_path):
    trigram = random_trigram(["é", "b"], np.random.default_rng(0))
    write_arpa(trigram, tmp_path / "lm.arpa")
    again = read_arpa(tmp_path / "lm.arpa")
    for *history, word in itertools.product(["<s>", "é", "b", "<unk>"], ["é", "b"], ["é", "b", "</s>"]):
        assert again.score(word, history) == pytest.approx(trigram.score(word, history), abs=1e-4)
    assert len(kaldilm.arpa2fst(str(tmp_path / "lm.arpa")).splitlines()) > len(trigram.ngrams.trigram_word)


def test_a_bigram_arpa_backs_off(tmp_path):
    (tmp_path / "lm.arpa").write_text(ARPA)
    model = read_arpa(tmp_path / "lm.arpa")
    assert model.score("b", ["b", "a"]) == pytest.approx(-0.1 * np.log(10))
    assert model.score("a", ["a"]) == pytest.approx(-0.6 * np.log(10))


@pytest.mark.parametrize("text", ["", ARPA[:70], ARPA.replace("-0.4", "x"), ARPA.replace("a b", "a c")])
def test_a_bad_arpa_is_named(tmp_path, text):
    (tmp_path / "lm.arpa").write_text(text)
    with pytest.raises(InputError, match=r"lm\.arpa"):
        read_arpa(tmp_path / "lm.arpa")
