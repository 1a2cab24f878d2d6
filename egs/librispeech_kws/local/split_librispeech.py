"""A copy of LibriSpeech as train, tune and eval manifests. Each test set is a part of its own.

Usage: split_librispeech.py LIBRISPEECH OUT
"""

import shutil
import sys
from pathlib import Path

from lhotse import Recording, SupervisionSegment
from lhotse.recipes import prepare_librispeech

from kws_plugin.corpus.manifests import RECORDINGS, SUPERVISIONS, write_manifest
from kws_plugin.errors import InputError
from kws_plugin.recipe.stage import run_stage

_TUNING_SHARE = 3  # one development speaker in this many
_TEST_SETS = ("test-clean", "test-other")


def write_parts(root: Path, names: list[str], out: Path) -> None:
    parts: dict[str, list[tuple[Recording, SupervisionSegment]]] = {"train": [], "tune": [], "eval": []}
    for name, manifests in prepare_librispeech(root.absolute(), dataset_parts=names).items():
        recordings = {recording.id: recording for recording in manifests["recordings"]}
        tuning = sorted({segment.speaker for segment in manifests["supervisions"]})[::_TUNING_SHARE]
        for segment in manifests["supervisions"]:
            segment.text, segment.custom = segment.text.lower(), {"condition": name.split("-")[1]}
            part = "train" if name.startswith("train") else "tune" if segment.speaker in tuning else "eval"
            parts.setdefault(name if name in _TEST_SETS else part, []).append(
                (recordings[segment.recording_id], segment)
            )
    for part, rows in parts.items():
        write_manifest(out / part / RECORDINGS, (recording for recording, _ in rows))
        write_manifest(out / part / SUPERVISIONS, (segment for _, segment in rows))
    for text in root.glob("lm-text*"):
        shutil.copyfile(text, out / text.name)


def split(root: Path, out: Path) -> None:
    folders = {kind: sorted(p for p in root.glob(f"{kind}-*") if p.is_dir()) for kind in ("train", "dev")}
    for kind, found in folders.items():
        if not found:
            raise InputError(root, f"expected train/, tune/ and eval/, or LibriSpeech's {kind}-* folders")
    sets = folders["train"] + folders["dev"] + [root / name for name in _TEST_SETS if (root / name).is_dir()]
    inputs = [
        *(path for folder in sets for path in sorted(folder.rglob("*.trans.txt"))),
        *root.glob("lm-text*"),
    ]
    run_stage(
        out, inputs, str(root.absolute()), lambda partial: write_parts(root, [p.name for p in sets], partial)
    )


if __name__ == "__main__":
    try:
        split(*map(Path, sys.argv[1:]))
    except InputError as error:
        sys.exit(f"error: {error}")
