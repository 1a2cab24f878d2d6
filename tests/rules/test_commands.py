"""`kws report` and `kws spot --rule`, on synthetic calls."""

import csv
import io
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import soundfile

from kws_plugin import Index, InputError, Rule, add_recordings, judge
from tests.support.archives import record
from tests.support.commands import ROOT, kws_here
from tests.support.speech import RATE

MODEL = ROOT / "tests/stored/format-2/model"
SAID = {  # on channels 1 and 2
    "a": (["château", "nouvelle orléans"], ["madame marina"]),
    "b": (["nouvelle orléans", "château"], ["madame marina"]),
    "c": (["madame marina"], ["château"]),
}
RULES = {
    "in order": ('"château" THEN/9 "nouvelle orléans"', "a"),
    "=caller": ('"château" ON 2', "c"),
    "<absent>": ('NOT "nouvelle orléans"', "c"),
    "early": ('"château" ON 1 IN FIRST 3.5', "a"),
}


@pytest.fixture(scope="module")
def calls(tmp_path_factory):
    folder = tmp_path_factory.mktemp("calls")
    for number, (name, channels) in enumerate(SAID.items()):
        sides = []
        for seed, terms in enumerate(channels, 2 * number):
            record(folder / f"{name}.wav", seed, *terms)
            sides.append(soundfile.read(folder / f"{name}.wav")[0])
        length = max(map(len, sides))
        soundfile.write(
            folder / f"{name}.wav", np.column_stack([np.pad(s, (0, length - len(s))) for s in sides]), RATE
        )
    (folder / "calls.csv").write_text(
        "file,date,agent\na,2025-03-01,Zoé\nb,2025-03-01,Bob\nc,2025-03-02,zoé\n"
    )
    (folder / "rules.json").write_text(json.dumps({name: text for name, (text, _) in RULES.items()}))
    add_recordings(folder / "index", folder, model=MODEL, metadata=folder / "calls.csv")
    return folder


def report(calls, *options):
    return kws_here("report", calls / "index", "--rules", calls / "rules.json", *options).stdout


def test_a_report_and_a_live_search_both_find_the_calls_that_a_rule_describes(calls):
    expected = {(name, call) for name, (_, call) in RULES.items()}
    rows = list(map(json.loads, report(calls, "--format", "jsonl").splitlines()))
    assert {
        (n, Path(row["file"]).stem) for row in rows for n, own in row["rules"].items() if own["holds"]
    } == expected
    (first,) = (row for row in rows if row["file"] == str(calls / "a.wav"))
    assert [hit["query"] for hit in first["rules"]["in order"]["hits"]] == ["château", "nouvelle orléans"]
    asked = "--rules", calls / "rules.json", "-q", "madame marina", "--format", "jsonl"
    lines = list(map(json.loads, kws_here("spot", "--model", MODEL, *asked, calls).stdout.splitlines()))
    assert sorted((own["rule"], Path(own["file"]).stem) for own in lines if "rule" in own) == sorted(expected)
    assert {own["query"] for own in lines if "rule" not in own} == {"madame marina"}


def test_a_csv_is_marked_as_utf8_and_holds_no_formula(calls):
    text = report(calls, "--format", "csv", "--where", "agent=ZOÉ")
    rows = sorted(csv.DictReader(io.StringIO(text[1:])), key=lambda row: row["file"])
    assert text[0] == "\ufeff"
    assert [(row["'=caller"], row["date"], row["agent"]) for row in rows] == [
        ("no", "2025-03-01", "Zoé"),
        ("yes", "2025-03-02", "zoé"),
    ]
    assert rows[1]["'=caller hits"].startswith('"château" 0:0') and float(rows[1]["'=caller score"]) > 0.5


def test_counts_are_by_day_or_by_a_field_whatever_its_case(calls):
    def counts(by):
        rows = map(json.loads, report(calls, "--by", by, "--format", "jsonl").splitlines())
        return [(row["group"], row["recordings"], *row["holds"].values()) for row in rows]

    assert counts("day") == [("2025-03-01", 2, 1, 0, 0, 1), ("2025-03-02", 1, 0, 1, 1, 0)]
    assert counts("Agent") == [("Bob", 1, 0, 0, 0, 0), ("Zoé", 2, 1, 1, 1, 1)]
    with pytest.raises(InputError, match="the field 'team'"):
        counts("team")


def test_unsure_verdicts_come_first_and_only_they_are_listened_to_again(calls, monkeypatch):
    search, verified = Index.search, []

    def doubting(index, term, verify, **options):
        hits = [hit for hit in search(index, term, **options) if hit.accepted]
        verified.extend((Path(hit.file).stem, term) for hit in hits if verify)
        is_weak = {str(calls / "b.wav"): term == "château" and not verify}
        return [
            h._replace(score=0.4, accepted=False) if is_weak.get(h.file) else h._replace(score=1.0)
            for h in hits
        ]

    monkeypatch.setattr(Index, "search", doubting)
    asked = "report", calls / "index", "--rule", 'a=NOT "château"', "--rule", 'b="madame marina"'
    file, cell, _ = kws_here(*asked).stdout.splitlines()[1].split("\t")
    assert file == str(calls / "b.wav") and cell.startswith("yes? 0.5") and 'nearly "château"' in cell
    assert [line.split("\t")[1][:7] for line in kws_here(*asked, "--verify").stdout.splitlines()[1:]] == [
        "no 0.00"
    ] * 3
    assert verified == [("b", "château")]


def test_a_page_plays_its_evidence_unless_the_recording_has_changed(calls, tmp_path):
    folder = shutil.copytree(calls, tmp_path / "copy")
    (folder / "a.wav").touch()
    samples, _ = soundfile.read(folder / "c.wav")
    soundfile.write(folder / "c.wav", samples[::-1], RATE)
    add_recordings(folder / "index", [], model=MODEL)
    with Index(folder / "index") as index:
        (folder / "b.wav").rename(folder / "b")
        assert [index.audio_state(one.file) for one in index.recordings()] == ["same", "missing", "changed"]
    found = kws_here(
        "search", folder / "index", "-q", "château", "--threshold", 0.3, "--format", "html"
    ).stdout
    for page in (found, report(folder, "--format", "html")):
        assert "c.wav: the recording has changed since it was indexed" in page
        for row in page.split("<tr>"):
            assert ("data-clip=" in row) == (">a.wav<" in row)
    assert "<absent>" not in page and "<title>2025-03-01: 1 of 2</title>" in page


def test_an_index_knows_when_it_has_been_rebuilt(calls, tmp_path):
    with Index(path := shutil.copy(calls / "index", tmp_path)) as index:
        assert not index.is_replaced()
        Path(path).unlink()
        shutil.copy(calls / "index", path)
        assert index.is_replaced()


def test_a_term_that_cannot_be_said_and_a_channel_that_is_not_there_are_named(calls, caplog):
    with Index(calls / "index") as index:
        with pytest.raises(InputError, match=r"the rule 'r': .*limit of 20 words"):
            judge(index, [Rule("r", f'NOT "{"la " * 21}"')])
        judge(index, [Rule("r", 'NOT "château" ON 3')])
    assert "the rule 'r' asks about channel 3, which 3 of the recordings lack" in caplog.text


def test_a_recording_that_breaks_off_raises_no_absence(calls, monkeypatch):
    from kws_plugin.live.listener import Listener

    feed = Listener.feed

    def failing(listener, batch, *rest, **options):
        if batch:
            raise InputError("c.wav", "it is cut short")
        return feed(listener, batch, *rest, **options)

    monkeypatch.setattr(Listener, "feed", failing)
    done = kws_here("spot", "--model", MODEL, "--rule", 'a=NOT "château"', calls / "c.wav")
    assert (done.exit_code, done.stdout) == (1, "")
