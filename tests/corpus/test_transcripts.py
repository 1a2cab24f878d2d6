import lhotse
import numpy as np
import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.corpus.kaldi import read_kaldi
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.corpus.prepare import detect_format, read_transcripts, write_manifests
from kws_plugin.corpus.stm import read_stm
from kws_plugin.corpus.trs import read_trs
from tests.support.commands import assert_one_error, kws
from tests.support.formats import write_clean

TRS = """<?xml version="1.0" encoding="ISO-8859-1"?>
<!DOCTYPE Trans SYSTEM "trans-14.dtd">
<Trans xml:lang="fr"><Speakers><Speaker id="a" name="Zoé Roy" type="female"/>
<Speaker id="b" name="b"/></Speakers><Episode><Section type="report" startTime="0" endTime="8">
<Turn speaker="a" startTime="0" endTime="4" channel="telephone">
<Sync time="0"/>l'été<Event desc="rire"/>à 20,57 %
<Sync time="2"/><Event desc="en" type="language" extent="begin"/>hello
<Event desc="en" type="language" extent="end"/><Sync time="3"/>vou() (il) y a
</Turn>
<Turn speaker="a b" startTime="4" endTime="8"><Sync time="4"/><Who nb="1"/>oui<Who nb="2"/>non</Turn>
</Section><Section type="nontrans" startTime="8" endTime="9">
<Turn startTime="8" endTime="9"><Sync time="8"/>pub</Turn></Section></Episode></Trans>
"""
EXPECTED = [(0, 2, "l' été à vingt virgule cinquante sept pour cent"), (3, 1, "vou- y a")]


def manifests(folder, **options):
    write_manifests(read_transcripts(folder, detect_format(folder)), folder.parent / "out", "fr", **options)
    return lhotse.load_manifest(folder.parent / "out/supervisions.jsonl.gz")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in").mkdir()
    soundfile.write(tmp_path / "in/show-1.wav", np.zeros(9 * 8000), 8000)
    return tmp_path / "in"


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8", "utf-8-sig", "utf-16"])
def test_trs_in_any_encoding(folder, encoding):
    (folder / "SHOW_1.trs").write_text(TRS, encoding, newline="\r\n")
    segments = manifests(folder)
    assert [(s.start, s.duration, s.text) for s in segments] == EXPECTED
    assert (segments[0].speaker, segments[0].gender, segments[0].bandwidth) == (
        "Zoé_Roy",
        "female",
        "telephone",
    )
    lhotse.validate_recordings_and_supervisions(
        lhotse.load_manifest(folder.parent / "out/recordings.jsonl.gz"), segments
    )


@pytest.mark.parametrize(
    "table",
    [
        "show_1 0 2.5 3\nshow_1 2.5 9 8\n",
        'Grades\ngrade,note,recording,start,end\n3,"a, b", show 1 ,0,2.5\n,,,,\n8,,show 1,2.5,9\n',
        "émission;début;fin;note\nSHOW-1;0;2,5;3\nSHOW-1;2,5;9;8\n",
    ],
)
def test_spontaneity_becomes_the_condition(folder, table):
    (folder / "SHOW_1.trs").write_text(TRS, "latin-1")
    (folder / "spontaneity.csv").write_text(table, "cp1252")
    assert [s.condition for s in manifests(folder)] == ["medium", "high"]


def test_stm_kaldi_and_lhotse_agree_with_trs(folder):
    (folder / "a.stm").write_text(
        f"show-1 A z 0 2 <o,f0> {EXPECTED[0][2]}\nshow-1 A z 3 4 <o,f0> (vou-) (%euh) y a\n"
    )
    assert [(s.start, s.duration, s.text) for s in manifests(folder)] == EXPECTED
    (folder / "wav.scp").write_text(f"r {folder}/show-1.wav\n")
    (folder / "segments").write_text("u1 r 0 2\nu2 r 3 4\n")
    (folder / "text").write_text("u1 l'été à 20,57 %\nu2 vou- y a\n")
    assert [(s.start, s.duration, s.text) for s in manifests(folder)] == EXPECTED
    again = manifests((folder.parent / "out").rename(folder.parent / "lhotse"))
    assert [(s.start, s.duration, s.text) for s in again] == EXPECTED


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("1 2 1", (1, 1, 1)),
        ("1 -1.00", (1, 8, 0)),
        ("0.5\t-1e0\t0\r", (0.5, 8.5, 0)),
        ("1.0e0 -1.000000 1", (1, 8, 1)),
        ("1 2 A", "line 1: the channel should be a number from 0"),
        ("1 2 2", "channel 3, but the audio has 2"),
        ("1 -2", "line 1: the times"),
    ],
)
def test_segments_are_read_as_kaldi_reads_them(folder, row, expected):
    soundfile.write(folder / "call.wav", np.zeros((9 * 8000, 2)), 8000)
    for name, text in {"wav.scp": "r call.wav", "segments": f"u r {row}", "text": "u oui"}.items():
        (folder / name).write_text(text + "\n")
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            manifests(folder)
    else:
        assert [(s.start, s.duration, s.channel) for s in manifests(folder)] == [expected]


@pytest.mark.parametrize("name", ["wav.scp", "segments"])
def test_an_empty_kaldi_table_is_named_as_the_cause(tmp_path, name):
    write_clean(tmp_path, name, 2).write_text("")
    with pytest.raises(InputError, match=f"{name}: the file is empty"):
        read_kaldi(tmp_path)


def test_a_command_in_wav_scp_runs_only_if_allowed(folder):
    (folder / "wav.scp").write_text(f"u touch '{folder}/ran'; cat '{folder}/show-1.wav' |\n")
    (folder / "text").write_text("u oui\n")
    with pytest.raises(InputError, match="allow_commands"):
        manifests(folder)
    assert not (folder / "ran").exists()
    assert manifests(folder, allow_commands=True)[0].duration == 9


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        (TRS[:400], "line 7: malformed XML"),
        (TRS.replace('SYSTEM "trans-14.dtd"', '[<!ENTITY e "x">]'), "line 2: the entity 'e'"),
    ],
)
def test_a_bad_trs_is_named_with_its_line(folder, text, message):
    (folder / "SHOW_1.trs").write_text(text, "latin-1")
    with pytest.raises(InputError) as caught:
        manifests(folder)
    assert str(caught.value).startswith(f"{folder / 'SHOW_1.trs'}: {message}")


def test_kws_prepare_needs_no_audio_and_keeps_its_output_on_failure(tmp_path):
    (tmp_path / "show.trs").write_text(TRS, "latin-1")
    assert kws("prepare", "trs", tmp_path, tmp_path / "out").returncode == 0
    (tmp_path / "show.trs").write_text("<Trans>")
    assert_one_error(kws("prepare", "trs", tmp_path, tmp_path / "out"), tmp_path / "show.trs", "line 1")
    assert len(lhotse.load_manifest(tmp_path / "out/supervisions.jsonl.gz")) == 2


def test_every_sample_is_read(samples, tmp_path):
    write_manifests(read_transcripts(samples / "transcriber", "trs"), tmp_path, None)
    segments = lhotse.load_manifest(tmp_path / "supervisions.jsonl.gz")
    assert {s.recording_id for s in segments} == {
        path.stem for path in (samples / "transcriber").glob("*.trs")
    }
    assert "france inter il est sept heures" in [s.text for s in segments]


@pytest.mark.parametrize("name", ["fuc_4911", "srr_43110"])
def test_samples_agree_with_their_stm(samples, name):
    def rows(segments):
        spoken = ((round(s.start, 3), round(s.end, 3), spoken_words(s.text, "fr")) for s in segments)
        return [row for row in spoken if row[2]]

    folder = samples / "transcriber"
    assert rows(read_trs(folder / f"{name}.trs")) == rows(read_stm(folder / f"{name}.stm"))
