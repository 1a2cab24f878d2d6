"""The driven search, on transducers small enough to know the truth of."""

import itertools

import numpy as np
import pytest
from scipy.special import softmax

from kws_plugin import InputError
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.transducer.joint import Joint
from kws_plugin.transducer.search import DrivenSearch, SearchSettings
from kws_plugin.transducer.spellings import Vocabulary

NAMES = ["<blk>", "▁A", "B", "▁AB", "▁", "A"]
UNPRUNED = SearchSettings(blank_penalty=0, free_paths=100, free_beam=100, entry_beam=100, drive=0, beam=100)


def written(names, text):
    """A search whose joiner says just what its frames do, and the frames of these tokens."""
    joint = Joint(lambda y: np.zeros((len(y), len(names)), "f"), np.add, 2, len(names))
    frames = np.eye(len(names), dtype="f")[[0 if name == "-" else names.index(name) for name in text.split()]]
    vocabulary = Vocabulary(Tokens(names))
    return DrivenSearch(joint, vocabulary, 0.04), vocabulary, 25 * frames


def spelled(vocabulary, term, respellings=None):
    return vocabulary.spellings([slot.split("|") for slot in term.split()], respellings or {})


def found(names, text, *terms, respellings=None):
    search, vocabulary, frames = written(names, text)
    for number, term in enumerate(terms):
        search.add(number, spelled(vocabulary, term, respellings))
    matches = search.push(frames) + search.finish()
    return sorted((" ".join(m.words), m.first_frame, m.last_frame) for m in matches if m.cost < 0.1)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("term", ["ab", "a ab"])
def test_a_score_is_the_sum_over_every_path_that_ends_with_the_term_against_the_best_context(seed, term):
    rng = np.random.default_rng(seed)
    table, frames = rng.normal(0, 1, (7, 7, 6)).astype("f"), rng.normal(0, 1, (4, 6)).astype("f")
    total, by_context, tokens = 0.0, {}, Tokens(NAMES)
    for path in itertools.product(range(6), repeat=4):
        context, chance = (-1, 0), 1.0
        for frame, token in zip(frames, path, strict=True):
            chance *= softmax(frame + table[context])[token]
            context = (context[1], token) if token else context
        total += chance * tokens.read(path).endswith(f" {term}")
        by_context[context] = by_context.get(context, 0) + chance
    vocabulary = Vocabulary(tokens)
    vocabulary.ends_word[:] = False  # so that only the stream's end ends a word
    search = DrivenSearch(Joint(lambda y: table[y[:, 0], y[:, 1]], np.add, 2, 6), vocabulary, 0.04, UNPRUNED)
    search.add(0, spelled(vocabulary, term))
    ratio = sum(np.exp(-match.cost) for match in search.push(frames) + search.finish())
    assert ratio == pytest.approx(total / max(by_context.values()), rel=1e-3)


def test_every_spelling_is_found_and_no_part_of_a_longer_word():
    text = "▁AB - ▁A B - ▁ A - B ▁AB A - ▁A A B ▁AB"
    assert found(NAMES, text, "ab") == [("ab", 0, 0), ("ab", 2, 3), ("ab", 5, 8), ("ab", 15, 15)]


def test_a_slot_says_which_of_its_words_was_heard():
    assert found(NAMES, "▁AB ▁A A - ▁A ▁AB", "a|ab aa|ab") == [("a ab", 4, 5), ("ab aa", 0, 2)]


def test_a_long_pause_breaks_a_phrase():
    assert [bool(found(NAMES, f"▁A {'- ' * gap} ▁AB", "a ab")) for gap in (20, 40)] == [True, False]


def test_a_token_far_outside_the_free_beam_is_rescued_by_the_letters_before_it():
    search, vocabulary, frames = written(NAMES, "▁AB ▁AB ▁AB A ▁A")
    frames[3, NAMES.index("B")] = 25 - 12
    search.add(0, spelled(vocabulary, "ab ab abb"))
    (match,) = search.push(frames) + search.finish()
    assert match.cost == pytest.approx(12, abs=0.01) and match.weakest_word == pytest.approx(6, abs=0.01)


@pytest.mark.parametrize(
    ("names", "text", "term", "last"),
    [
        (["<blk>", "▁New", "▁new", ",", "▁York", ".", "s"], "▁New , ▁York .", "new york", 2),
        (["<blk>", "北", "京", "人", "▁OK"], "北 京 人", "北 京", 1),
        (["<blk>", "▁caf", "<0xC3>", "<0xA9>", "e"], "▁caf <0xC3> <0xA9>", "café", 2),
        (["<blk>", "▁CAF", "E"], "▁CAF E", "café", 1),
        (["<blk>", "<unk>", "▁A", "B"], "▁A <unk> B", "ab", 2),
    ],
)
def test_capitals_punctuation_characters_and_bytes(names, text, term, last):
    assert found(names, text, term) == [(term, 0, last)]


def test_a_word_that_cannot_be_written_is_refused_unless_it_is_respelled():
    with pytest.raises(InputError, match="cannot spell 'abc'"):
        found(NAMES, "▁AB", "abc")
    assert found(NAMES, "▁AB A", "abc", respellings={"abc": ["aba"]}) == [("abc", 0, 1)]


def test_a_term_under_way_outlives_a_change_of_the_others():
    search, vocabulary, frames = written(NAMES, "▁AB ▁A A ▁AB")
    for number, term in enumerate(["ab aa", "ab aa ab"]):
        search.add(number, spelled(vocabulary, term))
    search.push(frames[:2])
    search.remove(0)
    search.add(2, spelled(vocabulary, "ab"))
    matches = search.push(frames[2:]) + search.finish()
    assert sorted((m.term, m.first_frame) for m in matches if m.cost < 0.1) == [(1, 0), (2, 3)]
