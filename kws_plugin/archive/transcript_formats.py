"""Transcripts as text, subtitles, NIST's CTM and JSON."""

import html
from collections.abc import Iterator, Sequence
from typing import Literal

from kws_plugin.archive.transcript import TranscriptLine
from kws_plugin.files.escaping import json_line, printable

_PUNCTUATION = '.,!?;:…"«»“”() '
_SHORTEST_CUE = 0.01  # seconds


def clock(seconds: float, decimal_sign: str = ".") -> str:
    minutes, milliseconds = divmod(round(1000 * seconds), 60_000)
    return f"{minutes // 60:02d}:{minutes % 60:02d}:{milliseconds / 1000:06.3f}".replace(".", decimal_sign)


def as_subtitles(lines: Sequence[TranscriptLine], style: Literal["srt", "vtt"]) -> str:
    """Where more than the first channel speaks, each cue names its own."""
    has_channels, cues = any(line.channel > 1 for line in lines), ["WEBVTT\n"] * (style == "vtt")
    for number, line in enumerate(lines, 1):
        span, text = (line.start, max(line.end, line.start + _SHORTEST_CUE)), printable(line.text)
        times = " --> ".join(clock(seconds, "." if style == "vtt" else ",") for seconds in span)
        if style == "vtt":
            cues.append(
                f"{times}\n{f'<v Channel {line.channel}>' * has_channels}{html.escape(text, False)}\n"
            )
        else:
            cues.append(f"{number}\n{times}\n{f'[{line.channel}] ' * has_channels}{text}\n")
    return "".join(f"{cue}\n" for cue in cues)


def text_rows(file: str, lines: Sequence[TranscriptLine]) -> Iterator[str]:
    for line in lines:
        yield f"{printable(file)}\t{line.channel}\t{line.start:.2f}\t{line.end:.2f}\t{printable(line.text)}"


def json_rows(file: str, lines: Sequence[TranscriptLine]) -> Iterator[str]:
    for line in lines:
        yield json_line({"file": file} | line._asdict() | {"words": [word._asdict() for word in line.words]})


def ctm_rows(name: str, lines: Sequence[TranscriptLine]) -> Iterator[str]:
    """By channel and then by time, as sclite needs. A row has one word, without its punctuation."""
    for line in sorted(lines, key=lambda line: line.channel):
        for word in line.words:
            parts = [bare for part in word.text.split() if (bare := part.strip(_PUNCTUATION))]
            for number, part in enumerate(parts):
                length, score = (
                    (word.end - word.start) / len(parts),
                    "" if word.score is None else f" {word.score:.3f}",
                )
                start = word.start + number * length
                yield f"{name} {line.channel} {start:.2f} {length:.2f} {printable(part)}{score}"
