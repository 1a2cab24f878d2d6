"""From examples to a term: the likeliest guesses at their words, and their bare sounds, with weights."""

import logging
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product
from os import PathLike
from typing import Literal

from kws_plugin.archive.query.index import Index
from kws_plugin.detect.scorer import choice_probabilities
from kws_plugin.errors import InputError
from kws_plugin.examples.example import Example
from kws_plugin.examples.guesses import Guesses, guess
from kws_plugin.files.reading import read_json
from kws_plugin.models.loading import load_model
from kws_plugin.models.manifests import BUILT_IN, releases_of
from kws_plugin.models.whisper_model import LiveModel, WhisperModel
from kws_plugin.terms.learnt import UNSURE_WEIGHT, LearntTerm
from kws_plugin.terms.pronunciations import spelled_by_sound
from kws_plugin.terms.queries import Query
from kws_plugin.terms.readings import MAX_CHARACTERS, Reading
from kws_plugin.text.lexicon import Lexicon, Pronunciation

WEIGHTS = BUILT_IN / "examples.json"
MOST_EXAMPLES = 10
Kind = Literal["first_pass", "rescored", "whisper"]
_MOST_HOMOPHONES = 3
_LEAST_SHARE = 0.15  # of the probability, for any but the likeliest sound
# Of the two likeliest sounds. If the first is wrong, it is often near enough to find the term all the same.
_WEIGHT_POWERS = 0.5, 1.0
log = logging.getLogger(__name__)


def learn_term(
    model: LiveModel | str | PathLike[str], name: str, examples: Sequence[Example], *, typed: bool = False
) -> LearntTerm:
    """A term that `Spotter` and `Index.search` take in the place of a typed one.

    Raises `InputError` if the model hears no speech in an example.

    Args:
        model: what listens to the examples: a loaded model, or what `load_model` takes.
        name: what the term's hits have as their query.
        examples: one to ten, each of the whole term. Several make it surer, most of all by other speakers.
        typed: whether `name` is a spelling of the term, to listen for too. Otherwise it is only a label.
    """
    if not name.strip() or len(name) > MAX_CHARACTERS:
        raise InputError(f"the query {name[:40]!r}", f"a name has 1 to {MAX_CHARACTERS} characters")
    if not 1 <= len(examples) <= MOST_EXAMPLES:
        cause = f"it has {len(examples)} examples, and takes 1 to {MOST_EXAMPLES}"
        raise InputError(f"the query {name!r}", cause)
    loaded = model if isinstance(model, LiveModel) else load_model(model)
    spellings = [path.likeliest for path in loaded.graph(name, loaded.lexicon({})).paths] if typed else []
    readings, pronunciations = chosen(guess(loaded, examples, spellings), loaded)
    if not (readings or typed):
        raise InputError(examples[0].source, "nothing that this model can spell is heard in it")
    return LearntTerm(name, readings, pronunciations, typed)


def learn_queries(
    model: LiveModel, queries: Sequence[Query], examples: Mapping[str, Sequence[Example]]
) -> list[Query]:
    """The queries, with what their `examples`, by name, add. Warns of those that leave the model unsure."""
    learnt = {}
    for query in queries:
        if query.text in examples and query.text not in learnt:
            term = learn_term(model, query.text, examples[query.text], typed=query.term.typed)
            if not term.typed and max(term.readings.values()) < UNSURE_WEIGHT:
                advice = "its hits will score low: give more examples, or a lower --threshold"
                log.warning(
                    "%r is heard unsurely, as %r, and %s", term.name, next(iter(term.readings)), advice
                )
            learnt[query.text] = term
    return [replace(query, learnt=learnt.get(query.text)) for query in queries]


def model_for_index(path: str | PathLike[str] | None, device: str = "cpu") -> LiveModel:
    """The index's own; or, if that has gone, the built-in one of its language. Without an index, `en`."""
    if path is None:
        return load_model(device=device)
    with Index(path) as index:
        name, language = index.model, index.language
    if releases_of(name) or os.path.exists(name) or not os.path.isabs(name):
        return load_model(name, device=device)
    log.warning("%s: its model, %s, is gone, so the built-in one listens to the examples", path, name)
    return load_model(language=language, device=device)


def kind_of(model: LiveModel) -> Kind:
    """Each has other evidence, and so other weights."""
    return "whisper" if isinstance(model, WhisperModel) else "rescored" if model.rescorers else "first_pass"


def chosen(guesses: Guesses, model: LiveModel) -> tuple[dict[str, float], dict[str, str]]:
    """The readings with their weights, and the pronunciations that they need."""
    lexicon, weights = model.lexicon({}), read_json(WEIGHTS)[kind_of(model)]
    shares = choice_probabilities(weights, guesses.rows()).tolist()
    groups = _by_sound(dict(zip(guesses.texts, shares, strict=False)), lexicon)
    pronunciations: dict[str, str] = {}
    if guesses.phones:
        heard, share = sum(guesses.phones, ()), shares[-2]
        same = next((group for group in groups if heard in _sounds(next(iter(group)), lexicon)), {})
        words = next(iter(same), ())
        if share > same.get(words, 0):
            with suppress(InputError):  # a model's own units may have no letters
                words, pronunciations = _standing_for(guesses.phones, model)
        if words:
            groups = [group for group in groups if group is not same]
            groups.append({words: 0.0} | same | {words: share + same.get(words, 0)})
    ranked = sorted(groups, key=lambda group: -sum(group.values()))
    readings = {
        " ".join(words): max(round(min(sum(group.values()), 1) ** power, 3), 0.001)
        for group, power in zip(ranked, _WEIGHT_POWERS, strict=False)
        if group is ranked[0] or sum(group.values()) >= _LEAST_SHARE
        for words in list(group)[:_MOST_HOMOPHONES]
    }
    said = {word for text in readings for word in text.split()}
    return readings, {word: way for word, way in pronunciations.items() if word in said}


def _sounds(words: Reading, lexicon: Lexicon) -> set[Pronunciation]:
    ways = [lexicon.pronounce(word)[: 8 if len(words) < 4 else 1] for word in words]
    return {sum(way, ()) for way in product(*ways)}


def _by_sound(shares: Mapping[Reading, float], lexicon: Lexicon) -> list[dict[Reading, float]]:
    """An example cannot tell homophones apart, so they share one weight. The likeliest come first."""
    groups: dict[Pronunciation, dict[Reading, float]] = {}
    for words in sorted(shares, key=lambda text: -shares[text]):
        sound = tuple(phone for word in words for phone in next(iter(lexicon.pronounce(word)), (word,)))
        groups.setdefault(sound, {})[words] = shares[words]
    return list(groups.values())


def _standing_for(phones: Sequence[Pronunciation], model: LiveModel) -> tuple[Reading, dict[str, str]]:
    """Made-up words with these phones, for the stages that need letters."""
    words = tuple(map(spelled_by_sound, phones))
    pronunciations = {word: f"/{' '.join(own)}/" for word, own in zip(words, phones, strict=True)}
    return model.words(" ".join(words), model.lexicon(pronunciations)), pronunciations
