"""A path's slots in a model's units."""

from kws_plugin.acoustic.graph import Spelling
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.terms.graph import WordPath
from kws_plugin.text.lexicon import Lexicon


def spelled_slots(model: AcousticModel, path: WordPath, lexicon: Lexicon) -> list[dict[Spelling, str]]:
    """For each slot, its different spellings, each with the likeliest word that has it."""
    slots = [dict[Spelling, str]() for _ in path.slots]
    for spellings, words in zip(slots, path.slots, strict=True):
        for word, ways in zip(words, model.spell_term(words, lexicon), strict=True):
            spellings |= {way: word for way in ways if way not in spellings}
    return slots
