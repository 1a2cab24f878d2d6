"""A user's own ways to say words: phones between slashes, or a spelling that sounds right."""

from collections import ChainMap
from collections.abc import Collection, Mapping

from kws_plugin.errors import InputError
from kws_plugin.terms.readings import MAX_CHARACTERS
from kws_plugin.text.lexicon import MAX_VARIANTS, Lexicon, Pronunciation, distinct_variants
from kws_plugin.text.normalise import normalise

_TYPICAL_SPELLINGS = "AA:o AE:a AH:a AO:au AW:ow AY:i DH:th EH:e EY:ay HH:h IH:i IY:ee JH:j OW:o UH:oo UW:oo"
_FRENCH_SPELLINGS = (
    "ɑ:a ɛ:è e:é ə:e ø:eu œ:eu ɔ:o u:ou y:u ɑ̃:an ɔ̃:on ɛ̃:in œ̃:un j:y w:ou ɥ:u ʁ:r ʃ:ch ʒ:j ɡ:g ɲ:gn ŋ:ng"
)
_LETTERS = dict(pair.split(":") for pair in f"{_TYPICAL_SPELLINGS} {_FRENCH_SPELLINGS}".split())


def with_pronunciations(
    lexicon: Lexicon, given: Mapping[str, str], phones: Collection[str] | None
) -> Lexicon:
    """`lexicon`, unchanged, under these additions. Alternatives are separated by `|`.

    `phones` are those allowed; a model that writes letters allows any.
    """
    added: dict[str, list[Pronunciation]] = {}
    respellings: dict[str, list[str]] = {}
    for written, ways in given.items():
        source, words = (
            f"the pronunciation of {written[:40]!r}",
            normalise(written[:MAX_CHARACTERS].lower(), lexicon.language),
        )
        if len(words) != 1 or len(ways) > MAX_CHARACTERS:
            raise InputError(source, f"give one word, and at most {MAX_CHARACTERS} characters for it")
        variants = [_phones(way.strip(), lexicon, source) for way in ways.split("|")]
        if phones is not None and (
            unknown := {phone for variant in variants for phone in variant} - set(phones)
        ):
            raise InputError(
                source, f"the model has no {min(unknown)!r}; its units are {' '.join(sorted(phones))}"
            )
        added[words[0]] = distinct_variants([*variants, *lexicon.pronounce(words[0])])
        respellings[words[0]] = [_letters(way.strip(), lexicon) for way in ways.split("|")][:MAX_VARIANTS]
    entries = ChainMap(added, lexicon.entries)
    return Lexicon(lexicon.language, entries, respellings, lexicon.extends or lexicon) if added else lexicon


def merged(*pronunciations: Mapping[str, str]) -> dict[str, str]:
    """Each word with the alternatives of all of these, the earlier first."""
    ways: dict[str, dict[str, None]] = {}
    for given in pronunciations:
        for word, alternatives in given.items():
            ways.setdefault(word, {}).update(dict.fromkeys(alternatives.split("|")))
    return {word: "|".join(list(alternatives)[:MAX_VARIANTS]) for word, alternatives in ways.items()}


def spelled_by_sound(phones: Pronunciation) -> str:
    return "".join(_LETTERS.get(phone, phone.lower()) for phone in phones)


def _letters(way: str, lexicon: Lexicon) -> str:
    if way.startswith("/"):
        return spelled_by_sound(_phones(way, lexicon, way))
    return "".join(normalise(way, lexicon.language))


def _phones(way: str, lexicon: Lexicon, source: str) -> Pronunciation:
    if way.startswith("/"):
        pieces = [distinct_variants([way.strip("/").split()])]
    else:
        pieces = [lexicon.pronounce(word) for word in normalise(way, lexicon.language)]
    if not (pieces and all(pieces)):
        raise InputError(source, f"{way!r} cannot be read aloud")
    return tuple(phone for variants in pieces for phone in variants[0])
