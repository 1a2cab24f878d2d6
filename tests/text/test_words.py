import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import InputError
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.terms.queries import read_queries
from kws_plugin.text.dictionaries import build_lexicon
from kws_plugin.text.lexicon import Lexicon, read_lexicon
from kws_plugin.text.normalise import normalise


@pytest.mark.parametrize(
    ("language", "written", "spoken"),
    [
        ("fr", "Aujourd'hui, l’homme qu'il voit", "aujourd'hui l' homme qu' il voit"),
        ("fr", "71 à 7h30", "soixante et onze à sept heures trente"),
        ("fr", "la SNCF, _ONU et !ONU", "la s n c f onu et o n u"),
        ("fr", "après-de(main) ()embre *mot ^^Nom %hum [b]", "après de- -embre mot nom"),
        ("en", "Dr. O’Neil's e-mail", "doctor o'neil's e mail"),
        ("en", "R2D2, the BBC and NATO: 25 %", "r two d two the b b c and nato twenty five percent"),
    ],
)
def test_text_becomes_spoken_words(language, written, spoken):
    assert " ".join(spoken_words(written, language)) == spoken


@given(st.text(max_size=30) | st.text("0123456789,.h%:- e", max_size=30), st.sampled_from(["fr", "en"]))
def test_any_text_gives_words_without_digits_or_spaces(text, language):
    assert all(
        word.split() == [word] and not set(word) & set("0123456789") for word in normalise(text, language)
    )


def test_variants_and_rules():
    assert {("R", "EH", "D"), ("R", "IY", "D")} <= set(build_lexicon(["read"], "en").pronounce("read"))
    assert ("v", "u", "z") in build_lexicon(["vous"], "fr").pronounce("vous")
    assert Lexicon("fr", {}).pronounce("tolima") == [tuple("tolima")]
    assert Lexicon("en", {}).pronounce("東京") == []


def test_a_users_lexicon(tmp_path):
    (tmp_path / "lexicon").write_text("<UNK> SPN\nREAD 1.0 R IY1 D\nREAD(2) R EH1 D\n")
    assert read_lexicon(tmp_path / "lexicon", "en").entries == {"read": [("R", "IY", "D"), ("R", "EH", "D")]}
    (tmp_path / "lexicon").write_text("a AH\nb\n")
    with pytest.raises(InputError, match="line 2"):
        read_lexicon(tmp_path / "lexicon", "en")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "latin-1"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_query_list_as_people_save_it(tmp_path, encoding, newline):
    (tmp_path / "queries").write_text("café\n\n new york \ncafé", encoding, newline=newline)
    assert [query.text for query in read_queries(tmp_path / "queries")] == ["café", "new york"]
