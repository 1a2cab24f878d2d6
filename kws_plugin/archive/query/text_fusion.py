"""The evidence for a term in an index that has Whisper's text.

Where Whisper wrote the term, that is nearly always right. Everywhere else, its rivals, the sound of its words
and the first pass's lattices must agree. The two cases have weights of their own.
"""

from itertools import islice, product

import numpy as np

from kws_plugin.archive.query.fusion import fused
from kws_plugin.archive.query.slots import Heard
from kws_plugin.archive.query.text_search import compared_with_text, search_text
from kws_plugin.archive.query.unit_search import search_units_and_text
from kws_plugin.archive.query.word_search import Found, concatenated, search_words
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.reader import Reader
from kws_plugin.detect.alignment import EditCosts
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon

_MOST_SPELLINGS = 4


def find_in_text(
    reader: Reader,
    alphabet: Alphabet,
    path: WordPath,
    lexicon: Lexicon,
    costs: EditCosts,
    by_sound: bool,
    best_only: bool,
    heard: Heard,
) -> Found:
    """Unless `by_sound`, only Whisper's words and their rivals are read."""
    words = path.likeliest
    ways = product(*(alphabet.spell_word(word, lexicon) or [()] for word in words))
    spellings, is_known = list(islice(ways, _MOST_SPELLINGS)), set(words) <= alphabet.word_ids.keys()
    found = search_text(reader, alphabet, path, lexicon, heard, best_only)
    is_written, log_units = found.features.pop("written"), found.features.pop("log_units")
    written, others = found.where(is_written), found.where(~is_written)
    if by_sound:
        in_units, alike = search_units_and_text(reader, alphabet, [sum(s, ()) for s in spellings], costs)
        others = _with_flag(others, "rival")
        others = fused(others, _with_flag(search_words(reader, alphabet, path, {}), "in_words"), ("", ""))
        others = fused(fused(others, _with_flag(in_units, "in_units"), ("", "")), alike, ("", ""))
        others = compared_with_text(reader, others, spellings, costs)
        others = others.where(~_overlaps(others, written))
    term = {
        "log_units": np.log(max(sum(map(len, spellings[0])), 1)),
        "phrase": len(words) > 1,
        "unknown": not is_known,
    }
    written, others = (
        part._replace(
            features=part.features | {name: np.full(len(part.starts), x) for name, x in term.items()}
        )
        for part in (written, others)
    )
    own = {f"written_{name}": values for name, values in written.features.items()}
    own["written_log_units"] = log_units[is_written]
    return concatenated([_with_flag(written._replace(features=own), "written"), others])


def _with_flag(found: Found, name: str) -> Found:
    return found._replace(features=found.features | {name: np.ones(len(found.starts))})


def _overlaps(found: Found, others: Found) -> np.ndarray:
    """Whether each overlaps any of the `others`, which are in order of time."""
    reached = np.append(-1, np.maximum.accumulate(others.ends))
    return np.asarray(reached[np.searchsorted(others.starts, found.ends)] > found.starts)
