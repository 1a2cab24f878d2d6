import sys

import lhotse
import pytest
import soundfile

from tests.support.commands import ROOT, run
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


def test_librispeech_is_split_by_speaker_and_its_test_sets_are_left_alone(tmp_path):
    for name, speaker in [("train-clean-5", 1), ("dev-clean", 2), ("dev-clean", 3), ("test-clean", 4)]:
        chapter = tmp_path / "LibriSpeech" / name / str(speaker) / "7"
        chapter.mkdir(parents=True)
        soundfile.write(chapter / f"{speaker}-7-0000.flac", perform("radio")[0], 16000)
        (chapter / f"{speaker}-7.trans.txt").write_text(f"{speaker}-7-0000 MR {'ABCDE'[speaker]}AY\n")
    options = ["--corpus", tmp_path / "LibriSpeech", "--work-dir", tmp_path, "--stop-stage", 1]
    done = run(ROOT / "egs/librispeech_kws/run.sh", *options)
    assert done.returncode == 0, done.stderr
    assert [texts(tmp_path, part) for part in ("train", "tune", "eval")] == [
        ["mister bay"],
        ["mister cay"],
        ["mister day"],
    ]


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
