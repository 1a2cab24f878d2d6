"""Kaldi data directories: `wav.scp` and `text`, with `segments`, `utt2spk` and `spk2gender` if present."""

import os
import re
from pathlib import Path

from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.segment import Segment, Source, Transcripts
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_number, parse_span, read_lines

_GENDERS = {"m": "male", "f": "female"}


def read_kaldi(folder: Path) -> Transcripts:
    audio = {}
    with Flaws() as flaws:
        for recording, (number, location) in _table(folder / "wav.scp").items():
            with flaws.place():
                if not location:
                    raise InputError(folder / "wav.scp", f"{recording!r} has no audio", number)
                is_command = location.endswith("|")
                audio[recording] = (
                    Source(location[:-1].strip(), True) if is_command else locate(location, folder)
                )
    spans, speakers, genders = (
        _table(folder / name) if (folder / name).exists() else {}
        for name in ("segments", "utt2spk", "spk2gender")
    )
    for name, table in (("wav.scp", audio), ("segments", spans)):
        if not table and (folder / name).exists():
            raise InputError(folder / name, "the file is empty")
    segments = []
    with Flaws() as flaws:
        for utterance, (number, text) in _table(folder / "text").items():
            with flaws.place():
                if spans and utterance not in spans:
                    raise InputError(folder / "text", f"{utterance!r} is not in segments", number)
                recording, start, end, channel = (
                    _span(folder / "segments", *spans[utterance]) if spans else (utterance, 0, None, 0)
                )
                if recording not in audio:
                    raise InputError(
                        folder / "text", f"the recording {recording!r} is not in wav.scp", number
                    )
                speaker = speakers.get(utterance, (0, utterance))[1]
                gender = _GENDERS.get(genders.get(speaker, (0, ""))[1])
                segments.append(
                    Segment(
                        recording,
                        start,
                        end,
                        text,
                        speaker,
                        folder / "text",
                        number,
                        channel,
                        gender,
                        id=utterance,
                    )
                )
    return Transcripts(segments, audio)


def locate(location: str, folder: Path) -> Source:
    """A relative path is from the recipe's root: the current folder, or else `folder` or one above it."""
    roots = (Path.cwd(), folder.absolute(), *folder.absolute().parents)
    return Source(str(next((root / location for root in roots if os.path.exists(root / location)), location)))


def _table(path: Path) -> dict[str, tuple[int, str]]:
    table: dict[str, tuple[int, str]] = {}
    with Flaws() as flaws:
        for number, line in read_lines(path):
            with flaws.place():
                key, *value = line.split(maxsplit=1)
                if key in table:
                    raise InputError(path, f"{key!r} is already on line {table[key][0]}", number)
                table[key] = number, "".join(value)
    return table


def _span(path: Path, number: int, value: str) -> tuple[str, float, float | None, int]:
    """As Kaldi's extract-segments has it: an end of -1 is the recording's, and channels count from 0."""
    if len(fields := value.split()) not in (3, 4):
        raise InputError(path, "expected: utterance recording start end [channel]", number)
    recording, start, end, channel = [*fields, "0"][:4]
    if not re.fullmatch(r"\+?[0-9]{1,3}", channel):
        raise InputError(path, f"the channel should be a number from 0, not {channel!r}", number)
    if parse_number(end, "the end", path, number) == -1:
        return recording, parse_span(start, start, path, number)[0], None, int(channel)
    return recording, *parse_span(start, end, path, number), int(channel)
