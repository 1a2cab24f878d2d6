"""A term that was learnt from spoken examples, as searches take it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

UNSURE_WEIGHT = 0.6  # with no reading that weighs as much, the examples were not understood


@dataclass(frozen=True)
class LearntTerm:
    """What `learn_term` gives. `dataclasses.asdict` turns it into plain data, to store.

    Attributes:
        name: what its hits have as their query.
        readings: the words that the examples may be saying, each with a weight from 0 to 1 that
            multiplies the scores of its hits.
        pronunciations: the phones of those words that only stand for sounds.
        typed: whether the name is a spelling of the term, and is listened for too.
        forms: whether every word of that spelling is taken in all its inflections.
    """

    name: str
    readings: Mapping[str, float]
    pronunciations: Mapping[str, str] = field(default_factory=dict)
    typed: bool = False
    forms: bool = False


def as_learnt(query: str | LearntTerm, forms: bool = False) -> LearntTerm:
    """A typed term is one that no example has added to."""
    term = query if isinstance(query, LearntTerm) else LearntTerm(query, {}, {}, typed=True)
    return replace(term, forms=True) if forms else term
