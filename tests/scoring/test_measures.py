import itertools
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin.scoring import nist
from kws_plugin.scoring.measures import best_f, det_curve, measure
from kws_plugin.scoring.nist import Detection, Excerpt, Word
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query, format_kwlist, read_kwlist
from tests.support.commands import assert_one_error, kws

HOUR = [Excerpt("f", 1, 0, 3600)]
QUERIES = [Query("1", "Yes"), Query("2", "why not"), Query("3", "never")]


def word(text, start, speaker="s", subtype="lex"):
    return Word("f", 1, start, start + 0.25, text, subtype, speaker)


def hit(query, start, score=1.0, accepted=True):
    return Detection(query, "f", 1, start, start + 0.25, score, accepted)


@pytest.mark.parametrize("case", ["test5", "test5.short", "test9"])
def test_kws_score_gives_nists_figures(samples, case):
    folder, base = samples / "nist-kws", case.split(".")[0]
    files = [
        "--ecf",
        folder / f"{case}.ecf.xml",
        "--rttm",
        folder / f"{base}.rttm",
        "--kwlist",
        folder / f"{base}.kwlist.xml",
    ]
    ours = json.loads(kws("score", "--json", *files, folder / f"{base}.kwslist.xml").stdout)
    line = re.search(r"^\| +Occurrence \|.*", (folder / f"{case}.expected.txt").read_text(), re.MULTILINE)[0]
    cells = [cell.strip() for cell in line.split("|")[1:]]
    for name, column in {"atwv": 11, "mtwv": 15, "otwv": 19, "stwv": 23, "map": 25}.items():
        assert f"{ours[name]:.{len(cells[column].split('.')[1])}f}" == cells[column], name


def test_a_case_worked_by_hand():
    reference = Reference(
        HOUR, [word("yes", 10), word("yes", 20), word("why", 30), word("not", 30.7)], QUERIES
    )
    hits = [
        hit("1", 10, 0.9),
        hit("1", 50, 0.8),
        hit("1", 20, 0.3, False),
        hit("2", 30.3, 0.7),
        hit("3", 70, 0.6),
    ]
    outcome, false_alarm = reference.pair(hits), 999.9 / 3598
    expected = {
        "atwv": (1.5 - false_alarm) / 2,
        "mtwv": (2 - false_alarm) / 2,
        "stwv": 1,
        "map": (5 / 6 + 1) / 2,
    }
    expected |= {"precision": 2 / 4, "recall": 2 / 3, "f": 4 / 7, "fom": 1}
    assert {name: measure(outcome)[name] for name in expected} == pytest.approx(expected)
    assert best_f(outcome) == pytest.approx(6 / 8)
    assert det_curve(outcome)[0] == pytest.approx([0, 0.75])


def test_fom_averages_over_one_to_ten_false_alarms_an_hour():
    hits = [hit("1", 100 + 10 * n, 0.9) for n in range(4)] + [hit("1", 10, 0.5)]
    assert measure(Reference(HOUR, [word("yes", 10)], QUERIES).pair(hits))["fom"] == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("words", "count"),
    [
        ([word("why", 1), word("not", 1.75)], 1),
        ([word("why", 1), word("not", 1.76)], 0),
        ([word("why", 1), word("not", 1.3, speaker="other")], 0),
        ([word("why", 1), word("yes", 1.25, "other", "frag"), word("not", 1.5)], 1),
        ([word("why", 4000), word("not", 4000.3)], 0),
    ],
)
def test_what_counts_as_an_occurrence(words, count):
    assert len(Reference(HOUR, words, QUERIES).occurrences) == count


def test_split_calls_count_half():
    assert Reference([Excerpt("f", 1, 0, 100, "splitcts"), Excerpt("g", 1, 0, 10)], [], QUERIES).seconds == 60


@given(*[st.lists(st.integers(4, 20), max_size=4, unique=True)] * 2)
def test_pairing_is_as_large_as_brute_force_makes_it(said, heard):
    outcome = Reference(HOUR, [word("yes", t / 4) for t in said], QUERIES).pair(
        hit("1", t / 4) for t in heard
    )
    orders = itertools.permutations(said + [-99] * len(heard), len(heard))
    most = max(sum(abs(a - b) <= 2 for a, b in zip(order, heard, strict=True)) for order in orders)
    assert len(set(outcome.found) - {None}) == sum(found is not None for found in outcome.found) == most


@pytest.fixture
def case(tmp_path):
    queries = [Query('a"&', "<r&d>", {"class": "oov"})]
    (tmp_path / "ecf").write_text(nist.format_ecf(HOUR, "en"))
    (tmp_path / "rttm").write_text(nist.format_rttm([word("<r&d>", 1), word("<r&d>", 11)]))
    (tmp_path / "kwlist").write_text(format_kwlist(queries, "en"))
    (tmp_path / "hits").write_text(nist.format_kwslist([hit('a"&', 1)], ['a"&'], "en"))
    assert read_kwlist(tmp_path / "kwlist") == queries
    return [*(f"--{name}={tmp_path / name}" for name in ("ecf", "rttm", "kwlist")), tmp_path / "hits"]


def test_written_files_are_scored_by_class_and_condition(case, tmp_path):
    (tmp_path / "stm").write_text("f 1 s 0 10 <o,clean> x\nf 1 s 10 20 <o,other> x\n")
    scores = json.loads(kws("score", "--json", "--stm", tmp_path / "stm", *case).stdout)
    assert scores["atwv"] == scores["by_class"]["oov"]["atwv"] == 0.5
    assert [row["recall"] for row in scores["by_condition"].values()] == [1, 0]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("rttm", "11.000", "soon", "line 2: the start should be a number"),
        ("hits", "YES", "MAYBE", "line 3: the decision"),
        ("hits", "a&quot;", "b", "line 2: b& is not in the kwlist"),
        ("ecf", "</ecf>", "", "malformed XML"),
    ],
)
def test_a_bad_file_is_named_with_its_line(case, tmp_path, name, old, new, message):
    (tmp_path / name).write_text(
        (tmp_path / name).read_text().replace("'a\"&amp;'", '"a&quot;&amp;"').replace(old, new)
    )
    assert_one_error(kws("score", *case), tmp_path / name, message)
