"""The words that the model heard best, read back from an index's blocks."""

from collections.abc import Iterable, Sequence
from itertools import pairwise

import numpy as np

from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import best_arcs
from kws_plugin.archive.store.packing import unpack_text, unpack_words
from kws_plugin.archive.store.reader import Reader

_INTO_WORD = 4  # ticks


def best_words(reader: Reader, alphabet: Alphabet, blocks: Iterable[int]) -> tuple[np.ndarray, list[str]]:
    """A tick within each word of these blocks, and the words."""
    if reader.has_text:
        written = unpack_text(reader.blocks("text, sounds", blocks))[0]
        spellings = reader.text_words(numbers := written["word"].tolist())
        return written["tick"] + written["length"] // 2, [spellings[number] for number in numbers]
    if not (tokens := alphabet.tokens):
        ticks, ids = unpack_words(reader.blocks("words", blocks))
        return ticks + _INTO_WORD, list(map(alphabet.vocabulary.__getitem__, ids.tolist()))
    slots = (arcs := reader.arcs(blocks))[best_arcs(arcs)]
    words = [word for word in np.split(slots, np.flatnonzero(tokens.opens_word[slots["unit"]])) if len(word)]
    ticks = np.array([word["tick"][len(word) // 2] for word in words], np.int64)
    return ticks, [tokens.read(word["unit"]).strip() for word in words]


def is_interrupted(heard: Sequence[str], words: Sequence[str]) -> bool:
    """Whether two neighbours of a phrase were both heard, in order, but only with other words between."""
    together = set(pairwise(heard))
    return any(
        (first, second) not in together and first in heard and second in heard[heard.index(first) + 2 :]
        for first, second in pairwise(words)
    )
