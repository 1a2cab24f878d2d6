"""Read books, Common Voice and learners' speech as one corpus folder, with noises and rooms to mix in.

`tune/` and `eval/` are Common Voice speakers whom `train/` lacks. `eval/` has only clips of a few words.
"""

import argparse
import csv
import shutil
import zlib
from collections.abc import Iterator
from pathlib import Path

from sounds import write_sounds
from spoken_text import spoken_text

from kws_plugin.audio.files.folders import find_audio
from kws_plugin.corpus.common_voice import Clip, Recordings, by_speaker, read_clips, write_part
from kws_plugin.corpus.stm import read_stm
from kws_plugin.files.writing import atomic_folder, write_text
from kws_plugin.text.normalise import normalise

_FEW_CLIPS, _FEW_WORDS = 16, 4  # a speaker with more clips is worth more in training
_TUNING_SHARE = 3  # one in so many of the other speakers with few clips
_CLIPS_A_RECORDING = 50


def common_voice(sources: Path) -> Iterator[Clip]:
    for folder in [sources / "cv13/dataset", *sorted(sources.glob("cv*/cv-corpus*/en"))]:
        yield from read_clips(folder)


def first_common_voice(sources: Path) -> Iterator[Clip]:
    """That release names no speakers."""
    with (sources / "cv1/asr/cv-valid-dev.csv").open(encoding="utf-8", newline="") as stream:
        for number, row in enumerate(csv.DictReader(stream)):
            yield Clip(
                f"cv1-{number // _CLIPS_A_RECORDING}", sources / "cv1/asr" / row["filename"], row["text"]
            )


def learners(sources: Path, held_out: set[str]) -> Iterator[Clip]:
    root = sources / "speechocean"
    paths = dict(line.split() for line in (root / "train/wav.scp").read_text().splitlines())
    for line in (root / "train/text").read_text().splitlines():
        name, text = line.split(maxsplit=1)
        speaker = "so-" + Path(paths[name]).parent.name.removeprefix("SPEAKER")
        if speaker not in held_out:
            yield Clip(speaker, root / paths[name], text.lower())


def split(speakers: Recordings) -> dict[str, Recordings]:
    """By part, then by recording."""
    parts: dict[str, Recordings] = {"train": {}, "tune": {}, "eval": {}}
    for speaker, clips in speakers.items():
        short = [clip for clip in clips if len(normalise(clip.text, "en")) <= _FEW_WORDS]
        if len(clips) <= _FEW_CLIPS and short:
            parts["eval"] |= {f"{speaker}-{number}": [clip] for number, clip in enumerate(short)}
        elif len(clips) <= _FEW_CLIPS and zlib.crc32(speaker.encode()) % _TUNING_SHARE == 0:
            parts["tune"][speaker] = clips[:4]
        else:
            parts["train"][speaker] = clips
    return parts


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="has train/, tune/, eval/, accents-tune/ and lm-text*")
    parser.add_argument("sources", type=Path, help="what fetch_sources.sh made")
    parser.add_argument("out", type=Path)
    parser.add_argument("--nj", type=int, default=2)
    options = parser.parse_args()
    corpus, sources = options.corpus.resolve(), options.sources
    held_out = {segment.speaker for segment in read_stm(corpus / "accents-tune/ref.stm")}
    parts = split(by_speaker(common_voice(sources)))
    parts["train"] |= by_speaker([*first_common_voice(sources), *learners(sources, held_out)])
    with atomic_folder(options.out, "train") as out:
        for name, recordings in parts.items():
            write_part(out / name, recordings, "en", options.nj)
        with (out / "train/ref.stm").open("a", encoding="utf-8") as transcripts:
            transcripts.write((corpus / "train/ref.stm").read_text())
        for path in find_audio(corpus / "train"):
            (out / "train" / path.name).symlink_to(path)
        # Without these words, calibration and the reports meet terms that the lexicon lacks.
        unknown = (
            path.read_text() for part in ("tune", "eval") for path in corpus.glob(f"{part}/oov-words.txt")
        )
        (out / "tune/oov-words.txt").write_text("".join(unknown))
        for path in corpus.glob("lm-text*"):
            shutil.copyfile(path, out / path.name)
        write_text(out / "lm-text-spoken.txt", spoken_text(sources))
        write_sounds(sources, out)


if __name__ == "__main__":
    main()
