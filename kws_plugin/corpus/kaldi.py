"""Kaldi data directories: `wav.scp` and `text`, with `segments`, `utt2spk` and `spk2gender` if present."""

import os
from pathlib import Path

from kws_plugin.corpus.segment import Segment, Source, Transcripts
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_span, read_lines

_GENDERS = {"m": "male", "f": "female"}


def read_kaldi(folder: Path) -> Transcripts:
    audio = {}
    for recording, (number, location) in _table(folder / "wav.scp").items():
        if not location:
            raise InputError(folder / "wav.scp", f"{recording!r} has no audio", number)
        is_command = location.endswith("|")
        audio[recording] = Source(location[:-1].strip(), True) if is_command else locate(location, folder)
    spans, speakers, genders = (
        _table(folder / name) if (folder / name).exists() else {}
        for name in ("segments", "utt2spk", "spk2gender")
    )
    for name, table in (("wav.scp", audio), ("segments", spans)):
        if not table and (folder / name).exists():
            raise InputError(folder / name, "the file is empty")
    segments = []
    for utterance, (number, text) in _table(folder / "text").items():
        if spans and utterance not in spans:
            raise InputError(folder / "text", f"{utterance!r} is not in segments", number)
        recording, start, end = (
            _span(folder / "segments", *spans[utterance]) if spans else (utterance, 0, None)
        )
        if recording not in audio:
            raise InputError(folder / "text", f"the recording {recording!r} is not in wav.scp", number)
        speaker = speakers.get(utterance, (0, utterance))[1]
        gender = _GENDERS.get(genders.get(speaker, (0, ""))[1])
        segments.append(
            Segment(
                recording, start, end, text, speaker, folder / "text", number, gender=gender, id=utterance
            )
        )
    return Transcripts(segments, audio)


def locate(location: str, folder: Path) -> Source:
    """A relative path is from the recipe's root: the current folder, or else `folder` or one above it."""
    roots = (Path.cwd(), folder.absolute(), *folder.absolute().parents)
    return Source(str(next((root / location for root in roots if os.path.exists(root / location)), location)))


def _table(path: Path) -> dict[str, tuple[int, str]]:
    table: dict[str, tuple[int, str]] = {}
    for number, line in read_lines(path):
        key, *value = line.split(maxsplit=1)
        if key in table:
            raise InputError(path, f"{key!r} is already on line {table[key][0]}", number)
        table[key] = number, "".join(value)
    return table


def _span(path: Path, number: int, value: str) -> tuple[str, float, float | None]:
    if len(fields := value.split()) != 3:
        raise InputError(path, "expected: utterance recording start end", number)
    recording, start, end = fields
    if end in ("-1", "-1.0"):
        return recording, parse_span(start, start, path, number)[0], None
    return recording, *parse_span(start, end, path, number)
