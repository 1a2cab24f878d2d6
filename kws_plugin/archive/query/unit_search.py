"""The phone index: only the places that a query's n-grams vote for are read and aligned."""

from collections.abc import Callable, Iterator, Sequence
from functools import cache
from operator import itemgetter

import numpy as np

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import LONGEST_GAP_SECONDS
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.archive.query.votes import likely_places
from kws_plugin.archive.query.word_search import Found, concatenated
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.best_words import best_words, is_interrupted
from kws_plugin.archive.store.entry import NOTHING, SLOT_ARC, TICK_SECONDS, best_arcs
from kws_plugin.archive.store.packing import blocks_of, text_arcs, unpack_text
from kws_plugin.archive.store.reader import Reader
from kws_plugin.compiled import compiled
from kws_plugin.detect import alignment
from kws_plugin.detect.overlap import distinct
from kws_plugin.detect.phone_match import EVEN_MATCH
from kws_plugin.text.lexicon import Lexicon

_UNIT_TICKS, _SUBWORD_TICKS = 3.5, 9.0  # as usually said
_LONGEST_GAP_TICKS = round(LONGEST_GAP_SECONDS / TICK_SECONDS)
_WORST_UNIT_COST = 0.45  # as a share of an edit
_LAST_UNIT_TICKS = 3
_PLACES_AT_ONCE = 500  # bounds the memory of an alignment
_Comparer = Callable[[bytes], tuple[float, bool, bool]]


def search_units(
    reader: Reader,
    alphabet: Alphabet,
    words: Sequence[str],
    lexicon: Lexicon,
    costs: alignment.EditCosts,
    edit_cost: float,
    best_only: bool = False,
) -> Found:
    """With `best_only`, only the best string of units is searched."""
    spellings = alphabet.spell(words, lexicon)
    compare = _comparer(alphabet.tokens, words, lexicon) if alphabet.tokens else None
    parts = []
    for spans, rows in _batches(reader, alphabet, spellings, "arcs"):
        arcs = reader.layout.unpack_arcs(rows, spans)
        arcs = arcs[best_arcs(arcs)] if best_only else arcs
        parts.append(_aligned(arcs, alphabet, spellings, costs, edit_cost, compare))
    found = concatenated(parts)
    # A cost that is spread over a phrase hides a short word within it.
    interrupted = (
        found.features.pop("interrupted") if compare else _interrupted(reader, alphabet, found, words)
    )
    return found.where(interrupted == 0)


def search_units_and_text(
    reader: Reader, alphabet: Alphabet, spellings: Sequence[Spelling], costs: alignment.EditCosts
) -> tuple[Found, Found]:
    """What sounds like the term in the unit lattice, and in Whisper's text."""
    heard, written = [], []
    for spans, rows in _batches(reader, alphabet, spellings, "text, sounds, arcs"):
        arcs = reader.layout.unpack_arcs(list(map(itemgetter(0, 3), rows)), spans)
        text = text_arcs(*unpack_text(rows))
        text = text[
            text["tick"] <= np.append(spans[:, 1], -1)[np.searchsorted(spans[:, 0], text["tick"]) - 1]
        ]
        heard.append(_aligned(arcs, alphabet, spellings, costs, costs.deletion, None))
        written.append(_aligned(text, alphabet, spellings, costs, costs.deletion, None))
    return concatenated(heard), concatenated(written)._replace(features={})


def _batches(
    reader: Reader, alphabet: Alphabet, spellings: Sequence[Spelling], columns: str
) -> Iterator[tuple[np.ndarray, list[tuple]]]:
    """The first and last ticks around the likeliest places, and their blocks."""
    units, step = len(spellings[0]), _UNIT_TICKS if alphabet.order > 1 else _SUBWORD_TICKS
    places = likely_places(reader, alphabet, spellings, step)
    before, after = round(30 + step * units / 2), round(40 + 2 * step * units)
    # Batches part only at gaps that no match can cross.
    gaps = 1 + np.flatnonzero(np.diff(places) > before + after + _LONGEST_GAP_TICKS)
    for batch in np.split(places, gaps[_PLACES_AT_ONCE::_PLACES_AT_ONCE]):
        spans = np.column_stack([batch - before, batch + after])
        yield spans, reader.blocks(columns, blocks_of(*spans.T).tolist())


def _interrupted(reader: Reader, alphabet: Alphabet, found: Found, words: Sequence[str]) -> np.ndarray:
    """For a model of phones: whether its best words there have others between the phrase's."""
    if sum(word in alphabet.word_ids for word in words) < 2 or not len(found.starts):
        return np.zeros(len(found.starts), bool)
    ticks, heard = best_words(reader, alphabet, blocks_of(found.starts, found.ends).tolist())
    firsts, lasts = np.searchsorted(ticks, [found.starts, found.ends]).tolist()
    return np.array([is_interrupted(heard[a:b], words) for a, b in zip(firsts, lasts, strict=True)])


def _aligned(
    arcs: np.ndarray,
    alphabet: Alphabet,
    spellings: Sequence[Spelling],
    costs: alignment.EditCosts,
    edit_cost: float,
    compare: _Comparer | None,
) -> Found:
    units = len(spellings[0])
    lattice, slots, nodes = as_lattice(arcs)
    size, most = nodes.max(initial=0) + 2, _WORST_UNIT_COST * edit_cost * units
    found = np.concatenate([alignment.best_ends(lattice, size, np.array(s), costs, most) for s in spellings])
    first, last = np.searchsorted(nodes, found["first"]), np.searchsorted(nodes, found["last"])
    # The separators around a term belong to its neighbours as well, and may come long before or after it.
    if alphabet.separator:
        first += (slots["unit"][first] == alphabet.separator) & (last - first > 1)
        last -= (slots["unit"][last - 1] == alphabet.separator) & (last - first > 1)
    starts, stops = slots["tick"][first], slots["tick"][last - 1] + _LAST_UNIT_TICKS
    kept = distinct(starts, stops, found["cost"])
    first, last, cost = first[kept], last[kept], found["cost"][kept]
    known = np.append(0, np.cumsum(slots["in_known_word"]))
    features = {
        "exact": cost == 0,
        "log_cost": np.log1p(cost),
        "unit_cost": cost / units,
        "other_word": (cost > 0) * (known[last] - known[first]) / (last - first),
    }
    if alphabet.tokens and compare:
        features |= _sounds(slots["unit"], first, last, alphabet.tokens, compare)
    return Found(starts[kept], stops[kept], features)


@compiled
def as_lattice(arcs: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Also the best arc of each slot, and the node that the slot leaves for the next.

    After a long gap a node is left out, which cuts every path.
    """
    lattice, slots, nodes = (
        np.empty(len(arcs), alignment.ARC),
        np.empty_like(arcs),
        np.empty(len(arcs), np.int64),
    )
    count, node = 0, -1
    for index, arc in enumerate(arcs):
        if not count or arc.tick != slots[count - 1].tick:
            node += 1 + (count > 0 and arc.tick - slots[count - 1].tick > _LONGEST_GAP_TICKS)
            slots[count], nodes[count] = arc, node
            count += 1
        edge = lattice[index]
        edge.source, edge.target, edge.cost = node, node + 1, arc.cost
        edge.unit = alignment.NO_UNIT if arc.unit == NOTHING else arc.unit
    return lattice, slots[:count], nodes[:count]


def _comparer(tokens: Tokens, words: Sequence[str], lexicon: Lexicon) -> _Comparer:
    """From the bytes of units: how far their sound is from the term's, whether their letters are its, and
    whether other words interrupt it."""

    @cache
    def compare(written: bytes) -> tuple[float, bool, bool]:
        heard = tokens.read(np.frombuffer(written, SLOT_ARC["unit"]).tolist()).split()
        same = "".join(heard) == "".join(words)
        return EVEN_MATCH.distance(heard, words, lexicon), same, is_interrupted(heard, words)

    return compare


def _sounds(
    units: np.ndarray, first: np.ndarray, last: np.ndarray, tokens: Tokens, compare: _Comparer
) -> dict[str, np.ndarray]:
    """A model that writes letters misspells what it does not know, but keeps the sound."""
    openings = np.concatenate([[0], np.flatnonzero(tokens.opens_word[units]), [len(units)]])
    before, after = (
        openings[np.searchsorted(openings, first, "right") - 1],
        openings[np.searchsorted(openings, last)],
    )
    data, size = units.tobytes(), units.itemsize
    spans = zip((size * before).tolist(), (size * after).tolist(), strict=True)
    distance, same, interrupted = np.array([compare(data[a:b]) for a, b in spans]).reshape(-1, 3).T
    return {
        "phone_distance": np.minimum(distance, 1),
        "same_sound": distance == 0,
        "same_letters": same,
        "interrupted": interrupted,
    }
