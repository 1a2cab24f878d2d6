"""How a typed term will be listened for: its readings, and their words' sounds."""

from typing import Literal, NamedTuple

from kws_plugin.terms.graph import check_pronounceable, term_graph
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.text.lexicon import Lexicon


class WordSounds(NamedTuple):
    word: str
    sounds: list[str]  # each way to say it: phones between spaces, or letters
    source: Literal["lexicon", "rules", "given", "letters"]


def explain(query: str, lexicon: Lexicon, writes_letters: bool = False) -> list[list[WordSounds]]:
    """The words of each reading of `query`, likeliest first. Raises `InputError` if it cannot be said.

    `lexicon` is the model's, with any pronunciations of the user's. A model that `writes_letters` listens
    for a word's spelling, not for its phones.
    """
    paths = term_graph(query, lexicon, (lambda *_: None) if writes_letters else check_pronounceable).paths
    return [[_sounds(word, lexicon, writes_letters) for word in path.likeliest] for path in paths]


def explanation(term: LearntTerm, lexicon: Lexicon, writes_letters: bool = False) -> str:
    """The term, then its readings in order, then each of their words once."""
    explained = explain(term.name, lexicon, writes_letters) if term.typed else []
    notes = [""] * len(explained) + [f"  (from examples, weight {w:.2f})" for w in term.readings.values()]
    explained += [explain(text, lexicon, writes_letters)[0] for text in term.readings]
    words = {word.word: word for reading in explained for word in reading}
    width = max(map(len, words))
    lines = [repr(term.name)]
    for number, (reading, note) in enumerate(zip(explained, notes, strict=True), 1):
        lines.append(f"  {number}. {' '.join(word.word for word in reading)}{note}")
    lines += [f"     {w.word:{width}}  {w.source:7}  {' | '.join(w.sounds)}" for w in words.values()]
    return "\n".join(lines)


def _sounds(word: str, lexicon: Lexicon, writes_letters: bool) -> WordSounds:
    if writes_letters:
        return WordSounds(word, [word, *lexicon.respellings.get(word, ())], "letters")
    sounds = [" ".join(phones) for phones in lexicon.pronounce(word)]
    if word in lexicon.respellings:
        return WordSounds(word, sounds, "given")
    return WordSounds(word, sounds, "lexicon" if word in lexicon.entries else "rules")
