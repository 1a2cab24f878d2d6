"""The text that an index holds, read back as lines of timed words."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.best_words import best_words
from kws_plugin.archive.store.entry import TICK_SECONDS, spoken_ticks
from kws_plugin.archive.store.packing import BLOCK_BITS, unpack_text, unpack_written
from kws_plugin.archive.store.reader import Reader
from kws_plugin.text.normalise import ELIDED

_LINE_PAUSE, _SENTENCE_PAUSE = 1.5, 0.7  # seconds; the second ends a line that has no punctuation
_LINE_CHARACTERS, _LINE_SECONDS = 84, 7.0  # what a subtitle may hold
_HALF_WORD_TICKS, _LONGEST_WORD_TICKS = 4, 75
_SENTENCE_END = re.compile(r"(?<!\bMr)(?<!\bMrs)(?<!\bMs)(?<!\bDr)(?<!\b[A-Z])[.?!…][\"'»”) ]*$")
_PRONOUN = re.compile(r"i(?='|$)")


class TranscriptWord(NamedTuple):
    """A word of a transcript.

    Attributes:
        text: as it is written, with any punctuation after it.
        start: in seconds from the start of the recording.
        end: likewise.
        score: how sure Whisper was of it, from 0 to 1; None if the index has no Whisper.
    """

    text: str
    start: float
    end: float
    score: float | None


class TranscriptLine(NamedTuple):
    """A sentence of one channel, or as much of it as a subtitle holds.

    Attributes:
        channel: from 1.
        start: in seconds from the start of the recording.
        end: likewise.
        text: its words, with spaces between.
        words: each with its own times.
    """

    channel: int
    start: float
    end: float
    text: str
    words: tuple[TranscriptWord, ...]


def track_words(
    reader: Reader, alphabet: Alphabet, track: int, start: float, end: float
) -> tuple[list[TranscriptWord], bool]:
    """Those whose middle lies between these seconds, and whether they have Whisper's own punctuation."""
    origin, seconds = int(reader.tracks.starts[track]), float(reader.tracks.durations[track])
    first, last = (origin + round(min(max(t, 0), seconds) / TICK_SECONDS) >> BLOCK_BITS for t in (start, end))
    blocks = range(max(first - 1, origin >> BLOCK_BITS), last + 2)
    texts, ticks, scores, is_written = (
        _whisper_words(reader, blocks) if reader.has_text else _lattice_words(reader, alphabet, blocks)
    )
    times = ((ticks - origin) * TICK_SECONDS).clip(0, seconds).round(2).tolist()
    words: list[TranscriptWord] = []
    for text, (begins, ends), score in zip(texts, times, scores, strict=True):
        if words and (not text or ELIDED.search(words[-1].text)):
            before = words.pop()
            text, begins, score = before.text + text, before.start, score and min(score, before.score or 0)
        if text:
            words.append(TranscriptWord(text, begins, ends, score))
    return [word for word in words if start <= (word.start + word.end) / 2 <= end], is_written


def track_lines(
    reader: Reader, alphabet: Alphabet, track: int, start: float, end: float
) -> Iterator[TranscriptLine]:
    words, is_written = track_words(reader, alphabet, track, start, end)
    for sentence in _sentences(words, _LINE_PAUSE if is_written else _SENTENCE_PAUSE):
        if not is_written:
            sentence = _capitalised(sentence, alphabet.lexicon.language)
        for line in _fitted(sentence):
            text, channel = " ".join(word.text for word in line), int(reader.tracks.channels[track])
            yield TranscriptLine(channel, line[0].start, max(word.end for word in line), text, tuple(line))


_Words = tuple[list[str], np.ndarray, Sequence[float | None], bool]  # the array has first and last ticks


def _whisper_words(reader: Reader, blocks: range) -> _Words:
    rows = reader.blocks("text, sounds" + ", written" * reader.tables.is_checked, blocks)
    words = unpack_text(rows)[0]
    spellings = reader.text_words(numbers := words["word"].tolist())
    texts, is_written = [spellings[number] for number in numbers], False
    firsts = np.searchsorted(words["tick"] >> BLOCK_BITS, [row[0] for row in rows]).tolist()
    for row, (first, end) in zip(rows, pairwise([*firsts, len(texts)]), strict=True):
        if row[3:] and row[3]:
            texts[first:end], is_written = unpack_written(row[3], texts[first:end]), True
    scores = (1 / (1 + np.exp(-words["odds"].astype(float)))).round(3).tolist()
    return texts, np.column_stack([words["tick"], words["tick"] + words["length"]]), scores, is_written


def _lattice_words(reader: Reader, alphabet: Alphabet, blocks: range) -> _Words:
    """A block has only where they start, so each runs to the last sound before the next."""
    within, texts = best_words(reader, alphabet, blocks)
    starts = within - _HALF_WORD_TICKS
    limits = np.minimum(
        np.append(starts[1:], starts[-1:] + _LONGEST_WORD_TICKS), starts + _LONGEST_WORD_TICKS
    )
    sounds = np.append(-1, spoken_ticks(reader.arcs(blocks)))
    last = sounds[(np.searchsorted(sounds, limits - 2) - 1).clip(0)]
    ends = np.minimum(np.maximum(last, within) + _HALF_WORD_TICKS, limits)
    kept = [number for number, text in enumerate(texts) if text]
    return [texts[n] for n in kept], np.column_stack([starts, ends])[kept], [None] * len(kept), False


def _sentences(words: list[TranscriptWord], pause: float) -> list[list[TranscriptWord]]:
    cuts = [
        number
        for number, (word, after) in enumerate(pairwise(words), 1)
        if after.start - word.end > pause or _SENTENCE_END.search(word.text)
    ]
    return [words[first:end] for first, end in pairwise([0, *cuts, len(words)]) if words]


def _capitalised(words: list[TranscriptWord], language: str) -> list[TranscriptWord]:
    return [
        word._replace(text=word.text[0].upper() + word.text[1:])
        if not number or (language == "en" and _PRONOUN.match(word.text))
        else word
        for number, word in enumerate(words)
    ]


def _fitted(words: list[TranscriptWord]) -> Iterator[list[TranscriptWord]]:
    """A long sentence is cut in its middle half, at a comma or else at the longest pause."""
    characters = sum(len(word.text) + 1 for word in words) - 1
    if len(words) < 2 or (characters <= _LINE_CHARACTERS and words[-1].end - words[0].start <= _LINE_SECONDS):
        yield words
        return
    margin = max(1, len(words) // 4)
    cut = max(
        range(margin, len(words) - margin + 1),
        key=lambda n: (
            words[n - 1].text[-1] in ",;:",
            words[n].start - words[n - 1].end,
            -abs(2 * n - len(words)),
        ),
    )
    yield from _fitted(words[:cut])
    yield from _fitted(words[cut:])
