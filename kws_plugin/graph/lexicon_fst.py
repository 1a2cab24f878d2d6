"""The lexicon as a transducer from tokens to words, as icefall builds it."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from kws_plugin.graph.fst import Fst, make_fst
from kws_plugin.text.lexicon import SILENCE, Pronunciation

Entries = list[tuple[str, Pronunciation]]
_HALF = float(np.log(0.5))  # the probability of a pause


def disambiguated(entries: Entries) -> tuple[Entries, int]:
    """Appends #1, #2...

    to each pronunciation that is shared, or that starts another. Also gives the highest.
    """
    uses = Counter(phones for _, phones in entries)
    prefixes = {phones[:length] for phones in uses for length in range(1, len(phones))}
    marked: Counter[Pronunciation] = Counter()
    distinct = []
    for word, phones in entries:
        if uses[phones] > 1 or phones in prefixes:
            marked[phones] += 1
            phones = (*phones, f"#{marked[phones]}")
        distinct.append((word, phones))
    return distinct, max(marked.values(), default=0)


def lexicon_fst(
    entries: Entries,
    token_ids: Mapping[str, int],
    word_ids: Mapping[str, int],
    loops: Sequence[tuple[str, str]] = (),
) -> Fst:
    """If there is a `SIL` token, it may come between words. `loops` pass a (token, word) pair there too."""
    pauses = SILENCE in token_ids
    between, before_silence, first_inner = (1, 2, 3) if pauses else (0, -1, 1)
    labels = np.array([token_ids[phone] for _, phones in entries for phone in phones])
    ends = np.cumsum([len(phones) for _, phones in entries])
    is_last = np.isin(np.arange(len(labels)), ends - 1)
    target = np.where(is_last, between, first_inner - 1 + np.cumsum(~is_last))
    output = np.zeros(len(labels))
    output[np.concatenate([[0], ends[:-1]])] = [word_ids[word] for word, _ in entries]
    rows = [np.column_stack([np.roll(target, 1), target, labels, output, _HALF * pauses * is_last])]
    rows += [np.array([(between, between, token_ids[token], word_ids[word], 0)]) for token, word in loops]
    if pauses:
        pausing = rows[0][is_last]
        pausing[:, 1] = before_silence
        silence = (before_silence, between, token_ids[SILENCE], 0, 0)
        rows += [pausing, np.array([(0, between, 0, 0, _HALF), (0, before_silence, 0, 0, _HALF), silence])]
    finals = np.full(max(target.max() + 1, first_inner), -np.inf)
    finals[between] = 0
    return make_fst(np.concatenate(rows), finals)
