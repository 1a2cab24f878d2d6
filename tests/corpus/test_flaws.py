"""A flaw in one place of a corpus costs that place alone, and a warning counts it."""

import json

import lhotse
import numpy as np
import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.corpus.common_voice import listed_clips
from kws_plugin.corpus.prepare import detect_format, read_parts, read_transcripts, write_manifests
from kws_plugin.corpus.stm import read_stm
from kws_plugin.corpus.trs import read_trs
from kws_plugin.scoring.kaldi import read_ctm
from kws_plugin.scoring.nist import read_rttm


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setattr("logging.Logger.warning", lambda _, text, *values: WARNED.append(text % values))
    WARNED.clear()
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/show.wav", np.zeros(9 * 8000), 8000)
    return tmp_path / "in"


WARNED = []


def prepared(folder):
    write_manifests(read_transcripts(folder, detect_format(folder)), folder.parent / "out", "en")
    return [
        (s.start, s.end, s.text) for s in lhotse.load_manifest(folder.parent / "out/supervisions.jsonl.gz")
    ]


def trs(times, turn='startTime="0" endTime="8"', more=""):
    syncs = "".join(
        f'<Sync time="{time}"/>{word}\n'
        for time, word in zip(times, ["one", "two", "six", "ten"], strict=False)
    )
    return f"<Trans><Section>\n<Turn {turn}>\n{syncs}</Turn>{more}</Section></Trans>"


@pytest.mark.parametrize(
    ("times", "expected", "line"),
    [
        ([0, 2, 1.875, 6], [(0, 2, "one"), (2, 6, "two six"), (6, 8, "ten")], 5),
        ([0, 200, 4, 6], [(0, 4, "one two"), (4, 6, "six"), (6, 8, "ten")], 4),
        ([0, 2, "four", 6], [(0, 2, "one"), (2, 6, "two six"), (6, 8, "ten")], 5),
        ([-1, 2, 4, 6], [(0, 2, "one"), (2, 4, "two"), (4, 6, "six"), (6, 8, "ten")], 3),
    ],
)
def test_a_stray_sync_is_mended_and_no_word_is_lost(folder, times, expected, line):
    (folder / "show.trs").write_text(trs(times))
    assert prepared(folder) == expected
    (warning,) = WARNED
    assert f"show.trs: 1 flawed place is mended: line {line}: " in warning


@pytest.mark.parametrize(
    "turn",
    [
        '<Turn startTime="8.5" endTime="8.2">lost</Turn>',
        '<Turn startTime="8" endTime="80">lost</Turn>',
        '<Turn startTime="8">lost</Turn>',
        '<Turn startTime="0" endTime="8">lost</Turn>',
    ],
)
def test_a_flawed_turn_costs_itself(folder, turn):
    (folder / "show.trs").write_text(trs([0], more=turn))
    assert prepared(folder) == [(0, 8, "one")]
    assert len(WARNED) == 1 and "1 flawed place is left out: line 4" in WARNED[0]


def test_an_undeclared_speaker_keeps_the_words(folder):
    (folder / "show.trs").write_text(trs([0], 'speaker="c" startTime="0" endTime="8"'))
    assert [(s.speaker, s.text) for s in read_trs(folder / "show.trs")] == [("show_c", "one")]
    assert "the speaker 'c'" in WARNED[0]


def test_a_broken_transcript_or_recording_costs_itself(folder):
    for name, text in {"show": trs([0]), "cut": trs([0])[:50], "noise": trs([0]), "mute": trs([0])}.items():
        (folder / f"{name}.trs").write_text(text)
    (folder / "noise.wav").write_bytes(b"RIFF")
    assert [r.id for r in write_manifests(read_parts([folder]), folder.parent / "out", "en")] == ["show"]
    assert [name in line for name, line in zip(["cut.trs", "'mute'", "noise.wav"], WARNED, strict=True)] == [
        1
    ] * 3


@pytest.mark.parametrize(
    "row",
    [
        "show 1 s 3 2 lost",
        "show 1 s 3 x lost",
        "show 1 s 3",
        "show C s 3 4 lost",
        "show 2 s 3 4 lost",
        "show 1 s 3 3 lost",
    ],
)
def test_a_flawed_stm_line_costs_itself(folder, row):
    (folder / "a.stm").write_text(f"show 1 s 0 2 one\n{row}\nshow 1 s 5 6 two\n")
    assert prepared(folder) == [(0, 2, "one"), (5, 6, "two")]
    assert len(WARNED) == 1 and "a.stm: 1 flawed place is left out: line 2" in WARNED[0]


def test_flawed_rows_of_a_kaldi_directory_cost_themselves(folder):
    (folder / "wav.scp").write_text("r show.wav\nq\n")
    (folder / "segments").write_text("a r 0 2\nb r 4 3\nc p 0 1\ne r 5 6\ne r 6 7\n")
    (folder / "text").write_text("a one\nb lost\nc lost\nd lost\ne two\n")
    assert prepared(folder) == [(0, 2, "one"), (5, 6, "two")]
    assert len(WARNED) == 4 and "text: 2 flawed places are left out" in WARNED[-1]


def test_flawed_supervisions_cost_themselves(folder):
    lhotse.RecordingSet([lhotse.Recording.from_file(folder / "show.wav")]).to_file(
        folder / "recordings.jsonl"
    )
    rows = [
        json.dumps({"id": str(n), "recording_id": "show", "start": start, "duration": length, "text": "one"})
        for n, (start, length) in enumerate([(0, 2), (3, -1), (8, 5), (5, 1)])
    ]
    (folder / "supervisions.jsonl").write_text("\n".join([*rows, rows[0][:20]]))
    assert prepared(folder) == [(0, 2, "one"), (5, 6, "one")]
    assert "2 flawed places" in WARNED[0] and "line 3: the segment ends at 13" in WARNED[1]


@pytest.mark.parametrize(
    ("read", "text"),
    [
        (read_ctm, "a 1 0 1 one\na 1 2 -1 lost\n"),
        (read_rttm, "LEXEME a 1 0 1 one lex s <NA>\nLEXEME a 1 2 -1 lost lex s <NA>\n"),
        (listed_clips, "client_id\tpath\tsentence\nb\t2.mp3\na\t1.mp3\tone\n"),
    ],
)
def test_a_stray_word_or_row_costs_itself(folder, read, text):
    (folder / "file").write_text(text)
    assert [item.text for item in read(folder / "file")] == ["one"]
    assert "line 2" in WARNED[0]


@pytest.mark.parametrize(
    "text", ["show 1 s 1,5 2,5 one\n", "show 1 s 0 1 one\n" + "show 1 s 1,5 2,5 one\n" * 11]
)
def test_a_file_that_is_mostly_flawed_is_refused(folder, text):
    (folder / "a.stm").write_text(text)
    with pytest.raises(InputError, match="the start should be a number"):
        read_stm(folder / "a.stm")
