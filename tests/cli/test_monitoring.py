import json
import sys
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import av
import numpy as np
import pytest
import soundfile

from kws_plugin import InputError
from kws_plugin.audio.live.microphone import open_microphone
from kws_plugin.scoring.nist import read_kwslist
from tests.support.calls import RATE, call, spotted


@pytest.fixture
def recording(prompts, tmp_path):
    soundfile.write(tmp_path / "call.wav", call(prompts), RATE)
    return tmp_path / "call.wav"


def queries(done):
    return [line.split("\t")[-1] for line in done.stdout.splitlines()]


def test_a_term_has_its_own_threshold_from_the_option_or_the_list(watch, recording, tmp_path):
    assert queries(watch("--threshold", "Password=1", recording)) == ["this conference"]
    assert queries(watch("--threshold", 1, "--threshold", "password=0.3", recording)) == ["password"]
    (tmp_path / "list.csv").write_text("term,threshold\npassword,1\n")
    assert queries(watch("--queries", tmp_path / "list.csv", recording)) == ["this conference"]


@pytest.mark.parametrize("option", ["nan", "1.5", "password=high", "pasword=0.5"])
def test_a_bad_threshold_is_named(watch, recording, option):
    done = watch("--threshold", option, recording)
    assert done.exit_code == 2 and any(repr(part) in done.stderr for part in option.split("="))


def test_in_a_kwslist_no_rejected_hit_outscores_an_accepted_one(watch, recording, prompts, tmp_path):
    best = max(spotted(call(prompts)), key=lambda hit: hit.score).query
    (tmp_path / "hits").write_text(watch("--threshold", f"{best}=1", "--format", "kwslist", recording).stdout)
    found = read_kwslist(tmp_path / "hits", ["KW-001", "KW-002"])
    assert max(d.score for d in found if not d.accepted) < min(d.score for d in found if d.accepted)


def test_clips_hold_the_hits_own_samples_and_replace_no_other_clip(watch, prompts, tmp_path):
    samples, folder = call(prompts), tmp_path / "new/clips"
    for day, divisor in ("mon", 1), ("tue", 2):
        (tmp_path / day).mkdir()
        soundfile.write(tmp_path / day / "news.wav", np.column_stack([0 * samples, samples // divisor]), RATE)
    options = [
        "-q",
        "../password",
        "--clips",
        folder,
        "--format",
        "jsonl",
        tmp_path / "mon",
        tmp_path / "tue",
    ]
    hits = [json.loads(line) for line in watch(*options).stdout.splitlines()]
    assert len(hits) == 6 and {Path(hit["clip"]) for hit in hits} == set(folder.iterdir())
    for hit in hits:
        first, last = max(hit["start"] - 1.5, 0), min(hit["end"] + 1, hit["emitted"])
        heard = soundfile.read(hit["file"], dtype="int16")[0][round(first * RATE) : round(last * RATE), 1]
        assert np.array_equal(soundfile.read(hit["clip"], dtype="int16")[0], heard)


def test_ffmpeg_reads_the_webvtt_and_a_term_stays_text(watch, recording, prompts, tmp_path):
    odd = "<password -->"
    text = watch("-q", odd, "--format", "vtt", recording).stdout
    (tmp_path / "hits.vtt").write_text(text)
    with av.open(tmp_path / "hits.vtt") as container:
        cues = [
            (p.pts / 1000, (p.pts + p.duration) / 1000, bytes(p).decode())
            for p in container.demux()
            if p.size
        ]
    first, second = spotted(call(prompts))
    assert cues == [
        (first.start, first.end, "&lt;password --&gt;"),
        (first.start, first.end, "password"),
        (second.start, second.end, "this conference"),
    ]


def test_audacity_labels_are_of_one_recording(watch, recording, prompts):
    rows = [line.split("\t") for line in watch("--format", "audacity", recording).stdout.splitlines()]
    assert [(float(start), float(end), label) for start, end, label in rows] == [
        (hit.start, hit.end, hit.query) for hit in spotted(call(prompts))
    ]
    assert "describes one recording" in watch("--format", "audacity", recording, recording).stderr


def test_explain_needs_no_audio(watch, recording):
    alone, ahead = watch("--explain"), watch("--explain", recording)
    assert alone.exit_code == 0 and "conference" in alone.stdout
    assert ahead.stderr == alone.stdout and queries(ahead) == ["password", "this conference"]


def test_headerless_audio_is_described_by_options(watch, prompts, tmp_path):
    soundfile.write(tmp_path / "call.raw", call(prompts), RATE, "ULAW")
    assert queries(watch("--encoding", "ulaw", tmp_path / "call.raw")) == ["password", "this conference"]


def sound_card(samples):
    """It stands in for the sounddevice package, and is unplugged after these samples."""

    def stream(rate, size, device, channels, kind, callback, finished_callback):
        def record():
            for start in range(0, len(samples), size):
                block = (samples[start : start + size, None] / 32768).astype(kind)
                callback(block, len(block), time, SimpleNamespace(input_overflow=start == size))
            finished_callback()

        return SimpleNamespace(start=threading.Thread(target=record).start, close=lambda: None)

    return SimpleNamespace(query_devices=lambda *_: {"default_samplerate": float(RATE)}, InputStream=stream)


def test_a_microphone_gives_its_hits_and_says_when_it_loses_audio_or_ends(
    watch, prompts, monkeypatch, caplog
):
    monkeypatch.setitem(sys.modules, "sounddevice", sound_card(call(prompts)))
    done = watch("--mic")
    assert queries(done) == ["password", "this conference"] and done.stdout.startswith("microphone\t1\t")
    assert done.exit_code == 1 and "the microphone: it stopped after" in done.stderr
    assert "lost audio at 0.08 s" in caplog.text


def test_without_sounddevice_the_install_line_is_given(monkeypatch):
    monkeypatch.setitem(sys.modules, "sounddevice", None)
    with pytest.raises(InputError, match=r"pip install '\.\[mic\]'"):
        open_microphone(None, threading.Event())
