import gzip
import lzma
import re
from xml.etree import ElementTree

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from kws_plugin import InputError
from kws_plugin.files.encoding import decode_text
from kws_plugin.files.reading import MAX_LINE_BYTES, read_json, read_lines
from kws_plugin.scoring.nist import Detection, format_kwslist
from kws_plugin.terms.queries import Query, format_kwlist, read_queries
from kws_plugin.terms.query_rows import MAX_QUERIES
from tests.support.formats import FORMATS, write_clean

SAVED = st.tuples(
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r", " \n", "\n\n"]),
    st.sampled_from(["", "\n", "\r\n\r\n"]),
    st.sampled_from([bytes, gzip.compress, lzma.compress]),
)
TOKENS = '-1 0 nan inf 1e400 1_0 ² null true [] {} [[]] "" \' < > & ; , : * ( ) - \\ 2001-13-45 !!int'
EDITS = st.tuples(
    st.integers(0, 10_000),
    st.sampled_from([*TOKENS.split(), "", "\n", "\t", "9" * 5000]) | st.text(max_size=3),
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("formats")


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=20)
@given(st.integers(2, 6), SAVED)
def test_a_file_as_people_save_it_reads_as_the_clean_one(folder, name, count, saved):
    encoding, line_end, ending, pack = saved
    clean = FORMATS[name].read(path := write_clean(folder, name, count))
    text = FORMATS[name].text(count).rstrip("\n").replace("\n", line_end) + ending
    path.write_bytes(pack(text.encode(encoding)))
    assert FORMATS[name].read(path) == clean
    assert FORMATS[name].read(write_clean(folder, name, count + 1)) != clean or name == "spontaneity.csv"


@pytest.mark.parametrize("name", FORMATS)
@settings(max_examples=80)
@given(st.lists(EDITS, min_size=1, max_size=2), st.none() | st.integers(0, 600))
def test_a_damaged_file_is_read_or_named_in_one_line(folder, name, edits, cut):
    path, pieces = write_clean(folder, name, 3), re.findall(r'"[^"\n]*"|[\w.]+|\W', FORMATS[name].text(3))
    for place, piece in edits:
        pieces[place % len(pieces)] = piece
    path.write_bytes("".join(pieces).encode()[:cut])
    try:
        FORMATS[name].read(path)
    except InputError as error:
        assert error.source.startswith(str(folder)) and "\n" not in str(error) and len(str(error)) < 700


@pytest.mark.parametrize(
    "text",
    [
        'sep=,\nA title\n\nnote,Term,id\nx,"Roy, Zoé",a\n,,\n,"new\nyork",b\n',
        "a1;Roy, Zoé\na2;new york\n",
        "Query\nRoy, Zoé\nnew york\n",
        "Roy, Zoé\nnew york\n",
        '"Roy, Zoé",,\nnew york,,\n',
    ],
)
def test_a_spreadsheets_list(tmp_path, text):
    (tmp_path / "list.csv").write_text(text, "utf-8")
    assert [query.text for query in read_queries(tmp_path / "list.csv")] == ["Roy, Zoé", "new york"]


@pytest.mark.parametrize("text", ["tax\nterms\n", "K1,tax\nK2,terms\n"])
def test_a_term_is_not_taken_for_a_header(tmp_path, text):
    (tmp_path / "list.csv").write_text(text)
    assert [query.text for query in read_queries(tmp_path / "list.csv")] == ["tax", "terms"]


def test_utf_8_and_latin_1_pasted_together(tmp_path):
    assert decode_text("café\n".encode() + "thé\n".encode("latin-1"), tmp_path) == "café\nthé"


LAUGHS = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
REFUSED = {
    "Mac Roman": ("queries.txt", "tea\ncafé\n".encode("mac_roman"), "line 2: this is neither"),
    "Cyrillic": ("queries.txt", "Москва".encode("cp1251"), "line 1: this is neither"),
    "a stray byte": ("queries.txt", "café ".encode() + b"\xe9", "line 1: this is neither"),
    "an id twice": ("queries.txt", b"K1\ta\nK1\tb", "line 2: the id 'K1' is repeated"),
    "an open quote": ("queries.csv", b'term\n"a\nb', "line 3: a cell is too long or badly quoted"),
    "a workbook": ("queries.txt", b"PK\x03\x04rest", "save it as plain text"),
    "many queries": ("queries.txt", b"a\n\n\n" * (MAX_QUERIES + 1), "limit of 100000 queries"),
    "many keywords": ("kwlist.xml", b"<kwlist>" + b"<kw />" * (MAX_QUERIES + 1), "limit of 100000 queries"),
    "a long line": ("ref.stm", b";;\n;;\n" + b"a" * (MAX_LINE_BYTES + 1), "line 3: the line is over"),
    "a bomb": ("ecf.xml", gzip.compress(b" " * 10**6) * 60, "expands more than"),
    "a bomb in a large file": ("ecf.xml", gzip.compress(b" " * 10**6) * 60 + bytes(10**6), "expands more"),
    "a cut gzip": ("lm.arpa", gzip.compress(b"\\data\\\n" * 99)[:-9], "truncated"),
    "deep XML": ("ecf.xml", b"<ecf>" * 100, "nested more than 64"),
    "an entity": ("ecf.xml", b'<!DOCTYPE ecf [<!ENTITY a SYSTEM "ref.stm">]><ecf>&a;</ecf>', "entity 'a'"),
    "no text codec": ("ecf.xml", b'<?xml version="1.0" encoding="hex"?><ecf>\xe9</ecf>', "unknown encoding"),
    "a decimal comma": ("hyp.ctm", b"a 1 1,5 0.3 word", "line 1: a time should be a number such as 1.5"),
    "aliases": ("conf.yaml", LAUGHS.encode(), "limit of 5000 values"),
    "a Python tag": ("conf.yaml", b"data: !!python/name:os.getcwd", "line 1: not valid YAML"),
    "no date": ("conf.yaml", b"\nheadline: 2001-13-45", "line 2: not valid YAML"),
    "no text": (
        "supervisions.jsonl",
        FORMATS["supervisions.jsonl"].text(1).replace('"zoé"', "[1]").encode(),
        "line 1",
    ),
}


@pytest.mark.parametrize("case", REFUSED)
def test_what_is_ambiguous_or_past_a_limit_is_refused(tmp_path, case):
    name, data, message = REFUSED[case]
    write_clean(tmp_path, name, 2).write_bytes(data)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        FORMATS[name].read(tmp_path / name)


def test_lines_at_the_limit_are_read_and_deep_json_is_not(tmp_path):
    (tmp_path / "a").write_bytes(b"a\n" + b"b" * MAX_LINE_BYTES + b"\r" + b"c" * MAX_LINE_BYTES)
    assert [len(line) for _, line in read_lines(tmp_path / "a")] == [1, MAX_LINE_BYTES, MAX_LINE_BYTES]
    (tmp_path / "a").write_text("[" * 100_000)
    with pytest.raises(InputError, match="nested too deeply"):
        read_json(tmp_path / "a")


@given(st.text(st.characters() | st.sampled_from("<>&\"'\x01\udce9"), min_size=1))
def test_any_text_stays_text_in_xml(folder, text):
    hits = ElementTree.fromstring(format_kwslist([Detection("K", text, 1, 0, 1, 1, True)], ["K"], "en"))
    assert len(hits.find("*/kw").get("file")) == len(text)
    if text.isprintable():
        (folder / "kwlist").write_text(format_kwlist([Query("K", f"a{text}")], "en"))
        assert read_queries(folder / "kwlist") == [Query("K", " ".join(f"a{text}".split()))]
