"""How alike texts sound: edits of phones, in which a substitution costs by the two phones' divergence."""

from collections.abc import Iterable, Sequence

import numpy as np

from kws_plugin.compiled import compiled, with_room
from kws_plugin.detect.alignment import EditCosts, divergence_costs, uniform_costs
from kws_plugin.text.lexicon import Lexicon

_MOST_PHONES = 256  # eSpeak NG has fewer in any language
_SPAN = np.dtype([("term", "i8"), ("first", "i8"), ("end", "i8"), ("edits", "f8"), ("share", "f8")])


class PhoneMatch:
    """No edit costs more than 1, and all do without the `divergences` between these `phones`."""

    def __init__(self, phones: Sequence[str] = (), divergences: Sequence[Sequence[float]] = ()) -> None:
        self._numbers, self._costs = {p: n for n, p in enumerate(phones)}, uniform_costs(_MOST_PHONES, 1.0)
        if size := len(phones):
            own = divergence_costs(np.array(divergences), 1).substitution
            self._costs.substitution[:size, :size] = np.minimum(own[:size, :size], 1)

    def sounds(self, words: Iterable[str], lexicon: Lexicon, variant: int = 0) -> list[int]:
        phones = (phone for word in words for phone in (lexicon.pronounce(word) or [()])[variant])
        return [self._numbers.setdefault(phone, len(self._numbers)) % _MOST_PHONES for phone in phones]

    def distance(self, heard: Sequence[str], words: Sequence[str], lexicon: Lexicon) -> float:
        """Edits for each phone of `words`: the least, over each side's first and last pronunciations."""
        said, wanted = (
            {tuple(self.sounds(text, lexicon, variant)) for variant in (0, -1)} for text in (heard, words)
        )
        tables = (edit_table(np.array(b, int), np.array(a, int), self._costs) for a in said for b in wanted)
        return min(float(table[-1, -1]) / max(len(table) - 1, 1) for table in tables)

    def spans(
        self, terms: tuple[np.ndarray, np.ndarray], text: Sequence[str], lexicon: Lexicon, farthest: float = 1
    ) -> list[tuple[int, int, int, float, float]]:
        """Runs of the text's words, closest first: the term, the first word, the end, the edits, and their
        share of the longer of the two, which is at most `farthest`. `terms` are as `packed` gives them."""
        found = _spans(*terms, *packed(self.sounds([word], lexicon) for word in text), self._costs, farthest)
        return list(found[np.argsort(found["share"], kind="stable")].tolist())


def packed(strings: Iterable[Sequence[int]]) -> tuple[np.ndarray, np.ndarray]:
    """End to end, and where each starts."""
    listed = list(strings)
    return np.array([unit for one in listed for unit in one], int), np.cumsum([0, *map(len, listed)])


@compiled
def edit_table(query: np.ndarray, sounds: np.ndarray, costs: EditCosts) -> np.ndarray:
    """The cost of turning each start of the query into each start of the sounds."""
    totals = np.empty((len(query) + 1, len(sounds) + 1))
    for j in range(len(sounds) + 1):
        totals[0, j] = costs.insertion * j
    for i, unit in enumerate(query):
        totals[i + 1, 0] = totals[i, 0] + costs.deletion
        for j, sound in enumerate(sounds):
            edited = min(totals[i, j + 1] + costs.deletion, totals[i + 1, j] + costs.insertion)
            totals[i + 1, j + 1] = min(edited, totals[i, j] + costs.substitution[unit, sound])
    return totals


@compiled
def _spans(
    units: np.ndarray, firsts: np.ndarray, sounds: np.ndarray, at: np.ndarray, costs: EditCosts, most: float
) -> np.ndarray:
    found, count = np.empty(64, _SPAN), 0
    for term in range(len(firsts) - 1):
        query = units[firsts[term] : firsts[term + 1]]
        for first in range(len(at) - 1):
            reach = len(sounds) if most >= 1 else int(len(query) / (1 - most))
            totals = edit_table(query, sounds[at[first] : at[first] + reach], costs)[-1]
            for end in range(first + 1, len(at)):
                size = at[end] - at[first]
                edits = totals[size] if size < len(totals) else np.inf
                share = edits / max(size, len(query), 1)
                if share <= most:
                    found = with_room(found, count + 1)
                    span = found[count]
                    span.term, span.first, span.end, span.edits, span.share = term, first, end, edits, share
                    count += 1
    return found[:count]


EVEN_MATCH = PhoneMatch()
