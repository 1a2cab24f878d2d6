"""Dates and fields."""

import os
import shutil
import wave
from datetime import date, datetime

import av
import numpy as np
import pytest

from kws_plugin import Index, InputError, add_recordings
from kws_plugin.archive.metadata.dates import date_in_name, parse_date
from kws_plugin.archive.metadata.table import MetadataTable
from tests.support.archives import record
from tests.support.commands import ROOT, kws_here

STORED = ROOT / "tests/stored"
PATHS = ["/calls/ann/été.wav", "/calls/ann/b.wav", "/calls/bob/b.wav", "/calls/007.mp3"]


@pytest.mark.parametrize(
    "text",
    [
        *("2025-03-31 14:05", "2025-03-31T14:05:00.123+02:00", "2025/3/31 2:05 PM", "20250331140500"),
        *(
            "31/03/2025 14:05:00",
            "3/31/25 2:05pm",
            "31.03.2025, 14:05",
            "31-Mar-25 14:05 UTC",
            "45747.586806",
        ),
        *("Monday, March 31st, 2025 at 2:05 p.m.", "lundi 31 mars 2025 à 14h05", "Mar 31 2025 14:05"),
    ],
)
def test_a_date_is_read_however_it_is_written(text):
    assert parse_date(text) == datetime(2025, 3, 31, 14, 5)


@pytest.mark.parametrize("text", ["01/02/2025", "2025-02-30", "soon", "3 jui 2025", "2025-03-31 25:00", "12"])
def test_what_is_no_date_or_could_be_two_is_refused(text):
    with pytest.raises(ValueError):
        parse_date(text)


@pytest.mark.parametrize(
    "name, expected",
    [
        ("out-5551234567-201-20250331-140509-1743429909.12.wav", "2025-03-31 14:05:09"),
        ("Call 2025-03-31 at 14.05.09.m4a", "2025-03-31 14:05:09"),
        ("2025-03-31_1002.wav", "2025-03-31 00:00:00"),
        ("journal 31 mars 2025.mp3", "2025-03-31 00:00:00"),
        ("31-03-2025.mp3", "2025-03-31 00:00:00"),
        *(
            (name, "None")
            for name in ("01-02-2025.mp3", "12025033145.wav", "84-121123-0001.flac", "55510203.wav")
        ),
    ],
)
def test_a_name_gives_a_date_only_if_it_can_be_read_one_way(name, expected):
    assert str(date_in_name(name)) == expected


def listed(tmp_path, text, order=None, encoding="utf-8"):
    (tmp_path / "calls.csv").write_bytes(text.encode(encoding))
    return MetadataTable(tmp_path / "calls.csv", order).listed(PATHS)


@pytest.mark.parametrize(
    "text, encoding",
    [
        ('file,date,agent\nété.wav,2025-03-02 09:30,"Lee, A"\nbob/b.wav,2025-03-13,\n', "utf-8"),
        (
            "Appels;;\r\n;;\r\nagent;Date d'appel;Fichier\r\nLee, A;02/03/2025 9h30;ÉTÉ\r\n"
            ";13/03/2025;D:\\bob\\b.wav",
            "cp1252",
        ),
        (
            "Call ID\tDate\tTime\tagent\t\ne\u0301te\u0301.mp3\t3/2/25\t9:30 AM\tLee, A\n"
            "bob/b\t3/13/25\nTotal\t2\n",
            "utf-16",
        ),
        (
            'sep=|\nStartTime| agent |name\n2 March 2025 09:30| "Lee, A" |été.wav\n'
            "13 Mar 2025||/calls/bob/b.wav\n",
            "utf-8-sig",
        ),
    ],
)
def test_a_table_says_the_same_however_it_was_saved(tmp_path, text, encoding):
    assert listed(tmp_path, text, encoding=encoding) == {
        PATHS[0]: (datetime(2025, 3, 2, 9, 30), {"agent": "Lee, A"}),
        PATHS[2]: (datetime(2025, 3, 13), {"agent": ""}),
    }


@pytest.mark.parametrize(
    "text, message",
    [
        ("file,date\n007.mp3,01/02/2025", "line 2: the day and month of '01/02/2025' could be either way"),
        ("file,date\n007.mp3,13/02/2025\nété,02/13/2025", "line 3: .* different orders"),
        ("file,date\n007.mp3,2025-01-02\nété,last week", "line 3: 'last week' is no date"),
        ("file,agent\nb.wav,Ann", "line 2: 'b.wav' could be /calls/ann/b.wav or /calls/bob/b.wav"),
        ("file,agent\n007,Ann\n007.mp3,Bob", "line 3: line 2 says otherwise"),
        ("file,agent\n007,Ann\nété,Lee, A\n", "line 3: there are more cells than headings"),
        ("file,agent,Agent\n007,a,b", "line 1: two columns are headed 'agent'"),
        ("007.mp3,Ann\nété.wav,Bob", "line 1: the first row should be headings"),
        ("file,agent\nother.wav,Ann", "no column names a recording of the index"),
        ("", "expected a row of headings"),
    ],
)
def test_a_table_that_could_be_misread_is_refused_at_its_line(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        listed(tmp_path, text)


def test_an_order_settles_dates_and_rows_of_no_recording_are_counted(tmp_path, caplog):
    text = "file,date\n007.mp3,01/02/2025\nother.wav,03/04/2025"
    assert [listed(tmp_path, text, order)[PATHS[3]].date.month for order in ("dmy", "mdy")] == [2, 1]
    assert "1 of its rows name no recording of the index, such as line 3 ('other.wav')" in caplog.text


def tag(source, target, **tags):
    with wave.open(str(source)) as audio, av.open(str(target), "w") as container:
        container.metadata.update(tags)
        stream = container.add_stream("flac", audio.getframerate(), layout="mono")
        frame = av.AudioFrame.from_ndarray(np.frombuffer(audio.readframes(-1), "<i2")[None], "s16", "mono")
        frame.rate = audio.getframerate()
        container.mux([*stream.encode(frame), *stream.encode(None)])


def test_a_date_comes_from_the_table_the_name_the_tags_or_the_time_and_selects_hits(tmp_path):
    names = ["listed 2020-01-01.wav", "20250302-091500.wav", "tagged.flac", "plain.wav", "2025/04/05/a.wav"]
    for seed, name in enumerate(names):
        record(tmp_path / name, seed, "château")
    tag(tmp_path / "plain.wav", tmp_path / "tagged.flac", date="2025-03-03")
    os.utime(tmp_path / "plain.wav", (0, datetime(2025, 3, 4, 23, 59).timestamp()))
    (table := tmp_path / "calls.csv").write_text(f"file,date,Agent\n{names[0]},2025-03-01,Ann\nplain,,Bob\n")
    add_recordings(path := tmp_path / "index", tmp_path, model=STORED / "format-2/model", metadata=table)
    record(tmp_path / names[0], 7, "château")
    (tmp_path / "plain.wav").touch()
    add_recordings(path, tmp_path)

    def chosen(**conditions):
        hits = index.select(**conditions).search("château", threshold=0.3)
        return sorted(names.index(os.path.relpath(hit.file, tmp_path)) for hit in hits if hit.accepted)

    with Index(path) as index:
        assert [index.details()[str(tmp_path / name)] for name in names] == [
            (datetime(2025, 3, 1), "metadata", {"Agent": "Ann"}),
            (datetime(2025, 3, 2, 9, 15), "name", {}),
            (datetime(2025, 3, 3), "tags", {}),
            (datetime(2025, 3, 4, 23, 59), "time", {"Agent": "Bob"}),
            (datetime(2025, 4, 5), "name", {}),
        ]
        assert chosen(since="2025-03-02", until=date(2025, 3, 4)) == [1, 2, 3]
        assert (chosen(until="2025-03"), chosen(until="2025-03-02 09:00")) == ([0, 1, 2, 3], [0])
        assert chosen(where={"agent": ["ann", "BOB"]}, since="2 March 2025") == [3]
        assert chosen(files=[tmp_path / names[2]]) == [2]
        with pytest.raises(InputError, match="the field 'team': no recording has it; they have Agent"):
            chosen(where={"team": "a"})
    found = kws_here("search", path, "-q", "château", "--threshold", 0.3, "--where", "agent=Bob").stdout
    assert [line.split("\t")[0] for line in found.splitlines()] == [str(tmp_path / "plain.wav")]
    assert "\t2025-03-01\tmetadata\tAgent=Ann\n" in kws_here("index", "--list", "--details", path).stdout


def test_an_older_index_is_upgraded_to_take_fields_and_still_grows(tmp_path):
    path = shutil.copy(STORED / "format-1/index.kws", tmp_path)
    (tmp_path / "calls.csv").write_text("file,date,agent\nshow,2025-03-01,Ann\n")
    assert kws_here("index", path, "--metadata", tmp_path / "calls.csv").exit_code == 0
    record(tmp_path / "a.wav", 0, "château")
    add_recordings(path, tmp_path / "a.wav", model=STORED / "format-1/model")
    with Index(path) as index:
        assert index.details()["show.wav"] == (datetime(2025, 3, 1), "metadata", {"agent": "Ann"})
        assert {hit.file for hit in index.search("château")[:2]} == {"show.wav", str(tmp_path / "a.wav")}
