"""Interpolated modified Kneser-Ney estimation (Chen and Goodman, 1998)."""

from collections.abc import Sequence

import numpy as np

from kws_plugin.lm.trigram import END_ID, START_ID, WORD_BITS, Order, Trigram, last_words, ngram_keys

NEVER = -99 * np.log(10)  # ARPA's score for <s>
_FALLBACK_DISCOUNTS = (0.0, 0.5, 1.0, 1.5)


def estimate_trigram(
    words: Sequence[str], text: np.ndarray, min_trigram_count: int = 1, min_bigram_count: int = 1
) -> Trigram:
    """`text` holds word ids, each sentence between `<s>` and `</s>`. Words that it lacks get a share too."""
    within = (text[:-2] != END_ID) & (text[1:-1] != END_ID)
    trigrams, trigram_counts = np.unique(
        ngram_keys(text[:-2], text[1:-1], text[2:])[within], return_counts=True
    )
    # A lower order counts the different words that precede it. Nothing precedes <s>, so there it counts uses.
    openings = ngram_keys(text[:-1], text[1:])[text[:-1] == START_ID]
    bigrams, bigram_counts = np.unique(
        np.concatenate([last_words(trigrams, 2), openings]), return_counts=True
    )
    unigram_counts = np.bincount(last_words(bigrams), minlength=len(words))

    own, spare = _discount(unigram_counts, np.zeros(len(words), int), 1, 1)
    unigram = own + spare[0] / (len(words) - 1)
    history = bigrams >> WORD_BITS
    own, unigram_backoff = _discount(bigram_counts, history, len(words), min_bigram_count)
    bigram = own + unigram_backoff[history] * unigram[last_words(bigrams)]
    history = np.searchsorted(bigrams, trigrams >> WORD_BITS)
    own, bigram_backoff = _discount(trigram_counts, history, len(bigrams), min_trigram_count)
    trigram = own + bigram_backoff[history] * bigram[np.searchsorted(bigrams, last_words(trigrams, 2))]

    unigram_score = np.log(unigram)
    unigram_score[START_ID] = NEVER
    kept = trigram_counts >= min_trigram_count
    needed = bigram_counts >= min_bigram_count
    needed[history[kept]] = True
    return Trigram.from_orders(
        words,
        Order(np.arange(len(words)), unigram_score, np.log(unigram_backoff)),
        Order(bigrams[needed], np.log(bigram[needed]), np.log(bigram_backoff[needed])),
        Order(trigrams[kept], np.log(trigram[kept]), np.zeros(0)),
    )


def _discount(
    counts: np.ndarray, history: np.ndarray, histories: int, min_count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each n-gram's discounted probability, and what that leaves of each history for the lower order."""
    kept = np.where(counts >= min_count, counts - discounts(counts)[np.minimum(counts, 3)], 0)
    own = kept / np.maximum(np.bincount(history, counts, histories), 1)[history]
    return own, 1 - np.bincount(history, own, histories)


def discounts(counts: np.ndarray) -> np.ndarray:
    """For counts of 0, 1, 2, and 3 or more. A text too small to estimate them from gets fixed ones."""
    having = np.bincount(np.minimum(counts, 5), minlength=6)[1:5]
    if having.all():
        count = np.arange(1, 4)
        estimated = count - (count + 1) * having[0] / (having[0] + 2 * having[1]) * having[1:] / having[:-1]
        if (estimated > 0).all():
            return np.concatenate([[0], estimated])
    return np.array(_FALLBACK_DISCOUNTS)
