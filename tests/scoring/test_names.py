"""Recordings' names and scores in NIST's files, by the rules that KWSEval 3.5 reads them with."""

import json
import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from kws_plugin import ArchiveHit, InputError
from kws_plugin.scoring.kwslist import hits_as_kwslist
from kws_plugin.scoring.names import distinct_names
from kws_plugin.scoring.nist import Excerpt, parse_kwslist, read_ecf
from kws_plugin.terms.queries import Query
from tests.support.commands import kws_here

QUERIES = [Query("KW-1", "cat"), Query("KW-2", "dog")]


def write(folder, files):
    for name, text in files.items():
        (folder / name).write_text(text)


def scores(folder, hits, *options):
    files = [f"--ecf={folder}/ecf.xml", f"--rttm={folder}/ref.rttm", f"--kwlist={folder}/kwlist.xml"]
    return json.loads(kws_here("score", "--json", *files, *options, folder / hits).stdout)


@pytest.mark.parametrize(
    "expected",
    [
        {"mon/news.wav": "mon_news", "tue/news.wav": "tue_news", "tue/sport.wav": "sport"},
        {"/a/2023/may/1.mp3": "2023_may_1", "/a/2024/may/1.mp3": "2024_may_1"},
        {"talk.wav": "talk_wav", "talk.mp3": "talk_mp3", "./talk.wav": "talk_wav"},
        {"/x/a b.wav": "a_b_wav", "/x/a_b.wav": "a_b_wav_2"},
        {"/a/n.wav": "a_n_2", "/b/n.wav": "b_n", "/a_n.wav": "a_n"},
    ],
)
def test_recordings_of_one_name_get_two_and_a_warning(expected, caplog):
    hits = [ArchiveHit(file, 1, "cat", 1, 2, 0.9, True) for file in expected]
    found = parse_kwslist(
        hits_as_kwslist(hits, QUERIES, "en", expected, 1).encode(), Path(), ["KW-1", "KW-2"]
    )
    assert sorted(hit.file for hit in found) == sorted(expected.values())
    assert "would share names" in caplog.text and distinct_names(reversed(expected)) == expected


def test_a_name_does_not_depend_on_which_recordings_have_hits():
    hit = ArchiveHit("mon/news.wav", 1, "cat", 1, 2, 0.9, True)
    assert 'file="mon_news"' in hits_as_kwslist([hit], QUERIES, "en", ["mon/news.wav", "tue/news.wav"], 1)


PATHS = [
    f"{d}/{n}{s}" for d in ("", "/a", "/a/b", "/a_b") for n in ("b", "a b", "a_b") for s in (".wav", "_wav")
]


@given(st.sets(st.sampled_from(PATHS)))
def test_no_two_files_share_a_name(files):
    assert len(set(distinct_names(files).values())) == len(files)


def test_an_ecf_with_one_name_in_two_folders_is_refused(tmp_path):
    rows = [f'<excerpt audio_filename="{day}/news.wav" channel="1" tbeg="0" dur="9"/>' for day in "ab"]
    (tmp_path / "ecf").write_text("\n".join(["<ecf>", *rows, "</ecf>"]))
    with pytest.raises(InputError, match=r"line 3: a/news\.wav and b/news\.wav"):
        read_ecf(tmp_path / "ecf")


@pytest.mark.parametrize(
    ("recording", "audio"),
    [
        ("ES2002a.Mix-Headset", "ES2002a.Mix-Headset.wav"),
        ("2024.05.01", "2024.05.01.flac"),
        ("talk.mp3", "talk.mp3.wav"),
        ("talk.wav", "talk.wav"),
        ('Q&A<"1">', 'Q&A<"1">.wav'),
        ("émission_東京", "émission 東京.wav"),
        ("plain", "plain.sph"),
    ],
)
def test_nists_files_and_a_kwslist_name_a_recording_alike(tmp_path, recording, audio):
    hits = [ArchiveHit(f"/audio/{audio}", 1, "cat", 1, 1.3, 0.9, True)]
    files = {
        "wav.scp": f"{recording} /audio/{audio}\n",
        "segments": f"u {recording} 0 3600\n",
        "text": "u cat cat\n",
        "ctm": f"{recording} 1 1 0.3 cat\nu 1 9 0.3 cat\n",
        "terms": "KW-1\tcat\nKW-2\tdog\n",
        "hits": hits_as_kwslist(hits, QUERIES, "en", [], 1),
    }
    write(tmp_path, files)
    kws_here("nist", tmp_path, tmp_path / "ctm", tmp_path / "terms", tmp_path)
    # KWSEval takes attributes as they are written, and cuts the last suffix off the ECF's alone.
    in_ecf = re.search('audio_filename="(.*?)"', (tmp_path / "ecf.xml").read_text())[1].rsplit(".", 1)[0]
    assert (
        in_ecf
        == (tmp_path / "ref.rttm").read_text().split()[1]
        == re.search(' file="(.*?)"', files["hits"])[1]
    )
    assert in_ecf.isascii()
    assert scores(tmp_path, "hits")["atwv"] == 0.5
    assert scores(tmp_path, "ctm", "--data", tmp_path)["atwv"] == 1


def test_any_suffix_of_an_ecfs_name_is_cut(tmp_path):
    files = {
        "ecf.xml": '<ecf><excerpt audio_filename="audio/call.shn" channel="1" tbeg="0" dur="99"/></ecf>',
        "ref.rttm": "LEXEME call 1 1 0.3 cat lex s <NA>\n",
        "kwlist.xml": '<kwlist><kw kwid="1"><kwtext>cat</kwtext></kw></kwlist>',
        "ctm": "call 1 1 0.3 cat\n",
    }
    write(tmp_path, files)
    assert scores(tmp_path, "ctm")["atwv"] == 1


@pytest.mark.parametrize("ctm", ["a 1 1 0.3 cat\nb 1 1 0.3 dog\n", "call A 1 0.3 cat\ncall B 11 0.3 dog\n"])
def test_the_channels_of_kaldis_segments_are_nists(tmp_path, ctm):
    files = {
        "wav.scp": "call call.wav\n",
        "segments": "a call 0 5 0\nb call 10 20 1\n",
        "text": "a cat\nb dog\n",
    }
    write(tmp_path, files | {"ctm": ctm, "terms": "cat\n"})
    kws_here("nist", tmp_path, tmp_path / "ctm", tmp_path / "terms", tmp_path)
    assert read_ecf(tmp_path / "ecf.xml") == [Excerpt("call", 1, 0, 5), Excerpt("call", 2, 10, 20)]
    rows = [line.split()[1:4] for line in (tmp_path / "ref.rttm").read_text().splitlines()]
    assert rows == [["call", "1", "1.000"], ["call", "2", "11.000"]]


def test_kaldi_recordings_that_differ_only_in_folder_stay_apart(tmp_path):
    files = {
        "wav.scp": "mon/news mon/news.wav\ntue/news tue/news.wav\n",
        "segments": "mon/1 mon/news 0 5\ntue/1 tue/news 2 7\n",
        "text": "mon/1 cat\ntue/1 cat\n",
    }
    write(tmp_path, files | {"ctm": "mon/1 1 1 0.3 cat\ntue/news 1 3 0.3 cat\n", "terms": "cat\n"})
    kws_here("nist", tmp_path, tmp_path / "ctm", tmp_path / "terms", tmp_path)
    assert read_ecf(tmp_path / "ecf.xml") == [Excerpt("mon_news", 1, 0, 5), Excerpt("tue_news", 1, 2, 7)]
    assert (tmp_path / "ref.rttm").read_text().split()[1::9] == ["mon_news", "tue_news"]


@given(*[st.tuples(st.floats(0, 0.9), st.lists(st.floats(0, 1), max_size=5))] * 2)
def test_with_a_threshold_a_term_no_no_scores_above_a_yes_and_each_terms_order_stays(cat, dog):
    terms = {"cat": cat, "dog": dog}
    hits = [
        ArchiveHit("f", 1, text, start, start + 1, round(score, 6), score >= threshold)
        for text, (threshold, values) in terms.items()
        for start, score in enumerate(sorted(values))
    ]
    text = hits_as_kwslist(hits, QUERIES, "en", [], 1, {text: term[0] for text, term in terms.items()})
    found = parse_kwslist(text.encode(), Path(), ["KW-1", "KW-2"])
    assert [d.accepted for d in found] == [d.score >= 0.5 for d in found] == [hit.accepted for hit in hits]
    assert found == sorted(found, key=lambda d: (d.query, d.score))


@pytest.mark.parametrize(("seconds", "times"), [(3, [1.5, 1.5]), ({"cat": 0.002, "dog": 2}, [0.002, 2])])
def test_search_times_are_written(seconds, times):
    text = hits_as_kwslist([], QUERIES, "en", [], seconds)
    assert list(map(float, re.findall('search_time="(.*?)"', text))) == times
