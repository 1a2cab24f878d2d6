"""An entry's bytes. All of an index's channels lie on one clock, so a posting needs only a tick."""

from collections.abc import Iterator
from itertools import pairwise
from operator import itemgetter

import numpy as np

from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import NOTHING, SLOT_ARC, Entry, Text
from kws_plugin.compiled import compiled

BLOCK_BITS = 8  # a block is 256 ticks, about 5 s
LAST_TICK = (1 << 32) - 1
GRAM_BITS, FIRST_GRAM_KEY = 8, 1 << 30  # smaller keys are words of the lattices
FIRST_TEXT_KEY = 1 << 31  # and from here on they are words of the text
# `odds` has the log odds in eighths from -8 in its high seven bits, and in its lowest whether the
# word is best.
WORD_POSTING = np.dtype([("tick", "<u4"), ("length", "u1"), ("odds", "u1")])
TEXT_POSTING = np.dtype(
    [("tick", "<u4"), *((name, "u1") for name in ("length", "odds", "link", "pause", "misfit", "agreement"))]
)
MISFIT_STEP, MOST_WORD_UNITS = 0.25, 127
# `word` has the tick in the block as its low byte, and `units` has in its top bit whether the word is known.
_WRITTEN = np.dtype(
    [("word", "<u4"), *((name, "u1") for name in ("length", "odds", "pause", "misfit", "units"))]
)
READ_WORD = np.dtype(
    [
        *((name, "i8") for name in ("word", "tick", "length", "pause", "units")),
        ("odds", "f4"),
        ("misfit", "f4"),
        ("known", "?"),
    ],
    align=True,
)
GRAM_POSTING = np.dtype("<u4")
_BEST_WORD = np.dtype("<u4")  # the word, then its tick in the block
_GRAM_BEAM, _GRAMS_PER_SLOT = 3.5, 2
_SAME_GRAM_TICKS = 12
_PART_OF_LAST = "\t"


def posting_kind(key: int) -> np.dtype:
    return WORD_POSTING if key < FIRST_GRAM_KEY else GRAM_POSTING if key < FIRST_TEXT_KEY else TEXT_POSTING


def log_odds(postings: np.ndarray, field: str = "odds") -> np.ndarray:
    return (postings[field] >> 1) / 8 - 8


def packed_odds(posteriors: np.ndarray) -> np.ndarray:
    posteriors = posteriors.astype(float).clip(1e-6, 1 - 1e-6)
    return np.asarray(2 * np.rint(8 * (np.log(posteriors / (1 - posteriors)) + 8)).clip(0, 127))


def is_best(postings: np.ndarray) -> np.ndarray:
    return postings["odds"] & 1 > 0


def gram_units(units: np.ndarray, alphabet: Alphabet) -> np.ndarray:
    """N-grams ignore where words end, which a phone model often gets wrong."""
    return np.where(units < len(alphabet.names), units, units - len(alphabet.names) + 1)


def by_key(keys: np.ndarray, rows: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
    """Each key with its rows, which keep their order."""
    order = np.argsort(keys, kind="stable")
    keys, rows = keys[order], rows[order]
    first = np.flatnonzero(np.diff(keys, prepend=-1))
    edges = pairwise([*first.tolist(), len(keys)])
    return ((key, rows[low:high]) for key, (low, high) in zip(keys[first].tolist(), edges, strict=True))


def grouped(keys: np.ndarray, rows: np.ndarray) -> Iterator[tuple[int, bytes]]:
    """Likewise, as bytes."""
    return ((key, own.tobytes()) for key, own in by_key(keys, rows))


def word_postings(entry: Entry, start: int) -> tuple[np.ndarray, np.ndarray]:
    """Keys and postings, for an entry that starts at this tick."""
    words, postings = entry.words, np.zeros(len(entry.words), WORD_POSTING)
    postings["tick"], postings["length"] = words["tick"] + start, words["length"].clip(1, 255)
    postings["odds"] = packed_odds(words["posterior"]) + words["best"]
    return words["word"], postings


def text_postings(text: Text, numbers: np.ndarray, start: int) -> tuple[np.ndarray, np.ndarray]:
    """`numbers` has the index's number for each word."""
    words, postings = text.words, np.zeros(len(text.words), TEXT_POSTING)
    postings["tick"], postings["length"] = words["tick"] + start, words["length"].clip(1, 255)
    postings["link"], postings["pause"] = words["link"] * (words["link"] < 256), words["pause"].clip(0, 255)
    postings["odds"] = packed_odds(words["posterior"]) + words["best"]
    postings["misfit"] = np.rint(words["misfit"] / MISFIT_STEP).clip(0, 255)
    postings["agreement"] = packed_odds(words["agreement"])
    return FIRST_TEXT_KEY + numbers, postings


def text_arcs(words: np.ndarray, sounds: np.ndarray) -> np.ndarray:
    """The best words' units as a lattice without alternatives."""
    counts, arcs = words["units"], np.zeros(len(sounds), SLOT_ARC)
    owner = np.repeat(np.arange(len(words)), counts)
    place = np.arange(len(sounds)) - (np.cumsum(counts) - counts)[owner]
    ticks = words["tick"][owner] + place * words["length"][owner] // counts[owner]
    # Each needs a slot of its own.
    arcs["tick"] = np.maximum.accumulate(ticks - np.arange(len(ticks))) + np.arange(len(ticks))
    arcs["unit"] = sounds
    return arcs


def gram_postings(entry: Entry, start: int, alphabet: Alphabet) -> tuple[np.ndarray, np.ndarray]:
    """Of the unit lattice, and of the text where the lattice lacks them."""
    keys, ticks = _grams(entry.arcs, alphabet)
    if text := entry.text:
        more = _grams(text_arcs(text.words[text.words["best"]], text.sounds), alphabet)
        keys, ticks = np.append(keys, more[0]), np.append(ticks, more[1])
        keys, ticks = (column[np.lexsort((ticks, keys))] for column in (keys, ticks))
        is_new = (np.diff(keys, prepend=-1) > 0) | (np.diff(ticks, prepend=0) > _SAME_GRAM_TICKS)
        keys, ticks = keys[is_new], ticks[is_new]
    return FIRST_GRAM_KEY + keys, (ticks + start).astype(GRAM_POSTING)


def _grams(arcs: np.ndarray, alphabet: Alphabet) -> tuple[np.ndarray, np.ndarray]:
    first = np.append(np.flatnonzero(np.diff(arcs["tick"], prepend=-1)), len(arcs))
    keys = _cheapest_grams(first, gram_units(arcs["unit"], alphabet), arcs["cost"].copy(), alphabet.order)
    slot, rank = np.nonzero(keys >= 0)
    return keys[slot, rank], arcs["tick"][first[slot]]


@compiled
def _cheapest_grams(first: np.ndarray, units: np.ndarray, costs: np.ndarray, order: int) -> np.ndarray:
    """(slots, _GRAMS_PER_SLOT): the best n-grams that start in each slot, or -1."""
    keys = np.full((len(first) - 1, _GRAMS_PER_SLOT), -1, np.int64)
    for start in range(len(keys)):
        paths, least = [(start, 0, 0, 0.0)], np.full(_GRAMS_PER_SLOT, _GRAM_BEAM)
        while paths:
            slot, length, key, cost = paths.pop()
            if length and slot == len(keys):  # padded, so that a short term that ends a recording is found
                length, key = order, key << GRAM_BITS * (order - length)
            if length == order:
                same = np.flatnonzero(keys[start] == key)
                place = same[0] if len(same) else np.argmax(least)
                if cost < least[place]:
                    keys[start, place], least[place] = key, cost
            elif slot < min(len(keys), start + 2 * order):
                for arc in range(first[slot], first[slot + 1]):
                    total = cost + costs[arc]
                    if total < least.max() and units[arc] != NOTHING:
                        paths.append((slot + 1, length + 1, key << GRAM_BITS | units[arc], total))
                    elif total < least.max() and length:
                        paths.append((slot + 1, length, key, total))
    return keys


def word_rows(entry: Entry, start: int) -> Iterator[tuple[int, bytes]]:
    """Each block's number, and its best words."""
    best = entry.words[entry.words["best"]]
    packed = (best["word"].astype(np.int64) << BLOCK_BITS | best["tick"] & 255).astype(_BEST_WORD)
    return grouped((start + best["tick"]) >> BLOCK_BITS, packed)


def text_rows(text: Text, numbers: np.ndarray, start: int) -> Iterator[tuple[int, bytes, bytes]]:
    """Each block's number, the best words that start in it, and their units."""
    best = text.words["best"]
    words, postings = text.words[best], text_postings(text, numbers, start)[1][best]
    packed, blocks = np.zeros(len(words), _WRITTEN), postings["tick"] >> BLOCK_BITS
    packed["word"] = numbers[best] << BLOCK_BITS | words["tick"] & 255
    packed["units"] = words["units"] + 128 * words["known"]
    for name in ("length", "odds", "pause", "misfit"):
        packed[name] = postings[name]
    sounds = dict(grouped(np.repeat(blocks, words["units"]), text.sounds))
    return ((block, written, sounds.get(block, b"")) for block, written in grouped(blocks, packed))


def written_rows(text: Text, start: int) -> Iterator[tuple[int, bytes]]:
    """Each block's number, and a line for each of its best words: empty if it is written as it is spelled."""
    best = np.flatnonzero(text.words["best"])
    lines = [
        "\n" if written == text.spellings[place] else f"{' '.join(written.split()) or _PART_OF_LAST}\n"
        for place, written in zip(best.tolist(), text.written, strict=False)
    ]
    blocks = (start + text.words["tick"][best[: len(lines)]]) >> BLOCK_BITS
    return ((block, "".join(own).encode()) for block, own in by_key(blocks, np.array(lines, object)))


def unpack_written(data: bytes, spellings: list[str]) -> list[str]:
    """As `Text.written` has them, from one block's bytes and the spellings of its best words."""
    lines = zip(data.decode().split("\n"), spellings, strict=False)
    return ["" if line == _PART_OF_LAST else line or spelling for line, spelling in lines]


def blocks_of(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Those that hold these spans."""
    reach = np.arange(((ends - starts).max(initial=0) >> BLOCK_BITS) + 2)
    return np.unique(np.minimum((starts[:, None] >> BLOCK_BITS) + reach, ends[:, None] >> BLOCK_BITS))


def joined(rows: list[tuple], kind: np.dtype) -> tuple[np.ndarray, np.ndarray]:
    """The records, and the first tick of each one's block."""
    blocks, data = (list(map(itemgetter(column), rows)) for column in (0, 1))
    counts = np.fromiter(map(len, data), np.int64) // kind.itemsize
    return np.frombuffer(b"".join(data), kind), np.repeat(np.array(blocks, np.int64) << BLOCK_BITS, counts)


def unpack_words(rows: list[tuple[int, bytes]]) -> tuple[np.ndarray, np.ndarray]:
    """Ticks and words."""
    packed, base = joined(rows, _BEST_WORD)
    return base + (packed & 255), packed >> BLOCK_BITS


def unpack_text(rows: list[tuple]) -> tuple[np.ndarray, np.ndarray]:
    """The best words, as `READ_WORD`, and their units."""
    packed, base = joined(rows, _WRITTEN)
    words = np.empty(len(packed), READ_WORD)
    words["word"], words["tick"] = packed["word"] >> BLOCK_BITS, base + (packed["word"] & 255)
    words["length"], words["pause"] = packed["length"], packed["pause"]
    words["units"], words["known"] = packed["units"] & MOST_WORD_UNITS, packed["units"] > MOST_WORD_UNITS
    words["odds"], words["misfit"] = log_odds(packed), MISFIT_STEP * packed["misfit"]
    return words, np.frombuffer(b"".join(map(itemgetter(2), rows)), np.uint8)
