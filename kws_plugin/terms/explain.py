"""How a typed term will be listened for: its readings, and their words' sounds."""

from functools import partial
from itertools import islice
from typing import Literal, NamedTuple

from kws_plugin.terms.compiling import check_pronounceable, term_graph
from kws_plugin.terms.graph import Leeway, TermGraph, WordPath
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.text.lexicon import Lexicon

_SHOWN, _SHOWN_IN_A_SLOT, _NUMBER = 12, 50, "{number}"


class WordSounds(NamedTuple):
    word: str
    sounds: list[str]  # each way to say it: phones between spaces, or letters
    source: Literal["lexicon", "rules", "given", "letters"]


def explain(query: str, lexicon: Lexicon, writes_letters: bool = False) -> list[list[WordSounds]]:
    """The words of the first readings of `query`, likeliest first. Raises `InputError` if it cannot be said.

    `lexicon` is the model's, with any pronunciations of the user's. A model that `writes_letters` listens
    for a word's spelling, not for its phones.
    """
    ways = (
        words for path in _graph(query, lexicon, writes_letters).listened for words in path.readings(_SHOWN)
    )
    return [[_sounds(word, lexicon, writes_letters) for word in words] for words in islice(ways, _SHOWN)]


def readings_and_sounds(
    term: LearntTerm, lexicon: Lexicon, writes_letters: bool = False
) -> tuple[list[tuple[str, float | None]], list[WordSounds]]:
    """Its readings in order, each with its weight if it is from examples; and the likeliest words' sounds."""
    paths = [
        path
        for path in _graph(term, lexicon, writes_letters).paths
        if path.role == "said" or (path.has_number_slot and path.role != "lead")
    ]
    readings = [
        (
            " ".join(map(partial(_slot, path), range(len(path.slots)))),
            path.weight if path.written in term.readings and not path.leeway else None,
        )
        for path in paths
    ]
    said = (slot[0] for path in paths for n, slot in enumerate(path.slots) if _slot(path, n) != _NUMBER)
    return readings, [_sounds(word, lexicon, writes_letters) for word in dict.fromkeys(said)]


def explanation(term: LearntTerm, lexicon: Lexicon, writes_letters: bool = False) -> str:
    """The term, then its readings in order, then the likeliest words' sounds."""
    (readings, words), lines = readings_and_sounds(term, lexicon, writes_letters), [repr(term.name)]
    for number, (text, weight) in enumerate(readings, 1):
        note = "" if weight is None else f"  (from examples, weight {weight:.2f})"
        lines.append(f"  {number}. {text}{note}")
    width = max((len(word.word) for word in words), default=0)
    return "\n".join(lines + [f"     {w.word:{width}}  {w.source:7}  {' | '.join(w.sounds)}" for w in words])


def _graph(term: str | LearntTerm, lexicon: Lexicon, writes_letters: bool) -> TermGraph:
    return term_graph(term, lexicon, (lambda *_: None) if writes_letters else check_pronounceable)


def _slot(path: WordPath, place: int) -> str:
    """Without possessives, which any last word may have."""
    others, _, is_number = path.leeway[place] if path.leeway else Leeway()
    first, *rest = dict.fromkeys([*path.slots[place], *sorted(others)])
    words = [first, *(word for word in rest if not word.endswith("'s"))]
    shown = words[:_SHOWN_IN_A_SLOT] + [f"... {len(words)} words"] * (len(words) > _SHOWN_IN_A_SLOT)
    return _NUMBER if is_number else f"({'|'.join(shown)})" if words[1:] else first


def _sounds(word: str, lexicon: Lexicon, writes_letters: bool) -> WordSounds:
    if writes_letters:
        return WordSounds(word, [word, *lexicon.respellings.get(word, ())], "letters")
    sounds = [" ".join(phones) for phones in lexicon.pronounce(word)]
    if word in lexicon.respellings:
        return WordSounds(word, sounds, "given")
    return WordSounds(word, sounds, "lexicon" if word in lexicon.entries else "rules")
