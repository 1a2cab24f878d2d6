"""Driven decoding's boost: P(word | history) becomes P ** (1 - alpha) where the words match a query.

Alpha has three values. The first is for a query's first word, the second for its second word after its
first, and the third for any three consecutive words of it. So the boosted model is still a trigram.
"""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from kws_plugin.compiled import compiled, inlined
from kws_plugin.lm.trigram import NO_WORD, WORD_BITS, find_sorted


class Boost(NamedTuple):
    keys: np.ndarray  # sorted n-grams
    alphas: np.ndarray  # NaN for a pair that is only the history of a boosted trigram


@inlined
def _key(older: int, previous: int, word: int) -> int:
    return ((np.int64(older + 1) << WORD_BITS | previous + 1) << WORD_BITS) | word + 1  # type: ignore[return-value]


def build_boost(queries: Iterable[Sequence[Sequence[int]]], alphas: Sequence[float]) -> Boost:
    """Each query has, in each place, the ids of the words that may be there."""
    table: dict[int, float] = {}
    key = _key.py_func  # type: ignore[attr-defined]
    for slots in queries:
        padded = [[NO_WORD], [NO_WORD], *slots]
        for i in range(len(slots)):
            for older, previous, word in product(*padded[i : i + 3]):
                table[key(older, previous, word)] = alphas[min(i, 2)]
                if i >= 2:
                    table.setdefault(key(NO_WORD, older, previous), np.nan)
    keys = sorted(table)
    return Boost(np.array(keys, np.int64), np.array([table[k] for k in keys], np.float64))


@inlined
def _find(boost: Boost, older: int, previous: int, word: int) -> int:
    return find_sorted(boost.keys, 0, len(boost.keys), _key(older, previous, word))


@inlined
def _alpha_of(boost: Boost, older: int, previous: int, word: int) -> float:
    """The alpha of the longest match."""
    found = _find(boost, older, previous, word)
    if found < 0 or np.isnan(boost.alphas[found]):
        found = _find(boost, NO_WORD, previous, word)
    if found < 0 or np.isnan(boost.alphas[found]):
        found = _find(boost, NO_WORD, NO_WORD, word)
    return boost.alphas[found] if found >= 0 else 0.0


@inlined
def boosted_score(boost: Boost, score: float, older: int, previous: int, word: int) -> float:
    """From `score`, the word's whole backed-off log probability."""
    return (1 - _alpha_of(boost, older, previous, word)) * score


@compiled
def listed_after(boost: Boost, older: int, previous: int) -> np.ndarray:
    """The words that complete an n-gram of the table with exactly this history."""
    base = _key(older, previous, NO_WORD)
    return (
        boost.keys[np.searchsorted(boost.keys, base) : np.searchsorted(boost.keys, base + (1 << WORD_BITS))]
        - base
        - 1
    )


@inlined
def is_boost_history(boost: Boost, previous: int, word: int) -> bool:
    """Whether a search must remember both words, even if the trigram does not."""
    return _find(boost, NO_WORD, previous, word) >= 0
