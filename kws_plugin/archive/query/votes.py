"""Where a query may start: its n-grams vote for places, and rare ones count most."""

import logging
from collections.abc import Iterator, Sequence
from itertools import pairwise
from math import ceil

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.packing import FIRST_GRAM_KEY, GRAM_BITS, gram_units
from kws_plugin.archive.store.reader import Reader
from kws_plugin.compiled import compiled

_AGREEMENT_TICKS = 20  # votes this close are for one place
_MOST_GRAMS, _VOTE_BITS = 12, 4
_VOTES_AT_ONCE = 250_000  # or those of one track; this bounds the memory of the count
# Places to align: so many, and so many more for each hour. The lesser counts, so large archives stay quick.
_CANDIDATES = (600, 12), (1400, 3)
_MOST_PLACES = 150_000  # each takes about 2 KB until it is scored
log = logging.getLogger(__name__)
_Voter = tuple[np.ndarray, int]  # an n-gram's ticks, in order, and how long after the query's start it comes


def likely_places(
    reader: Reader, alphabet: Alphabet, spellings: Sequence[Spelling], step: float
) -> np.ndarray:
    """As ticks, in order. `step` is how many a unit usually takes."""
    places, merits = np.zeros(0, np.int64), np.zeros(0, np.int32)
    if not (voters := _voters(reader, alphabet, spellings, step)):
        return places
    seconds = reader.tracks.durations.sum()
    weights = np.rint(16 * np.log([3 + 20 * seconds / len(ticks) for ticks, _ in voters])).astype(np.int64)
    most, least = min(first + int(hourly * seconds / 3600) for first, hourly in _CANDIDATES), 0
    for votes in _votes(voters, reader.tracks.starts):
        more, own = _peaks(votes, weights)
        places, merits = np.append(places, more[own >= least]), np.append(merits, own[own >= least])
        if len(places) > most:
            least = np.partition(merits, -most)[-most]
            places, merits = places[merits >= least], merits[merits >= least]
    # Equals go together, so that the order of indexing decides nothing; and all the best always do.
    places = places if len(places) <= 1.5 * most or least == merits.max() else places[merits > least]
    if (stride := ceil(len(places) / _MOST_PLACES)) > 1:
        log.warning(
            "a short term may be at %d places, and only one in %d is searched by sound: add a word to it",
            len(places),
            stride,
        )
    return places[:: max(stride, 1)]


def _voters(reader: Reader, alphabet: Alphabet, spellings: Sequence[Spelling], step: float) -> list[_Voter]:
    """The rarest."""
    grams: dict[tuple[int, ...], int] = {}
    for spelling in spellings:
        units = gram_units(np.array(spelling), alphabet).tolist()
        for place in range(max(1, len(units) - alphabet.order + 1)):
            grams.setdefault(tuple(units[place : place + alphabet.order]), place)
    voters: list[_Voter] = []
    for gram, place in grams.items():
        missing = GRAM_BITS * (alphabet.order - len(gram))  # a short query stands for all that it begins
        key = sum(unit << GRAM_BITS * index for index, unit in enumerate(reversed(gram))) << missing
        if len(ticks := reader.postings(FIRST_GRAM_KEY + key, 1 << missing)):
            voters.append((np.sort(ticks) if missing else ticks, round(place * step)))
            voters = sorted(voters, key=lambda voter: len(voter[0]))[:_MOST_GRAMS]
    return voters


def _votes(voters: Sequence[_Voter], starts: np.ndarray) -> Iterator[np.ndarray]:
    """In order, for some whole tracks at a time. Each has its tick, then the number of its voter."""
    parts = 1 + sum(len(ticks) for ticks, _ in voters) // _VOTES_AT_ONCE
    commonest = voters[-1][0]
    inner = commonest[np.arange(1, parts) * len(commonest) // parts]
    borders = np.unique(starts[np.searchsorted(starts, inner, "right") - 1]).astype(commonest.dtype)
    spans = (pairwise([0, *np.searchsorted(ticks, borders).tolist(), len(ticks)]) for ticks, _ in voters)
    for own in zip(*spans, strict=True):
        votes = np.concatenate([
            ticks[low:high].astype(np.int64) - lead << _VOTE_BITS | number
            for number, ((ticks, lead), (low, high)) in enumerate(zip(voters, own, strict=True))
        ])  # fmt: skip
        votes.sort()
        yield votes


@compiled
def _peaks(votes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where the weight of the different n-grams that agree is highest, and that weight."""
    places, merits, count = np.empty(len(votes), np.int64), np.empty(len(votes), np.int32), 0
    agreeing, total, end, mask = np.zeros(len(weights), np.int64), 0, 0, (1 << _VOTE_BITS) - 1
    for vote in votes:
        tick = vote >> _VOTE_BITS
        while end < len(votes) and (votes[end] >> _VOTE_BITS) - tick <= _AGREEMENT_TICKS:
            total += weights[votes[end] & mask] * (agreeing[votes[end] & mask] == 0)
            agreeing[votes[end] & mask] += 1
            end += 1
        is_new = count == 0 or tick - places[count - 1] > _AGREEMENT_TICKS
        count += is_new
        if is_new or total > merits[count - 1]:
            places[count - 1], merits[count - 1] = tick, total
        agreeing[vote & mask] -= 1
        total -= weights[vote & mask] * (agreeing[vote & mask] == 0)
    return places[:count], merits[:count]
