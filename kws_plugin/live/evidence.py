"""What the filter and the decoder know of a possible occurrence, and how their findings are put together."""

from collections import deque
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.detect.overlap import is_same_occurrence

T = TypeVar("T")
LAG_SECONDS = 0.3  # of audio after a term's end, by which its posterior has settled
LEAST_POSTERIOR = 1e-4
_FARTHEST_LABEL_SECONDS = 2.0
_FAR_LIKELIER = 10
_MEMORY_SECONDS = 2 * LONGEST_TERM_SECONDS  # longer than a candidate waits for a rescorer


class Evidence(NamedTuple):
    """What the filter and the decoder know of one possible occurrence. Times are in seconds."""

    term: int
    start: float
    end: float
    posterior: float
    is_best: bool  # on the decoder's best path
    filter_cost: float = 0.0
    rival_cost: float = 0.0  # what the decoder's best path lost here, to the trigram and to the frames' best
    # With a CTC model: see `word_costs`.
    forced_cost: float = 0.0
    weakest_word: float = 0.0
    weakest_frame: float = 0.0
    doubt: float = 0.0  # how unsure the model is of any output here, in nats a unit
    words: tuple[str, ...] = ()  # those that fill the term's slots, if the first pass can tell


def unmatched(candidate: tuple[int, float, float, float]) -> Evidence:
    term, start, end, cost = candidate
    return Evidence(term, max(start, 0), end, 0.0, False, cost)


def same_occurrence(one: Evidence, other: Evidence) -> bool:
    return bool(is_same_occurrence(one.start, one.end, other.start, other.end))


def with_filter_cost(evidence: Evidence, candidates: np.ndarray, margin: float) -> Evidence | None:
    """None if the filter did not pick this place for this term."""
    middle = (evidence.start + evidence.end) / 2
    near = (candidates["start"] - margin / 2 <= middle) & (middle <= candidates["end"] + margin / 2)
    costs = candidates["cost"][near & (candidates["term"] == evidence.term)]
    return evidence._replace(filter_cost=float(costs.min())) if len(costs) else None


class Places(Generic[T]):
    """What is known of each term's occurrences in the last `seconds` of a stream."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._order = seconds, deque[Evidence]()
        self._by_term: dict[int, deque[tuple[Evidence, T]]] = {}

    def add(self, place: Evidence, fact: T) -> None:
        while self._order and self._order[0].end < place.end - self._seconds:
            term = self._order.popleft().term
            self._by_term[term].popleft()
            if not self._by_term[term]:
                del self._by_term[term]
        self._order.append(place)
        self._by_term.setdefault(place.term, deque()).append((place, fact))

    def at(self, place: Evidence) -> list[T]:
        return [fact for old, fact in self._by_term.get(place.term, ()) if same_occurrence(old, place)]


class Recent:
    """Two candidates may lead to the same spot. After a miss, a hit or a far likelier miss counts."""

    def __init__(self) -> None:
        self._scores = Places[float](_MEMORY_SECONDS)  # infinite for a hit

    def admit(self, *places: Evidence, is_hit: bool = False, score: float = 0.0) -> bool:
        """Each stage may have its own idea of the place."""
        score = np.inf if is_hit else score
        if any(score <= _FAR_LIKELIER * old for one in places for old in self._scores.at(one)):
            return False
        for one in places:
            self._scores.add(one, score)
        return True


def placed(matches: np.ndarray, candidates: np.ndarray, offset: float, step: float) -> list[Evidence]:
    """For matches with rough frames: each adds its posterior to its term's nearest candidate."""
    found = []
    for term in np.intersect1d(matches["term"], candidates["term"]):
        own, near = (
            matches[matches["term"] == term],
            np.sort(candidates[candidates["term"] == term], order="cost"),
        )
        start, end = (offset + step * own[edge][:, None] for edge in ("start", "end"))
        distance = np.maximum(0, np.maximum(near["start"] - end, start - near["end"]))
        nearest = np.where(distance.min(axis=1) <= _FARTHEST_LABEL_SECONDS, distance.argmin(axis=1), -1)
        for index in np.unique(nearest[nearest >= 0]):
            (number, first, last, cost), chosen = near[index].tolist(), own[nearest == index]
            posterior = min(float(chosen["posterior"].sum()), 1.0)
            found.append(Evidence(number, max(first, 0), last, posterior, bool(chosen["best"].any()), cost))
    return found
