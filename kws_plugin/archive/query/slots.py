"""A path's slots in an index: the postings of all their words, and the readings to search for by sound."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.packing import is_best, log_odds, packed_odds
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.readings import Reading
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import joined_words

_MOST_TRIED, _MOST_SOUNDED, _STEM_UNITS = 200, 24, 3
Heard = dict[int, str]  # by the tick at which they start, the words that matched


class SlotPostings(NamedTuple):
    postings: np.ndarray  # in order of time
    owners: np.ndarray  # the number of each one's word
    words: Sequence[str]


def slot_words(path: WordPath, place: int, vocabulary: Collection[str]) -> list[str]:
    """Those of the vocabulary that fill the slot."""
    leeway = path.leeway[place] if path.leeway else None
    more = (
        [*sorted(leeway.words), *(filter(leeway.shape.fullmatch, vocabulary) if leeway.shape else ())]
        if leeway
        else []
    )
    return [word for word in dict.fromkeys([*path.slots[place], *more]) if word in vocabulary]


def merged(lists: Sequence[np.ndarray], words: Sequence[str], best_only: bool) -> SlotPostings:
    """Where a recogniser hesitated between two of the words, their posteriors add up."""
    postings, owners = np.concatenate(lists), np.repeat(np.arange(len(lists)), list(map(len, lists)))
    if len(lists) > 1 and len(postings):
        order = np.lexsort((-postings["odds"].astype(int), ~is_best(postings), postings["tick"]))
        postings, firsts = (
            postings[order],
            np.flatnonzero(np.diff(postings["tick"][order].astype(int), prepend=-1)),
        )
        total = np.add.reduceat(1 / (1 + np.exp(-log_odds(postings))), firsts)
        postings, owners = postings[firsts], owners[order][firsts]
        postings["odds"] = packed_odds(total) + is_best(postings)
    kept = is_best(postings) if best_only else slice(None)
    return SlotPostings(postings[kept], owners[kept], words)


def note_heard(
    heard: Heard, starts: np.ndarray, slots: Sequence[SlotPostings], rows: Sequence[np.ndarray]
) -> None:
    """`rows` has, for each slot, the posting that each match has there."""
    columns = (
        [slot.words[n] for n in slot.owners[own].tolist()] for slot, own in zip(slots, rows, strict=True)
    )
    readings = list(zip(*columns, strict=True))
    texts = {reading: joined_words(reading) for reading in set(readings)}
    heard.update(zip(starts.tolist(), map(texts.__getitem__, readings), strict=True))


def sounded(path: WordPath, alphabet: Alphabet, lexicon: Lexicon, by_stem: bool) -> list[Reading]:
    """The likeliest of each sound; or, where a text will tell the endings, of each stem."""
    kinds: dict[object, Reading] = {}
    for words in path.readings(_MOST_TRIED):
        spellings = (alphabet.spell_word(word, lexicon)[0] for word in words)
        kinds.setdefault(tuple(units[:_STEM_UNITS] if by_stem else units for units in spellings), words)
    return list(kinds.values())[:_MOST_SOUNDED]
