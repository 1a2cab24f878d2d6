"""What a typed term stands for, on texts that are known for certain."""

import re
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws_plugin import Index, InputError
from kws_plugin.archive.build.indexer import indexer_of
from kws_plugin.archive.store import database
from kws_plugin.archive.store.entry import SLOT_ARC, TEXT_WORD, WORD, Entry, Text
from kws_plugin.archive.store.recordings import Recording
from kws_plugin.archive.store.writer import Writer
from kws_plugin.models.loading import open_model
from kws_plugin.terms.learnt import as_learnt
from kws_plugin.terms.queries import read_queries
from tests.support.commands import ROOT


@cache
def small(language):
    return open_model(f"{language}-small")


def heard(term, text, language="en", forms=False):
    """In `text`, `…` is a pause of 1.5 s, and `……` one of 3 s."""
    model, tokens = small(language), text.replace("'", "' ").split() if language == "fr" else text.split()
    words = [word for word in tokens if word[0] != "…"]
    pauses = [
        1.5 * before.count("…") for before, word in zip(["", *tokens], tokens, strict=False) if word[0] != "…"
    ]
    graph = model.graph(as_learnt(term, forms), model.lexicon({}))
    spans = {(m.first, m.end): m.reading for m in graph.matches(words, pauses) if m.is_whole}
    return [" ".join(reading).replace("' ", "'") for _, reading in sorted(spans.items())]


def guide_examples():
    """The rows of the guide's tables that say what a term finds, and what it does not."""
    page = (ROOT / "docs/terms.md").read_text().replace("\\|", "¦")
    for row in re.findall(r"(?m)^\| (English|French) \| `(.+?)` \|(.*)\|(.*)\|$", page):
        language, term, *texts = (cell.replace("¦", "|") for cell in row)
        for is_found, cell in zip((True, False), texts, strict=True):
            yield from ((language[:2].lower(), term, text, is_found) for text in re.findall(r'"(.+?)"', cell))


@pytest.mark.parametrize(("language", "term", "text", "is_found"), list(guide_examples()))
def test_the_guides_examples(language, term, text, is_found):
    assert bool(heard(term, text.lower(), language)) == is_found


def test_the_guide_has_examples():
    assert len(list(guide_examples())) > 40


@pytest.mark.parametrize(
    ("language", "text", "numbers"),
    [
        (
            "en",
            "it is one hundred and thirty two dollars and two cents",
            ["one hundred and thirty two", "two"],
        ),
        (
            "en",
            "seven one five … one three nine … oh seven uh eight seven thanks",
            ["seven one five one three nine oh seven uh eight seven"],
        ),
        ("en", "oh i see a thousand or two point five", ["a thousand", "two point five"]),
        ("en", "twenty … thirty …… one two", ["twenty", "thirty", "one two"]),
        ("en", "june thirteen eighteen sixty three", ["thirteen", "eighteen sixty three"]),
        (
            "fr",
            "vingt et un mille euros en deux mille vingt quatre un soir",
            ["vingt et un mille", "deux mille vingt quatre"],
        ),
    ],
)
def test_a_number_is_heard_whole(language, text, numbers):
    assert heard("{number}", text, language) == numbers


def test_forms_on_request_reach_every_word():
    assert heard("lost card", "he loses cards") == []
    assert (
        heard("lose card", "he loses cards", forms=True)
        == heard("lose~ card~", "he loses cards")
        == ["loses cards"]
    )
    assert heard("apprecier", "ils ont apprécié", "fr", forms=True) == ["apprécié"]


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("lost AND card", "in a rule"),
        ("lost OR stolen", "(a|b)"),
        ("NOT refund", "in a rule"),
        ("refund.*", "regular expressions"),
        (r"\d+ dollars", "regular expressions"),
        ("colou?r", "(color|colour)"),
        ("gr[ae]y", "(color|colour)"),
        ("*fund", "at the end of a word"),
        ("(my)? card", "[a] for an optional"),
        ("refund~2", "at the end of a word"),
        ("{name} called", "{number}"),
        ("(credit|debit card", "no partner"),
        ("[my]", "may be left out"),
        ("a*", r"words begin with 'a'"),
        ("(a|b|c|d) " * 12, "16,777,216 wordings"),
        ("(to be|or not|that is) " * 5, "different phrases"),
    ],
)
def test_what_we_lack_or_is_too_wide_is_refused_with_advice(term, advice):
    with pytest.raises(InputError) as refusal:
        heard(term, "")
    assert advice in str(refusal.value) and repr(term) in str(refusal.value)


@pytest.mark.parametrize(
    ("term", "text"),
    [
        ("401(k)", "four oh one k"),
        ("LOST AND FOUND", "lost and found"),
        (r"\[sic\] refund\*", "sic refund"),
        ("5 µm", "five microns"),
        ("µm", "micrometers"),
        ("really?", "really"),
    ],
)
def test_signs_that_are_no_pattern_stay_plain(term, text):
    assert heard(term, text) == [text]


def test_a_list_keeps_patterns_whole_and_has_a_column_for_forms(tmp_path):
    (tmp_path / "a.txt").write_text("(credit|debit|gift) card\n")
    (tmp_path / "b.csv").write_text("term;forms\nvote;Oui\nrefund;\n")
    (tmp_path / "c.csv").write_text("id,term\nA1,vote\nA1,refund\n")
    assert [query.text for query in read_queries(tmp_path / "a.txt")] == ["(credit|debit|gift) card"]
    assert [query.term.forms for query in read_queries(tmp_path / "b.csv")] == [True, False]
    with pytest.raises(InputError, match="the id 'A1' is repeated: it is that of 'vote' too"):
        read_queries(tmp_path / "c.csv")


# Each item of a pattern, and a regular expression for it that was written apart from the code.
_NUMBER = "(?<!seven )(?<!nine )(?:(?:seven|nine) )+(?!seven |nine )"
ITEMS = {word: f"{word} " for word in ("lost", "card", "refund", "vote")}
ITEMS |= {"vote~": "vot(?:e|es|ed|ing) ", "refund*": "refund[a-z]* ", "{number}": _NUMBER}
TEXT = (
    np.random.default_rng(0)
    .choice(
        ["lost", "card", "refund", "refunds", "refunded", "vote", "voted", "voting", "seven", "nine"], 600
    )
    .tolist()
)
plain = st.sampled_from(list(ITEMS)).map(lambda item: (item, [ITEMS[item]]))
either = st.tuples(plain, st.lists(plain, min_size=1, max_size=2)).map(
    lambda pair: (
        f"({pair[0][0]}|{' '.join(t for t, _ in pair[1])})",
        [pair[0][1][0], "".join(r[0] for _, r in pair[1])],
    )
)
optional = plain.map(lambda item: (f"[{item[0]}]", [*item[1], ""]))
patterns = st.tuples(plain | either, st.lists(plain | either | optional, max_size=2)).map(
    lambda pair: [pair[0], *pair[1]]
)


def brute_force(items):
    """Every first word and end that the pattern spans."""
    text, starts = " ".join(TEXT) + " ", np.cumsum([0, *(len(word) + 1 for word in TEXT)]).tolist()
    ways = [""]
    for _, own in items:
        ways = [way + one for way in ways for one in own]
    found = (
        (n, match)
        for way in map(re.compile, ways)
        for n in range(len(TEXT))
        if (match := way.match(text, starts[n]))
    )
    return {(n, starts.index(match.end())) for n, match in found}


@settings(max_examples=40)
@given(patterns)
def test_patterns_match_a_transcript_as_brute_force_does(items):
    model = small("en")
    graph = model.graph(" ".join(term for term, _ in items), model.lexicon({}))
    assert {(m.first, m.end) for m in graph.matches(TEXT) if m.is_whole} == brute_force(items)


@pytest.fixture(scope="module")
def index(tmp_path_factory):
    """Whisper is sure of every word of `TEXT`, and each lasts 0.4 s."""
    path, analyser = tmp_path_factory.mktemp("text") / "index", indexer_of(small("en")).analyser
    alphabet = analyser.alphabet
    database.create(path, "text", "", alphabet, open_model("en").archive, has_text=True)
    sounds = [alphabet.spell_word(word, alphabet.lexicon)[0] for word in TEXT]
    words = np.array(
        [(20 * n, 20, 20, 0, 0.999, 0, 0.9, len(own), True, True) for n, own in enumerate(sounds)], TEXT_WORD
    )
    text = Text(words, TEXT, np.concatenate(sounds).astype(np.uint8), TEXT)
    writer = Writer(path, has_audio=False)
    writer.add(
        [Recording("a", 0, 0, "", [Entry(0.4 * len(TEXT), np.zeros(0, WORD), np.zeros(0, SLOT_ARC), text)])]
    )
    writer.finish()
    writer.close()
    with Index(path) as opened:
        yield opened


@settings(max_examples=40)
@given(patterns)
def test_an_index_gives_each_occurrence_that_brute_force_does_with_its_words(index, items):
    hits = [hit for hit in index.search(" ".join(term for term, _ in items), method="word") if hit.accepted]
    truth, found = (
        brute_force(items),
        {(round(hit.start / 0.4), round(hit.end / 0.4)): hit.heard for hit in hits},
    )
    assert found.keys() <= truth and all(words == " ".join(TEXT[a:b]) for (a, b), words in found.items())
    assert all(any(a < end and first < b for a, b in found) for first, end in truth)
