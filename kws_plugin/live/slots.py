"""A path's slots in a model's units."""

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon

_FEW_WORDS = 3


def filter_slots(model: AcousticModel, path: WordPath, lexicon: Lexicon) -> list[list[Spelling]]:
    """A filter's limit follows a slot's first spelling, so among many that is one of middling length."""
    slots = [list(spellings) for spellings in spelled_slots(model, path, lexicon)]
    for spellings, words in zip(slots, path.slots, strict=True):
        if len(words) > _FEW_WORDS:
            spellings.sort(key=len)
            spellings.insert(0, spellings.pop(len(spellings) // 2))
    return slots


def spelled_slots(model: AcousticModel, path: WordPath, lexicon: Lexicon) -> list[dict[Spelling, str]]:
    """For each slot, its different spellings, each with the likeliest word that has it."""
    slots = [dict[Spelling, str]() for _ in path.slots]
    for spellings, words in zip(slots, path.slots, strict=True):
        for word, ways in zip(words, model.spell_term(words, lexicon), strict=True):
            spellings |= {way: word for way in ways if way not in spellings}
    return slots
