import logging

import pytest

from kws_plugin import InputError
from kws_plugin.terms.queries import read_queries


@pytest.fixture
def read(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("kws_plugin"), "propagate", True)

    def read(text, name="terms.txt"):
        (tmp_path / name).write_text(text, "utf-8")
        return read_queries(tmp_path / name)

    return read


LISTS = {  # each has "gospel" and "roast beef", and gives this warning or none
    "commas": ("gospel, roast beef\n", "line 1: this is read as several terms"),
    "semicolons": ("\ngospel;roast beef;", "line 2: this is read as several terms"),
    "quoted, with commas": ('"gospel", "roast beef"', "line 1: this is read as several terms"),
    "a comma at each end of line": ("gospel,\nroast beef,\n", ""),
    "JSON": ('["gospel", "roast beef", "[unk]"]', ""),
    "numbered": ("1. gospel\n2. roast beef\n", ""),
    "numbered with brackets": ("9) gospel\n(10) roast beef\n", ""),
    "numbered by a word processor": ("1.\tgospel\n2.\troast beef\n", ""),
    "numbered with no mark": ("1 gospel\n2 roast beef\n", "line 1 (and 1 more): the lines count up"),
    "lettered": ("a. gospel\nb. roast beef\n", "the lines count up"),
    "bullets and comments": ("# Sunday\n- gospel\n•\troast beef\n", ""),
    "PocketSphinx": ("gospel /1e-20/\nroast beef/1.0/\n", "line 1 (and 1 more): another spotter's"),
    "PocketSphinx with a tab": ("gospel\nroast beef\t/1e-40/\n", "line 2: another spotter's"),
    "sherpa-onnx": ("gospel :2.0 #0.3\nroast beef #0.35 @dinner\n", "line 1 (and 1 more): another spotter's"),
    "sherpa-onnx's subwords": ("▁go s pel :1.5\n▁ro ast ▁be e f @dinner\n", "line 1: another spotter's"),
    "sherpa-onnx's phones": ("G AA1 S P AH0 L @gospel\nR OW1 S T B IY1 F @roast_beef\n", ""),
    "sherpa-onnx's names": ("gospel @gospel\nroast beef @roast_beef\n", ""),
    "boosts": ("gospel:2\nroast beef:1.5\n", "another spotter's"),
    "Kaldi": ("KW101-0001 gospel\nKW101-0002 roast beef\n", ""),
}


@pytest.mark.parametrize(("text", "warning"), LISTS.values(), ids=LISTS)
def test_a_list_as_people_and_other_spotters_write_it(read, caplog, text, warning):
    assert [query.text for query in read(text)] == ["gospel", "roast beef"]
    assert len(caplog.messages) == bool(warning) and warning in caplog.text


def test_a_number_on_a_few_lines_only_is_dropped_with_a_warning(read, caplog):
    assert [query.text for query in read("gospel\n1984: the book\nbeef\n")] == ["gospel", "the book", "beef"]
    assert "line 2: '1984:' is dropped" in caplog.text


def test_kaldis_ids_are_kept(read):
    queries = read("WSJ-0999 gospel\nWSJ-1000 roast beef\n")
    assert [(query.id, query.text) for query in queries] == [
        ("WSJ-0999", "gospel"),
        ("WSJ-1000", "roast beef"),
    ]


@pytest.mark.parametrize(
    "terms",
    [
        ["July 13, 1863"],
        ["$1,000", "3,5 %", "June 13th, 1863", "King, Jr."],
        ["(800) 555-0199", "10 - 20 percent", "911."],
        ["B-52 bomber", "B-17 bomber"],
        ["COVID-19 test", "kwanzaa 2020 party"],
        ["#metoo", "we are #1", "follow @nasa", "11:00", "John 3:16", "24/7"],
        ["5 km", "1.5 million", "-5 degrees", "J. Smith", "2 dollars"],
    ],
)
def test_what_only_looks_like_a_mark_stays(read, caplog, terms):
    assert [query.text for query in read("\n".join(terms))] == terms and not caplog.messages


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("gospel\nParis, Texas\n", "line 2: this is read as one term"),
        ("Q1 results\nQ2 results\n", "line 1 (and 1 more): 'Q1' is read as part of the term"),
    ],
)
def test_an_ambiguous_line_is_named_unless_it_is_quoted(read, caplog, text, warning):
    quoted = "".join(f'"{line}"\n' for line in text.splitlines())
    assert [query.text for query in read(quoted)] == text.splitlines() and not caplog.messages
    assert [query.text for query in read(text)] == text.splitlines() and warning in caplog.text


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("terms.csv", "term,threshold\ngospel,0.8\nroast beef,\n"),
        ("terms.csv", "Seuil;id;Terme\n0,8;a;gospel\n;b;roast beef\n"),
        ("terms.txt", "term\tthreshold\ngospel\t80%\nroast beef\n"),
    ],
)
def test_a_threshold_for_each_term(read, name, text):
    assert [(q.text, q.threshold) for q in read(text, name)] == [("gospel", 0.8), ("roast beef", None)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,threshold\ngospel,80\n", "line 2: a threshold should be a number from 0 to 1"),
        ("term,threshold\ngospel,nan\n", "line 2: a threshold should be"),
        ("term,threshold\ngospel,0,8\n", "line 2: there are more cells than headings"),
        ("term,threshold\ngospel,0.8\ngospel,0.5\n", "line 3: 'gospel' is listed before"),
        ("gospel\nL AY1 T AH1 P\n", "line 2: these are phones"),
        ("KW-1 gospel\nroast beef\n", "line 2: other terms have an id"),
        ('["gospel",\n"roast', "line 2: this is not valid JSON"),
    ],
)
def test_a_bad_line_is_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
