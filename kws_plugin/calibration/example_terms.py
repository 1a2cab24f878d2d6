"""Terms that several speakers of a reference say, and examples of them."""

import random
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from kws_plugin.calibration.takes import TuningSet
from kws_plugin.decode.network import Recogniser
from kws_plugin.detect.phone_match import EVEN_MATCH
from kws_plugin.examples.example import LONGEST_SECONDS, Example
from kws_plugin.lm.trigram import Trigram
from kws_plugin.models.model import Model
from kws_plugin.scoring.reference import Occurrence, follows
from kws_plugin.text.lexicon import Lexicon

_FEWEST_WORD_PHONES = 3
_SHORTEST_SECONDS = 0.26  # a word's time is model-labelled, and less is mostly a fault of that
_RATE, _MARGIN_SECONDS = 16000, 0.03


def said_by_several(
    tuning: TuningSet, lexicon: Lexicon, speakers: int, fewest_phones: int = 6
) -> dict[str, list[Occurrence]]:
    """Words and pairs of so many phones, each with one occurrence by each of so many speakers."""
    words, rng = sorted(tuning.reference.words), random.Random(0)
    phones = {text: len(next(iter(lexicon.pronounce(text)), ())) for text in {word.text for word in words}}
    said = defaultdict[str, dict[str, Occurrence]](dict)
    for phrase in [*zip(words), *(pair for pair in pairwise(words) if follows(*pair))]:
        sizes, (first, *_), last = [phones[word.text] for word in phrase], phrase, phrase[-1]
        if (
            sum(sizes) >= fewest_phones
            and min(sizes) >= _FEWEST_WORD_PHONES
            and _SHORTEST_SECONDS <= last.end - first.start < LONGEST_SECONDS - 1
            and all(word.subtype == "lex" for word in phrase)
        ):
            text = " ".join(word.text for word in phrase)
            said[text].setdefault(first.speaker, Occurrence(text, *first[:2], first.start, last.end))
    return {
        text: rng.sample(list(own.values()), speakers)
        for text, own in sorted(said.items())
        if len(own) >= speakers
    }


def same_sound(words: Sequence[str], others: Sequence[str], lexicon: Lexicon) -> bool:
    return list(words) == list(others) or EVEN_MATCH.distance(words, others, lexicon) == 0


def as_examples(
    tuning: TuningSet, said: Mapping[str, Sequence[Occurrence]], cut_out: bool
) -> dict[str, list[Example]]:
    """Each in its sentence, or `cut_out` of it as a clip."""
    made: dict[Occurrence, Example] = {}
    for take in tuning.takes:
        own = [one for listed in said.values() for one in listed if (one.file, one.channel) == take[:2]]
        samples = take.samples(_RATE) if own else np.zeros(0)
        for one in own:
            first, last = max(one.start - _MARGIN_SECONDS, 0), one.end + _MARGIN_SECONDS
            clip, source = samples[round(first * _RATE) : round(last * _RATE)], f"{one.file}@{one.start}"
            made[one] = (
                Example(clip, _RATE, source=source)
                if cut_out
                else Example(samples, _RATE, one.start, one.end, source)
            )
    return {text: [made[one] for one in own] for text, own in said.items()}


def not_knowing(model: Model, texts: Iterable[str]) -> Model:
    """The model without the longest word of each text in its lexicon and trigram, as if it were a name."""
    own, names = model.first_pass.recogniser, {max(text.split(), key=len) for text in texts}
    entries = {word: variants for word, variants in own.lexicon.entries.items() if word not in names}
    words = [f"#{word}" if word in names else word for word in own.trigram.words]
    lexicon, trigram = Lexicon(model.language, entries), Trigram(words, own.trigram.ngrams)
    recogniser = Recogniser(own.model, lexicon, trigram, own.settings)
    return replace(model, first_pass=replace(model.first_pass, recogniser=recogniser))
