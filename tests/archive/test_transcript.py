"""The text that an index holds."""

import json
import shutil

import av
import pytest

from kws_plugin import Index, InputError, TranscriptLine, TranscriptWord, add_recordings
from kws_plugin.archive import transcript
from kws_plugin.archive.transcript_formats import as_subtitles, ctm_rows
from kws_plugin.text.normalise import joined_words
from tests.support.commands import ROOT, kws_here

STORED = ROOT / "tests/stored"
PROMPT = "/tmp/prompts/conf-onlyperson.wav"


@pytest.mark.parametrize(
    "name, text, lack",
    [
        ("format-1/en-small.kws", "Your currently the only person in is gone friends", "no text by Whisper"),
        ("format-2/en.kws", "You are currently the only person in this conference", "keeps no capitals"),
        ("format-3/en.kws", "You are currently the only person in this conference.", ""),
    ],
)
def test_each_format_gives_its_text_and_answers_rules_and_says_what_it_lacks(name, text, lack):
    done = kws_here("transcript", STORED / name, "conf-onlyperson", "--format", "jsonl")
    line = json.loads(done.stdout)
    assert (line["file"], line["channel"], line["text"]) == (PROMPT, 1, text)
    (person,) = (word for word in line["words"] if word["text"] == "person")
    assert (person["start"], person["end"]) == pytest.approx((1.5, 1.9), abs=0.2)
    report = kws_here("report", STORED / name, "--rule", 'a="currently" THEN/1 "person"', "--format", "jsonl")
    assert json.loads(report.stdout)["rules"]["a"]["holds"]
    assert all(lack in own.stderr if lack else not own.stderr for own in (done, report))


def test_a_span_has_only_its_words_and_another_recording_is_refused():
    with Index(STORED / "format-3/en.kws") as index:
        assert [line.text for line in index.transcript(PROMPT, 1.2, 1.8)] == ["only person"]
        assert index.details()[PROMPT][1:] == ("metadata", {"agent": "Allison"})
        with pytest.raises(InputError, match=r"other\.wav: the index has no such recording"):
            index.transcript("other.wav")


def test_figures_are_written_as_figures_and_still_found_as_words(prompts, tmp_path):
    file = shutil.copy(prompts / "vm-torerecord.wav", tmp_path)
    add_recordings(tmp_path / "index", file, model="en-fast")
    with Index(tmp_path / "index") as index:
        assert index.transcript(file)[0].text == "Press 3 to re-record your message."
        assert index.search("press three")[0].accepted


def test_elisions_and_hyphens_are_joined():
    assert joined_words(["à", "l'", "hôpital", "qu'", "une", "sage-", "femme", "students'", "a"]) == (
        "à l'hôpital qu'une sage-femme students' a"
    )


def test_a_long_sentence_is_cut_at_a_comma_and_a_title_ends_none():
    text = (
        "Mr. Lee said that the parcel had never reached the depot, and that nobody had called him back. Bye."
    )
    words = [TranscriptWord(word, 0.3 * n, 0.3 * n + 0.25, 1) for n, word in enumerate(text.split())]
    lines = [line for sentence in transcript._sentences(words, 1) for line in transcript._fitted(sentence)]
    assert [line[-1].text for line in lines] == ["depot,", "back.", "Bye."]


@pytest.mark.parametrize("style", ["srt", "vtt"])
def test_ffmpeg_reads_the_subtitles(style, tmp_path):
    lines = [
        TranscriptLine(1, 0.5, 2, "Hello & welcome.", ()),
        TranscriptLine(2, 3599.9996, 3601.25, "Été", ()),
    ]
    (path := tmp_path / f"a.{style}").write_text(as_subtitles(lines, style))
    with av.open(str(path)) as container:
        cues = [(cue.pts, cue.duration, bytes(cue).decode()) for cue in container.demux() if cue.size]
    texts = {
        "srt": ("[1] Hello & welcome.", "[2] Été"),
        "vtt": ("<v Channel 1>Hello &amp; welcome.", "<v Channel 2>Été"),
    }
    assert cues == [(500, 1500, texts[style][0]), (3_600_000, 1250, texts[style][1])]


def test_a_ctm_has_one_bare_word_a_row():
    words = (TranscriptWord("$5 million,", 1, 2, 0.9), TranscriptWord("Yes.", 2.5, 3, None))
    assert list(ctm_rows("a", [TranscriptLine(2, 1, 3, "", words)])) == [
        "a 2 1.00 0.50 $5 0.900",
        "a 2 1.50 0.50 million 0.900",
        "a 2 2.50 0.50 Yes",
    ]
