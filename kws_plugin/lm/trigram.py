"""A back-off trigram in flat arrays, which compiled code can query."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled, inlined
from kws_plugin.errors import InputError
from kws_plugin.files.arrays import are_indices, are_offsets, are_scores
from kws_plugin.files.reading import read_arrays
from kws_plugin.files.writing import write_arrays
from kws_plugin.text.lexicon import UNKNOWN

SPECIAL_WORDS = ("<s>", "</s>", UNKNOWN)
START_ID, END_ID, UNKNOWN_ID = range(3)
NO_WORD = -1
WORD_BITS = 21  # three words fit one 64-bit key


class Ngrams(NamedTuple):
    """Natural logs. The bigrams that follow a word, and the trigrams that follow a bigram, are sorted."""

    unigram_score: np.ndarray
    unigram_backoff: np.ndarray
    first_bigram: np.ndarray
    bigram_word: np.ndarray
    bigram_score: np.ndarray
    bigram_backoff: np.ndarray
    first_trigram: np.ndarray
    trigram_word: np.ndarray
    trigram_score: np.ndarray


class Order(NamedTuple):
    """The n-grams of one order, by sorted `ngram_keys`."""

    keys: np.ndarray
    score: np.ndarray
    backoff: np.ndarray


def ngram_keys(*columns: np.ndarray) -> np.ndarray:
    keys = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        keys = keys << WORD_BITS | column
    return keys


def last_words(keys: np.ndarray, count: int = 1) -> np.ndarray:
    return keys & ((1 << count * WORD_BITS) - 1)


@dataclass(frozen=True)
class Trigram:
    words: Sequence[str]  # starts with SPECIAL_WORDS
    ngrams: Ngrams

    @classmethod
    def from_orders(cls, words: Sequence[str], unigrams: Order, bigrams: Order, trigrams: Order) -> "Trigram":
        """Every word must have a unigram, and every trigram's history a bigram."""
        first_bigram = np.searchsorted(bigrams.keys >> WORD_BITS, np.arange(len(words) + 1))
        first_trigram = np.append(
            np.searchsorted(trigrams.keys >> WORD_BITS, bigrams.keys), len(trigrams.keys)
        )
        arrays = (unigrams.score, unigrams.backoff, first_bigram, last_words(bigrams.keys), bigrams.score)
        more = (bigrams.backoff, first_trigram, last_words(trigrams.keys), trigrams.score)
        return cls(
            words, Ngrams(*(a.astype(np.float32 if a.dtype.kind == "f" else np.int32) for a in arrays + more))
        )

    @classmethod
    def flat(cls, words: Sequence[str] = ()) -> "Trigram":
        """No word costs anything."""
        nothing, free = (
            Order(np.zeros(0, np.int64), np.zeros(0), np.zeros(0)),
            np.zeros(len(SPECIAL_WORDS) + len(words)),
        )
        return cls.from_orders(
            [*SPECIAL_WORDS, *words], Order(np.arange(len(free)), free, free), nothing, nothing
        )

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: index for index, word in enumerate(self.words)}

    def score(self, word: str, history: Sequence[str] = ()) -> float:
        """ln P(word | history); other words count as `<unk>`."""
        ids = [NO_WORD, NO_WORD, *(self.word_ids.get(w, UNKNOWN_ID) for w in (*history, word))]
        return ngram_score(self.ngrams, *ids[-3:])

    def save(self, path: Path) -> None:
        words = np.frombuffer("\n".join(self.words).encode(), np.uint8)
        write_arrays(path, {"words": words, **self.ngrams._asdict()})

    @classmethod
    def load(cls, path: Path) -> "Trigram":
        arrays = read_arrays(path)
        if arrays.keys() == {"words", *Ngrams._fields}:
            words = arrays.pop("words").tobytes().decode(errors="replace").split("\n")
            if tuple(words[:3]) == SPECIAL_WORDS and _is_whole(Ngrams(**arrays), len(words)):
                return cls(words, Ngrams(**arrays))
        raise InputError(path, "the arrays are damaged, or not those of a trigram")


def _is_whole(ngrams: Ngrams, words: int) -> bool:
    bigrams, trigrams = ngrams.bigram_word.size, ngrams.trigram_word.size
    return (
        are_scores((words,), ngrams.unigram_score, ngrams.unigram_backoff)
        and are_scores((bigrams,), ngrams.bigram_score, ngrams.bigram_backoff)
        and are_scores((trigrams,), ngrams.trigram_score)
        and are_offsets(ngrams.first_bigram, words, bigrams)
        and are_offsets(ngrams.first_trigram, bigrams, trigrams)
        and are_indices(ngrams.bigram_word, (bigrams,), words)
        and are_indices(ngrams.trigram_word, (trigrams,), words)
    )


@inlined
def find_sorted(values: np.ndarray, low: int, high: int, value: int) -> int:
    """Where `value` is in the sorted `values[low:high]`, or -1."""
    end = high
    while low < high:
        middle = (low + high) >> 1
        if values[middle] < value:
            low = middle + 1
        else:
            high = middle
    return low if low < end and values[low] == value else -1


@inlined
def find_bigram(ngrams: Ngrams, previous: int, word: int) -> int:
    if previous == NO_WORD:
        return -1
    return find_sorted(
        ngrams.bigram_word, ngrams.first_bigram[previous], ngrams.first_bigram[previous + 1], word
    )


@inlined
def backed_off_score(ngrams: Ngrams, history: int, previous: int, word: int, bigram: int) -> float:
    """ln P, given `find_bigram` of the two words of the history, and of `previous` and `word`."""
    score = 0.0
    if history >= 0:
        found = find_sorted(
            ngrams.trigram_word, ngrams.first_trigram[history], ngrams.first_trigram[history + 1], word
        )
        if found >= 0:
            return ngrams.trigram_score[found]
        score += ngrams.bigram_backoff[history]
    if bigram >= 0:
        return score + ngrams.bigram_score[bigram]
    if previous != NO_WORD:
        score += ngrams.unigram_backoff[previous]
    return score + ngrams.unigram_score[word]


@compiled
def ngram_score(ngrams: Ngrams, older: int, previous: int, word: int) -> float:
    history = find_bigram(ngrams, older, previous)
    return backed_off_score(ngrams, history, previous, word, find_bigram(ngrams, previous, word))
