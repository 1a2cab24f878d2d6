"""How alike two texts sound."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from kws_plugin.text.lexicon import Lexicon


def phone_distance(heard: Sequence[str], words: Sequence[str], lexicon: Lexicon) -> float:
    """Edits for each phone of `words`: the least, over the first and the last pronunciations of each side."""

    def ways(text: Sequence[str]) -> list[list[str]]:
        variants = [found for found in map(lexicon.pronounce, text) if found]
        return [[phone for word in variants for phone in word[which]] for which in (0, -1)]

    return min(Levenshtein.distance(a, b) / max(len(b), 1) for a in ways(heard) for b in ways(words))
