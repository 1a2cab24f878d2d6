"""Words that the examples may be saying, and the evidence for each guess."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from math import expm1, log
from typing import NamedTuple

import numpy as np
from rapidfuzz.distance import Levenshtein
from rapidfuzz.process import extract

from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.decode.network import Recogniser
from kws_plugin.detect.scorer import Features
from kws_plugin.errors import InputError
from kws_plugin.examples.example import Example, padded
from kws_plugin.examples.sounds import Labels, Sounds, as_words, consensus
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.rescore.rescorer import Candidate, Rescorer
from kws_plugin.terms.readings import Reading
from kws_plugin.text.lexicon import Lexicon, Pronunciation

_NEIGHBOURS, _MOST_GUESSES, _FEWEST_PHONES = 30, 12, 2
_LANGUAGE_WEIGHT = 0.7  # of the trigram, when the guesses are first thinned
_TRUSTED_SCORE = -3.0  # a word, in the trigram's place
_UNIT_SECONDS = 0.08
_WORST = 30.0  # nats


class Guesses(NamedTuple):
    texts: dict[Reading, Features]
    phones: list[Pronunciation]  # by word: the sounds that suit all the examples best, whatever they spell
    of_phones: Features
    examples: int

    def rows(self) -> list[Features]:
        """The texts, then any phones, then the chance that all are wrong."""
        nothing: Features = {"nothing": 1, "nothing_log_examples": log(self.examples)}
        return [*self.texts.values(), *[self.of_phones] * bool(self.phones), nothing]


class _Writing:
    """What a rescorer makes of one example."""

    def __init__(self, rescorer: Rescorer, example: Example) -> None:
        samples, self._start, self._end = padded(example, rescorer.rate)
        self._window = rescorer.hear(samples, (self._start + self._end) / 2)

    def texts(self) -> Iterator[Reading]:
        """Its times are rough, so the words at each edge may belong or not."""
        timed = self._window.spoken_words()
        near = [word for word, start, end in timed if start < self._end + 0.1 and end > self._start - 0.1]
        for first in range(min(len(near), 3)):
            for end in range(max(first + 1, len(near) - 2), len(near) + 1):
                yield tuple(near[first:end])

    def costs(self, texts: Sequence[Reading], lexicon: Lexicon) -> list[float]:
        """How much it prefers its own text, in nats."""
        asked = [Candidate(text, " ".join(text), lexicon, self._start, self._end) for text in texts]
        return [
            min(expm1(found.features["log_cost"]), _WORST) if found else _WORST
            for found in self._window.findings(asked)
        ]


def guess(model: LiveModel, examples: Sequence[Example], typed: Sequence[Reading]) -> Guesses:
    """`typed` are the user's own guesses. Raises `InputError` if the model hears no speech in an example."""
    lexicon = model.lexicon({})
    writings = [_Writing(rescorer, one) for rescorer in model.rescorers[-1:] for one in examples]
    written = Counter(text for writing in writings for text in dict.fromkeys(writing.texts()))
    texts = _spellable([*typed, *written], model)
    if isinstance(model, Model):
        # A name is rare by nature. Once examples agree on its words, their rarity is no reason for doubt.
        agreed = [text for text, count in written.items() if count > max(len(examples) / 2, 1)]
        guesses = _by_sound(model, examples, texts, [*typed, *agreed])
    else:
        for example, writing in zip(examples, writings, strict=True):
            if not (any(writing.texts()) and _has_speech(model.speech_detector, example)):
                raise _speechless(example)
        guesses = Guesses(
            {text: _pace(len("".join(text)), examples) for text in texts}, [], {}, len(examples)
        )
    if writings and guesses.texts:
        costs = np.array([writing.costs(list(guesses.texts), lexicon) for writing in writings])
        for features, own in zip(guesses.texts.values(), costs.T, strict=True):
            features |= {"written_cost": own.mean(), "log_written_cost": np.log1p(own).sum()}
    return guesses


def _pace(units: int, examples: Sequence[Example]) -> Features:
    """A part of the term fits the sound too, but leaves time over."""
    pace = log(float(np.mean([one.end - one.start for one in examples])) / units / _UNIT_SECONDS)
    return {"slow": max(pace, 0), "quick": max(-pace, 0)}


def _has_speech(detector: AcousticModel, example: Example) -> bool:
    return bool(detector.compute(example.at_rate(detector.rate)).argmax(axis=1).any())


def _speechless(example: Example) -> InputError:
    return InputError(example.source, "no speech is heard in it")


def _spellable(texts: Sequence[Reading], model: LiveModel) -> list[Reading]:
    kept, lexicon = [], model.lexicon({})
    for text in dict.fromkeys(texts):
        with suppress(InputError):
            kept += [text] * (
                any(path.likeliest == text for path in model.graph(" ".join(text), lexicon).paths)
            )
    return kept


def _by_sound(
    model: Model, examples: Sequence[Example], written: Sequence[Reading], trusted: Sequence[Reading]
) -> Guesses:
    recogniser = model.first_pass.recogniser
    acoustic, units = recogniser.model, recogniser.model.topology.units
    sounds = [Sounds(recogniser, example) for example in examples]
    for example, own in zip(examples, sounds, strict=True):
        if len(own.labels) < (1 if acoustic.tokens else _FEWEST_PHONES):
            raise _speechless(example)
    best = consensus(sounds, len(units))
    strings = list(dict.fromkeys([best, *(one.labels for one in sounds)]))
    if acoustic.tokens:
        phones, near = [], [tuple(acoustic.tokens.read(labels).split()) for labels in strings]
    else:
        phones = [tuple(units[unit] for unit in word) for word in as_words(best, len(units))]
        near = list(_neighbours(recogniser, strings))
    spelled = [[word] for word in as_words(best, len(units))]
    own_cost, texts = sum(one.cost(spelled) for one in sounds), {}
    for text in [*written, *_spellable([*(one.words for one in sounds), *near], model)]:
        spellings = acoustic.spell_term(text, recogniser.lexicon)
        cost = sum(one.cost(spellings) for one in sounds)
        size = sum(len(variants[0]) for variants in spellings)
        texts[text] = _pace(size, examples) | {
            "shorter": max(log(len(best) / size), 0),
            "longer": max(log(size / len(best)), 0),
            "sound_cost": cost - own_cost,
            "mean_sound_cost": (cost - own_cost) / len(sounds),
            "trigram_score": _TRUSTED_SCORE * len(text) if text in trusted else recogniser.term_score(text),
            "unknown": text not in trusted and any(word not in recogniser.lexicon.entries for word in text),
        }
    ranked = sorted(
        texts, key=lambda t: texts[t]["sound_cost"] - _LANGUAGE_WEIGHT * texts[t]["trigram_score"]
    )
    kept = dict.fromkeys([*ranked[:_MOST_GUESSES], *[text for text in ranked if text in written][:4]])
    of_phones = {
        "phones": 1,
        "phones_cost": own_cost / len(sounds) / len(best),
        "phones_log_examples": log(len(sounds)),
        "phones_log_words": log(len(spelled)),
    }
    return Guesses({text: texts[text] for text in kept}, phones, of_phones, len(sounds))


def _neighbours(recogniser: Recogniser, strings: Sequence[Labels]) -> Iterator[Reading]:
    """The lexicon's words that are fewest edits from each string."""
    units, entries = recogniser.model.topology.units, recogniser.lexicon.entries
    words = [word for word, variants in entries.items() for _ in variants]
    choices = [variant for variants in entries.values() for variant in variants]
    for labels in strings:
        phones = [units[unit] for word in as_words(labels, len(units)) for unit in word]
        for _, _, place in extract(phones, choices, scorer=Levenshtein.distance, limit=_NEIGHBOURS):
            yield (words[place],)
