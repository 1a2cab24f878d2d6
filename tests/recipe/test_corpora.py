import itertools
import re
import sys

import lhotse
import pytest
import soundfile

from kws_plugin.corpus.common_voice import read_clips, split_by_speaker
from kws_plugin.corpus.stm import read_stm
from kws_plugin.errors import InputError
from kws_plugin.recipe.work import Work
from tests.support.commands import ROOT, run
from tests.support.pages import blocks, printed_by
from tests.support.speech import RATE, perform, write_show


def texts(work, part):
    return [s.text for s in lhotse.load_manifest(work / "data" / part / "supervisions.jsonl.gz")]


def test_prompts_become_shows_and_no_text_is_in_two_parts(tmp_path):
    prompts = {f"vm-{n}": f"Boîte numéro {n % 20}…" for n in range(40)} | {"beep": "(bip)"}
    (tmp_path / "prompts").mkdir()
    for name in prompts:
        soundfile.write(tmp_path / "prompts" / f"{name}.wav", perform("radio")[0], RATE)
    (tmp_path / "prompts/core-sounds-fr.txt").write_text(
        "".join(f"{name}: {text}\n" for name, text in prompts.items())
    )
    assert (
        run(
            sys.executable, ROOT / "local/asterisk_shows.py", tmp_path / "prompts", tmp_path / "shows"
        ).returncode
        == 0
    )
    assert (
        run(
            ROOT / "run.sh", "--corpus", tmp_path / "shows", "--work-dir", tmp_path, "--stop-stage", 1
        ).returncode
        == 0
    )
    parts = [texts(tmp_path, part) for part in ("train", "tune", "eval")]
    assert sum(map(len, parts)) == 40 and sum(len(set(part)) for part in parts) == 20


def test_librispeech_is_split_by_speaker_and_its_test_sets_are_parts_to_score(tmp_path):
    for name, speaker in [("train-clean-5", 1), ("dev-clean", 2), ("dev-clean", 3), ("test-clean", 4)]:
        chapter = tmp_path / "LibriSpeech" / name / str(speaker) / "7"
        chapter.mkdir(parents=True)
        soundfile.write(chapter / f"{speaker}-7-0000.flac", perform("radio")[0], 16000)
        (chapter / f"{speaker}-7.trans.txt").write_text(f"{speaker}-7-0000 MR {'ABCDE'[speaker]}AY\n")
    options = ["--corpus", tmp_path / "LibriSpeech", "--work-dir", tmp_path, "--stop-stage", 1]
    done = run(ROOT / "egs/librispeech_kws/run.sh", *options)
    assert done.returncode == 0, done.stderr
    assert [texts(tmp_path, part) for part in ("train", "tune", "eval", "test-clean")] == [
        ["mister bay"],
        ["mister cay"],
        ["mister day"],
        ["mister eay"],
    ]
    assert Work(tmp_path).facts().test_parts == ["eval", "test-clean"]


def common_voice(folder, rows):
    (folder / "clips").mkdir(parents=True)
    lines = ["client_id\tpath\tsentence_id\tsentence\tup_votes"]
    for number, (speaker, text) in enumerate(rows):
        soundfile.write(folder / f"clips/{number}.mp3", perform("radio")[0], RATE)
        lines.append(f"{speaker}\t{number}.mp3\tid\t{text}\t2")
    (folder / "validated.tsv").write_text("\n".join(lines) + "\n")


def test_common_voice_is_split_with_no_speaker_or_sentence_in_two_parts(tmp_path):
    rows = [(f"s{n % 10}", f'"The {n % 17}th time') for n in range(30)]
    common_voice(tmp_path / "cv/en", rows)
    (tmp_path / "cv/en/clips/29.mp3").unlink()
    options = ["--corpus", tmp_path / "cv", "--language", "en", "--work-dir", tmp_path, "--stop-stage", 1]
    done = run(ROOT / "egs/commonvoice_kws/run.sh", *options)
    assert done.returncode == 0, done.stderr
    assert "1 of its 30 clips are missing" in done.stderr
    parts = [read_stm(tmp_path / f"corpus/{part}/ref.stm") for part in ("train", "tune", "eval")]
    assert all(parts) and all(re.fullmatch("the [a-z]+ time", s.text) for part in parts for s in part)
    for one, other in itertools.combinations(parts, 2):
        assert {s.speaker for s in one}.isdisjoint(s.speaker for s in other)
        assert {s.text for s in one}.isdisjoint(s.text for s in other)


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ("client_id,path,sentence\n", "validated.tsv: line 1: expected the columns"),
        ("client_id\tpath\tsentence\na\t0.mp3\n", "validated.tsv: line 2: the row ends before its sentence"),
        ("client_id\tpath\tsentence\na\t9.mp3\tOui\n", "none of its clips is in a clips/ folder"),
        ("client_id\tpath\tsentence\na\t0.mp3\tOui\n", "too few speakers"),
    ],
)
def test_a_bad_common_voice_table_is_refused_with_its_cause(tmp_path, table, cause):
    common_voice(tmp_path, [("a", "Oui")])
    (tmp_path / "validated.tsv").write_text(table)
    with pytest.raises(InputError, match=cause):
        split_by_speaker(read_clips(tmp_path), {"tune": 5})


@pytest.mark.parametrize(
    "table",
    [
        'Client_ID\tPath\tSentence\na\t0.mp3\t"Oui" dit-il\n',
        'age\tsentence\tpath\tclient_id\r\n\t"Oui" dit-il\t0.mp3\ta\r\n',
        '"client_id"\t"path"\t"sentence"\n"a"\t"0.mp3"\t"""Oui"" dit-il"\n',
    ],
)
def test_a_common_voice_table_is_read_as_a_spreadsheet_saves_it(tmp_path, table):
    common_voice(tmp_path, [("a", "Oui")])
    (tmp_path / "validated.tsv").write_text(table)
    assert read_clips(tmp_path) == [("cv-a", tmp_path / "clips/0.mp3", '"Oui" dit-il')]


def test_an_epac_show_is_never_trained_on(tmp_path):
    for stem in ["ester/a", "ester/b", "epac/b", "epac/c"]:
        write_show(tmp_path / f"{stem}.trs", tmp_path / f"{stem}.wav", ["radio"], 1, 0)
    assert (
        run(sys.executable, ROOT / "egs/epac_kws/local/link_shows.py", tmp_path, tmp_path / "out").returncode
        == 0
    )
    assert {path.parent.name: path.stem for path in tmp_path.glob("out/*/*.trs")} == {
        "train": "a",
        "tune": "b",
        "eval": "c",
    }
    assert len(list(tmp_path.glob("out/*/*.trs"))) == 3


@pytest.mark.parametrize(
    "options", [["--stage"], ["--stage", "x"], ["--stag", "1"], ["--stage=3", "--stop-stage=2"]]
)
def test_bad_options_stop_the_script(options):
    done = run(ROOT / "run.sh", *options)
    assert done.returncode == 2 and done.stderr.startswith("error: ") and "--stag" in done.stderr


def test_the_guides_snippet_runs_two_stages(work, tmp_path):
    (tmp_path / "conf").symlink_to(ROOT / "conf")
    (tmp_path / "my-corpus").symlink_to(work / "corpus")
    printed_by([sys.executable, "-c", *blocks(ROOT / "docs/recipe.md", "python")], tmp_path)
    assert (tmp_path / "exp/mine/lang/lm.arpa").read_text().lstrip().startswith("\\data\\")
