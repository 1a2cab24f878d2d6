"""Hits with figures, checked against the text around them."""

from collections.abc import Sequence

import numpy as np

from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.best_words import best_words
from kws_plugin.archive.store.entry import TICK_SECONDS
from kws_plugin.archive.store.packing import blocks_of, unpack_text
from kws_plugin.archive.store.reader import Reader
from kws_plugin.detect.text import Said, TimedWord, WholeNumbers, any_of
from kws_plugin.terms.graph import TermGraph

_REACH_TICKS, _USUAL_WORD_TICKS, _INTO_WORD_TICKS = 250, 25, 4


def whole_numbers(
    reader: Reader,
    alphabet: Alphabet,
    graph: TermGraph,
    starts: np.ndarray,
    ends: np.ndarray,
    scores: np.ndarray,
) -> list[tuple[int, Said | None, float]]:
    """For findings in order of time: those that stand, each with its score, and with its whole number, in
    ticks, if `{number}` stands for one. Findings of one number become one."""
    tracks, kept = reader.tracks.of(starts), []
    parts = 1 + np.flatnonzero((starts[1:] - ends[:-1] > 2 * _REACH_TICKS) | (np.diff(tracks) > 0))
    for rows in filter(len, np.split(np.arange(len(starts)), parts)):
        first = max(starts[rows[0]] - _REACH_TICKS, reader.tracks.starts[tracks[rows[0]]])
        last = min(ends[rows].max() + _REACH_TICKS, reader.tracks.ends[tracks[rows[0]]] - 1)
        numbers, by_place = WholeNumbers(graph, _text(reader, alphabet, first, last)), dict[Said, list[int]]()
        for row in rows.tolist():
            if said := numbers.at(Said(starts[row] * TICK_SECONDS, ends[row] * TICK_SECONDS, ())):
                by_place.setdefault(said, []).append(row)
        for (start, end, words), own in by_place.items():
            whole = (
                Said(round(start / TICK_SECONDS), round(end / TICK_SECONDS), words)
                if numbers.is_open
                else None
            )
            kept.append((max(own, key=scores.__getitem__), whole, any_of(scores[own])))
    return kept


def _text(reader: Reader, alphabet: Alphabet, first: int, last: int) -> Sequence[TimedWord]:
    blocks = blocks_of(np.array([first]), np.array([last])).tolist()
    if reader.has_text:
        words = unpack_text(reader.blocks("text, sounds", blocks))[0]
        starts, ends, pauses = (
            words["tick"],
            words["tick"] + words["length"],
            np.append(0, words["pause"][:-1]),
        )
        texts = list(map(reader.text_words(words["word"].tolist()).__getitem__, words["word"].tolist()))
    else:
        inner, texts = best_words(reader, alphabet, blocks)
        starts = inner - _INTO_WORD_TICKS
        ends, pauses = np.minimum(np.append(starts[1:], last), starts + _USUAL_WORD_TICKS), 0 * starts
    timed = zip(texts, starts.tolist(), ends.tolist(), pauses.tolist(), strict=False)
    return [
        TimedWord(word, *(t * TICK_SECONDS for t in ticks))
        for word, *ticks in timed
        if first <= ticks[0] <= last
    ]
