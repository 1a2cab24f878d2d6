"""The boosted trigram as a transducer, G.

Every arc's score comes from the formula that the decoder's overlay uses. An n-gram that exists only by
back-off gets an arc of its own if it is boosted, and a history that only the boost needs gets a state.

A query's first word is boosted after any history, so it would need an arc from every state. Where that is
too many, each state instead backs off a second time, at the boosted weight, to a twin of the lower state
that has arcs for first words alone.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled, inlined, with_room
from kws_plugin.graph.fst import ARC, Fst
from kws_plugin.lm.boost import Boost, boosted_score, build_boost, is_boost_history, listed_after
from kws_plugin.lm.trigram import (
    END_ID,
    NO_WORD,
    START_ID,
    UNKNOWN_ID,
    WORD_BITS,
    Ngrams,
    Trigram,
    find_bigram,
    ngram_score,
)

_TWIN = -2  # in place of a history's older word
_MOST_FIRST_WORD_ARCS = 300_000


class Biased(NamedTuple):
    """Words are numbered as in the trigram. Numbers past its last are query words that it does not know."""

    ngrams: Ngrams
    boost: Boost
    labels: np.ndarray  # by word: its id in words.txt, or 0 if it has none
    unknown_word_score: float
    first_alpha: float


def bias(
    trigram: Trigram,
    terms: Sequence[Sequence[str]],
    ids: dict[str, int],
    alphas: Sequence[float],
    unknown_word_score: float,
) -> Biased:
    """`ids` gives each word's label."""
    numbers = dict(trigram.word_ids)
    queries = [[numbers.setdefault(word, len(numbers)) for word in term] for term in terms]
    labels = np.array([ids.get(word, 0) for word in numbers], np.int32)
    labels[[START_ID, END_ID]] = 0
    boost = build_boost(([[word] for word in words] for words in queries), alphas)
    return Biased(trigram.ngrams, boost, labels, unknown_word_score, float(alphas[0]))


def needs_twins(biased: Biased) -> bool:
    states = len(biased.labels) + int(np.count_nonzero(np.diff(biased.ngrams.first_trigram)))
    return len(listed_after(biased.boost, NO_WORD, NO_WORD)) * states > _MOST_FIRST_WORD_ARCS


def grammar_fst(biased: Biased, back_off: int, boosted_back_off: int = 0, sentences: bool = True) -> Fst:
    """With twins, if they are given a label.

    Unless it is for whole `sentences`, it starts and ends anywhere.
    """
    # </s> has no n-grams of its own, so it serves as no history at all.
    arcs, finals = _expand(biased, back_off, boosted_back_off, START_ID if sentences else END_ID)
    return Fst(arcs, finals if sentences else np.where(finals > -np.inf, np.float32(0), finals))


def gain_fst(biased: Biased) -> Fst:
    """An acceptor without back-off, whose scores are what the boost adds. For the few words of a lattice."""
    return Fst(*_expand(biased, 0, 0, START_ID))


@compiled
def _lm_word(biased: Biased, word: int) -> int:
    return UNKNOWN_ID if word >= len(biased.ngrams.unigram_score) else word


@compiled
def _plain_score(biased: Biased, older: int, previous: int, word: int) -> float:
    known = _lm_word(biased, word)
    score = ngram_score(biased.ngrams, _lm_word(biased, older), _lm_word(biased, previous), known)
    return score if known == word else score + biased.unknown_word_score


@compiled
def _history(biased: Biased, previous: int, word: int) -> tuple[int, int]:
    """As little of two words as the future depends on."""
    ngrams = biased.ngrams
    if previous != NO_WORD and is_boost_history(biased.boost, previous, word):
        return previous, word
    older, last = _lm_word(biased, previous), _lm_word(biased, word)
    bigram = find_bigram(ngrams, older, last)
    if bigram < 0 or (
        ngrams.first_trigram[bigram] == ngrams.first_trigram[bigram + 1] and not ngrams.bigram_backoff[bigram]
    ):
        older = NO_WORD
    return older, word if last != word and len(listed_after(biased.boost, NO_WORD, word)) else last


@compiled
def _listed(biased: Biased, older: int, previous: int) -> tuple[np.ndarray, float]:
    """The words that the trigram lists after exactly this history, and the history's back-off."""
    ngrams, last = biased.ngrams, _lm_word(biased, previous)
    if previous == NO_WORD:
        return np.arange(len(biased.labels)), 0.0
    bigram = find_bigram(ngrams, _lm_word(biased, older), last)
    listed, weight = ngrams.bigram_word[:0], 0.0
    if older == NO_WORD:
        listed = ngrams.bigram_word[ngrams.first_bigram[last] : ngrams.first_bigram[last + 1]]
        weight = ngrams.unigram_backoff[last]
    elif bigram >= 0:
        listed = ngrams.trigram_word[ngrams.first_trigram[bigram] : ngrams.first_trigram[bigram + 1]]
        weight = ngrams.bigram_backoff[bigram]
    words = listed.astype(np.int64)
    if (words == UNKNOWN_ID).any():
        words = np.concatenate((words, np.arange(len(ngrams.unigram_score), len(biased.labels))))
    return words, weight


@compiled
def _own_words(biased: Biased, older: int, previous: int, is_first: np.ndarray, twins: bool) -> np.ndarray:
    """Those that need an arc from a state."""
    words = _listed(biased, max(older, NO_WORD), previous)[0]
    if older == _TWIN or (twins and previous == NO_WORD):
        return words[is_first[words] == (older == _TWIN)]
    pairs, triples = (
        listed_after(biased.boost, NO_WORD, previous),
        listed_after(biased.boost, older, previous),
    )
    firsts = pairs[:0] if twins else listed_after(biased.boost, NO_WORD, NO_WORD)
    return np.unique(np.concatenate((words, pairs, triples, firsts)))


@compiled
def _state(histories: list, numbers: dict, older: int, previous: int) -> int:
    key = (older - _TWIN) << 2 * WORD_BITS | previous + 1
    if key not in numbers:
        numbers[key] = len(histories)
        histories.append((older, previous))
    return numbers[key]


@compiled
def _expand(
    biased: Biased, back_off: int, boosted_back_off: int, start: int
) -> tuple[np.ndarray, np.ndarray]:
    """Without a `back_off` label, every word has an arc from every state, scored by its gain alone."""
    histories, numbers = [(NO_WORD, start)], {(NO_WORD - _TWIN) << 2 * WORD_BITS | start + 1: 0}
    is_first, labelled = np.zeros(len(biased.labels), np.bool_), np.flatnonzero(biased.labels)
    is_first[listed_after(biased.boost, NO_WORD, NO_WORD)] = True
    arcs, finals, count = np.empty(1024, ARC), [np.float32(0)][:0], 0
    while len(finals) < len(histories):
        source = len(finals)
        kind, previous = histories[source]
        older = max(kind, NO_WORD)
        words = _own_words(biased, kind, previous, is_first, boosted_back_off > 0) if back_off else labelled
        arcs = with_room(arcs, count + len(words) + 2)
        for word in words[biased.labels[words] > 0]:
            plain, label = _plain_score(biased, older, previous, word), biased.labels[word]
            score = boosted_score(biased.boost, plain, older, previous, word) - (0 if back_off else plain)
            next_older, next_previous = _history(biased, previous, word)
            _set(
                arcs[count],
                source,
                _state(histories, numbers, next_older, next_previous),
                label,
                label,
                score,
            )
            count += 1
        if back_off and previous != NO_WORD:
            weight = 0.0 if previous == END_ID else _listed(biased, older, previous)[1]
            lower = NO_WORD if older == NO_WORD else previous
            if kind != _TWIN:
                _set(arcs[count], source, _state(histories, numbers, NO_WORD, lower), back_off, 0, weight)
                count += 1
            if boosted_back_off:
                target = _state(histories, numbers, _TWIN, lower)
                _set(arcs[count], source, target, boosted_back_off, 0, (1 - biased.first_alpha) * weight)
                count += 1
        ending = _plain_score(biased, older, previous, END_ID) if back_off else 0.0
        finals.append(np.float32(-np.inf if kind == _TWIN else ending))
    return arcs[:count], np.array(finals)


@inlined
def _set(arc: np.record, source: int, target: int, label: int, output: int, score: float) -> None:
    arc.source, arc.target, arc.input, arc.output, arc.score = source, target, label, output, score
