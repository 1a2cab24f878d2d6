import csv
import json
import os
import select
import subprocess

import numpy as np
import pytest
import soundfile

from kws_plugin.audio.reader import to_int16
from kws_plugin.scoring.nist import read_kwslist
from tests.support.commands import KWS, assert_one_error, kws
from tests.support.speech import RATE, perform

SAMPLES, SPANS = perform(0.5, "le", "château", "de paris", 2)


@pytest.fixture
def audio(tmp_path):
    soundfile.write(tmp_path / "a show.wav", to_int16(SAMPLES), RATE)
    return tmp_path / "a show.wav"


@pytest.fixture
def spot(work):
    return lambda *arguments, **options: kws("spot", "--model", work / "model", *arguments, **options)


def test_a_file_a_piped_file_and_raw_pcm_give_the_same_timed_hit(spot, audio):
    options = ["-q", "Château", "--format", "jsonl"]
    hit = json.loads(spot(*options, audio, env=os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}).stdout)
    assert (hit["file"], hit["channel"], hit["query"]) == (str(audio), 1, "Château")
    assert (hit["start"], hit["end"]) == pytest.approx(SPANS[1], abs=0.15)
    assert hit["end"] < hit["emitted"] and 0 < hit["score"] <= 1
    assert json.loads(spot(*options, "-", stdin=audio.read_bytes()).stdout) == hit | {"file": "-"}
    assert json.loads(
        spot(*options, "--rate", RATE, "-", stdin=to_int16(SAMPLES).tobytes()).stdout
    ) == hit | {"file": "-"}


def test_a_hit_comes_while_the_pipe_is_still_open(work):
    command = [*KWS, "spot", "--model", work / "model", "-q", "château", "--rate", str(RATE), "-"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdin.write(to_int16(SAMPLES).tobytes())
        process.stdin.flush()
        assert select.select([process.stdout], [], [], 200)[0]
        assert process.stdout.readline().decode().endswith("\tchâteau\n")
    assert process.returncode == 0


def test_channels_folders_csv_and_kwslist(spot, tmp_path):
    soundfile.write(tmp_path / "call.flac", np.column_stack([0 * SAMPLES, SAMPLES]), RATE)
    (row,) = csv.DictReader(spot("-q", "-château", "--format", "csv", tmp_path).stdout.splitlines())
    assert (row["channel"], row["query"]) == ("2", "'-château")
    (tmp_path / "queries").write_text("château\nmusique\n")
    (tmp_path / "hits").write_text(
        spot("--queries", tmp_path / "queries", "--format", "kwslist", tmp_path).stdout
    )
    assert [d[:3] for d in read_kwslist(tmp_path / "hits", ["KW-001", "KW-002"]) if d.accepted] == [
        ("KW-001", "call", 2)
    ]


def test_a_bad_query_or_file_is_reported_and_the_rest_still_run(spot, audio, tmp_path):
    done = spot("-q", "東京", "-q", "château", audio)
    assert_one_error(done, "東京")
    assert done.stdout.count("\n") == 1
    (tmp_path / "notes.wav").write_text("not audio")
    done = spot("-q", "château", tmp_path / "notes.wav", audio)
    assert_one_error(done, tmp_path / "notes.wav")
    assert done.stdout.count("\n") == 1


def test_a_list_from_a_spreadsheet_in_the_c_locale_and_a_name_with_a_tab(spot, audio, tmp_path):
    (tmp_path / "list.csv").write_text(
        "Term;\n« CHÂTEAU »;\n;\n?!;\n« CHÂTEAU »;\n", "utf-16", newline="\r\n"
    )
    locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    done = spot("--queries", tmp_path / "list.csv", audio.rename(tmp_path / "a\t$(b).wav"), env=locale)
    assert_one_error(done, "'?!'")
    assert done.stdout.split("\t")[::5] == [f"{tmp_path}/a\\x09$(b).wav", "« CHÂTEAU »\n"]


def test_a_missing_model_is_named(audio, tmp_path):
    assert_one_error(kws("spot", "--model", tmp_path / "none", "-q", "a", audio), tmp_path / "none")


def test_pronounce_and_near_misses(spot, audio):
    done = spot("-q", "Xyz", "--pronounce", "xyz=chat tôt", "--near-misses", "--threshold", 1, audio)
    assert (done.returncode, done.stdout) == (0, "")
    assert done.stderr.endswith("\tXyz\trejected by level 2\n")


def test_unreadable_audio_is_refused_before_a_model_is_loaded(tmp_path):
    assert_one_error(kws("spot", "--model", tmp_path / "none", "-q", "a", tmp_path / "b.wav"), "b.wav")
