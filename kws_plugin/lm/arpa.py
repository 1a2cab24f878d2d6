"""The ARPA format of back-off n-gram models."""

import logging
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_lines
from kws_plugin.files.writing import atomic_path
from kws_plugin.lm.kneser_ney import NEVER
from kws_plugin.lm.trigram import SPECIAL_WORDS, UNKNOWN_ID, WORD_BITS, Order, Trigram, last_words

_LN_10 = np.log(10)
_COUNT = re.compile(r"ngram\s+(\d)\s*=\s*(\d+)")
_SECTION = re.compile(r"\\(\d)-grams:")
_UNKNOWN_IF_ABSENT = np.log(1e-4)
_LINES_AT_ONCE = 100_000
log = logging.getLogger(__name__)


def write_arpa(model: Trigram, path: Path) -> None:
    ngrams, words = model.ngrams, np.array(model.words, object)
    previous = np.repeat(words, np.diff(ngrams.first_bigram))
    bigram = [previous, words[ngrams.bigram_word]]
    trigram = [
        *(np.repeat(column, np.diff(ngrams.first_trigram)) for column in bigram),
        words[ngrams.trigram_word],
    ]
    sections = [
        ("%.6f\t%s\t%.6f\n", [ngrams.unigram_score / _LN_10, words, ngrams.unigram_backoff / _LN_10]),
        ("%.6f\t%s %s\t%.6f\n", [ngrams.bigram_score / _LN_10, *bigram, ngrams.bigram_backoff / _LN_10]),
        ("%.6f\t%s %s %s\n", [ngrams.trigram_score / _LN_10, *trigram]),
    ]
    with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8") as out:
        out.write("\\data\\\n")
        out.writelines(f"ngram {n}={len(columns[0])}\n" for n, (_, columns) in enumerate(sections, 1))
        for n, (layout, columns) in enumerate(sections, 1):
            out.write(f"\n\\{n}-grams:\n")
            for start in range(0, len(columns[0]), _LINES_AT_ONCE):
                rows = zip(
                    *(column[start : start + _LINES_AT_ONCE].tolist() for column in columns), strict=True
                )
                out.writelines(map(layout.__mod__, rows))
        out.write("\n\\end\\\n")


def read_arpa(path: Path) -> Trigram:
    """Words are lower-cased; of n-grams that then coincide, the likelier stays. Higher orders are ignored."""
    lines = read_lines(path)
    if not any(line == "\\data\\" for _, line in lines):
        raise InputError(path, "not an ARPA file: there is no \\data\\ line")
    promised: dict[int, int] = {}
    number, line = _next_line(lines, path)
    while match := _COUNT.fullmatch(line):
        promised[int(match[1])] = int(match[2])
        number, line = _next_line(lines, path)
    if not promised.get(1):
        raise InputError(path, "expected `ngram 1=COUNT`", number)
    word_ids = {word: index for index, word in enumerate(SPECIAL_WORDS)}
    orders = [Order(np.zeros(0, np.int64), np.zeros(0), np.zeros(0))] * 3
    for order, count in sorted(promised.items()):
        if not ((match := _SECTION.fullmatch(line)) and int(match[1]) == order):
            raise InputError(path, f"expected \\{order}-grams:, as the header's counts promise", number)
        if order > 3:
            log.warning("%s: only the first three orders are used", path)
            break
        orders[order - 1] = _read_order(lines, order, count, word_ids, path)
        number, line = _next_line(lines, path)
    else:
        if line != "\\end\\":
            raise InputError(path, "expected \\end\\, as the header's counts promise", number)
    unigrams = _with_special_words(orders[0], len(word_ids))
    return Trigram.from_orders(list(word_ids), unigrams, _with_histories(unigrams, *orders[1:]), orders[2])


def _next_line(lines: Iterator[tuple[int, str]], path: Path) -> tuple[int, str]:
    if (item := next(lines, None)) is None:
        raise InputError(path, "the file is cut short", "at its end")
    return item


def _read_order(
    lines: Iterator[tuple[int, str]], order: int, count: int, word_ids: dict[str, int], path: Path
) -> Order:
    keys, scores, backoffs = array("q"), array("d"), array("d")
    for _ in range(count):
        number, line = _next_line(lines, path)
        fields, key = line.lower().split(), 0
        try:
            score, backoff = float(fields[0]), float(fields[-1]) if len(fields) == order + 2 else 0.0
            if not (order < len(fields) <= order + 2 and score < 1e-4 and backoff < np.inf):
                raise ValueError
            for word in fields[1 : order + 1]:
                key = key << WORD_BITS | (
                    word_ids.setdefault(word, len(word_ids)) if order == 1 else word_ids[word]
                )
        except ValueError:
            expected = f"one of {count} {order}-grams: a log probability, the words and perhaps a back-off"
            raise InputError(path, f"expected {expected}", number) from None
        except KeyError as error:
            raise InputError(path, f"{error} has no unigram", number) from None
        if len(word_ids) >> WORD_BITS:
            raise InputError(path, f"more than {(1 << WORD_BITS) - 1} words", number)
        keys.append(key)
        scores.append(score)
        backoffs.append(backoff)
    key_array, score_array = np.array(keys), np.maximum(np.array(scores) * _LN_10, NEVER)
    likelier_first = np.argsort(-score_array, kind="stable")
    chosen = likelier_first[np.unique(key_array[likelier_first], return_index=True)[1]]
    return Order(
        key_array[chosen], score_array[chosen], np.maximum(np.array(backoffs)[chosen] * _LN_10, NEVER)
    )


def _with_special_words(unigrams: Order, size: int) -> Order:
    score, backoff = np.full(size, NEVER), np.zeros(size)
    score[unigrams.keys], backoff[unigrams.keys] = unigrams.score, unigrams.backoff
    if score[UNKNOWN_ID] <= NEVER:
        score[UNKNOWN_ID] = _UNKNOWN_IF_ABSENT
    return Order(np.arange(size), score, backoff)


def _with_histories(unigrams: Order, bigrams: Order, trigrams: Order) -> Order:
    """Pruning can leave a trigram without its history: add that, with the score it has by back-off."""
    missing = np.setdiff1d(trigrams.keys >> WORD_BITS, bigrams.keys)
    score = unigrams.backoff[missing >> WORD_BITS] + unigrams.score[last_words(missing)]
    added = Order(missing, score, np.zeros(len(missing)))
    order = np.argsort(np.concatenate([bigrams.keys, missing]))
    return Order(*(np.concatenate(pair)[order] for pair in zip(bigrams, added, strict=True)))
