"""Whisper's written words as what may have been said: "$5" is "five dollars"."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from itertools import accumulate
from math import exp
from typing import NamedTuple

from kws_plugin.rescore.rescorer import Word
from kws_plugin.terms.readings import Reading
from kws_plugin.text.normalise import Language, normalise, plain_typography
from kws_plugin.text.spoken.ways import Ways, in_turn, pieces

_RANK_COST = 0.2  # in nats, for each likelier reading


class Passage(NamedTuple):
    """A written word, or a few that are read together."""

    start: float
    end: float
    probability: float
    readings: dict[Reading, float]  # with their priors, of which the first is 1
    rivals: dict[Reading, float]  # with their probabilities
    ends_sentence: bool
    text: str  # as it was written


def passages(words: Sequence[Word], language: Language) -> Iterator[Passage]:
    words = [word._replace(text=word.text.strip() + word.punctuation) for word in words]
    for first, last, ways in _read_together([plain_typography(word.text) for word in words], language):
        own = words[first : last + 1]
        readings = dict.fromkeys(filter(None, (tuple(normalise(way, language)) for way in ways)))
        rivals: dict[Reading, float] = {}
        for text, probability in own[0].rivals.items() if first == last else ():
            if reading := tuple(normalise(text, language)):
                rivals[reading] = rivals.get(reading, 0) + probability
        if readings:
            priors = {reading: exp(-_RANK_COST * rank) for rank, reading in enumerate(readings)}
            probability, is_last = min(word.probability for word in own), own[-1].text[-1] in ".?!…"
            end, text = max(word.end for word in own), " ".join(word.text for word in own)
            yield Passage(own[0].start, end, probability, priors, rivals, is_last, text)


def _read_together(texts: Sequence[str], language: Language) -> Iterator[tuple[int, int, Ways]]:
    """The first and the last of the words that some rule reads as one, and the ways to say them."""
    from kws_plugin.text.spoken.words import RULES  # compiling them would slow every command's start

    ends, groups = list(accumulate(len(one) + 1 for one in texts)), list[tuple[int, int, list[Ways]]]()
    for start, piece, ways in pieces(" ".join(texts), RULES[language]):
        first, last = bisect_right(ends, start), bisect_right(ends, start + len(piece.rstrip()) - 1)
        first, _, earlier = groups.pop() if groups and groups[-1][1] == first else (first, last, [])
        groups.append((first, last, [*earlier, ways]))
    return ((first, last, in_turn(*parts)) for first, last, parts in groups)
