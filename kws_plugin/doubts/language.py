"""Whether speech is in the language of the search. The small networks suspect; Whisper, if any, decides."""

from collections.abc import Mapping

import numpy as np

from kws_plugin.doubts.probe import Clarity

# The lean is the English network's confusion less the French one's. On tuning speech it is -0.4 for English,
# -0.1 for learners' English, 0.2 for other languages, and 0.45 for French.
_SURELY_ENGLISH, _SURELY_FRENCH = 0.12, 0.28
_NOT_ENGLISH, _NOT_FRENCH = 0.15, 0.1  # with no Whisper; but by a margin, over the root of the phones heard
_MARGIN = 1.7
_CLEAR, _SPOKEN = 0.75, 1.1  # the most confusion of the network that is believed
LEAST_PHONES = 25
_MOST_OWN, _LEAST_OTHER = 0.05, 0.6  # Whisper's probabilities
_NAMES = dict(
    pair.split(":")
    for pair in """ar:Arabic ca:Catalan cs:Czech cy:Welsh da:Danish de:German el:Greek en:English es:Spanish
    fa:Persian fi:Finnish fr:French he:Hebrew hi:Hindi hu:Hungarian id:Indonesian it:Italian ja:Japanese
    ko:Korean nl:Dutch no:Norwegian pl:Polish pt:Portuguese ro:Romanian ru:Russian sv:Swedish th:Thai
    tr:Turkish uk:Ukrainian ur:Urdu vi:Vietnamese zh:Chinese""".split()  # noqa: SIM905
)


def is_suspect(language: str, english: Clarity, french: Clarity, caution: float) -> bool:
    """Of any language but those two, this can only say that it sounds like one of them."""
    lean = english.confusion - french.confusion
    if language in ("en", "fr"):
        return lean > _SURELY_ENGLISH - caution if language == "en" else lean < _SURELY_FRENCH + caution
    return not caution - _SURELY_ENGLISH < lean < _SURELY_FRENCH - caution


def by_whisper(language: str, probabilities: Mapping[str, float]) -> str | None:
    """The doubt, if there is one."""
    best = max(probabilities, key=probabilities.__getitem__)
    if probabilities.get(language, 1) > _MOST_OWN or probabilities[best] < _LEAST_OTHER:
        return None
    return _seems(best, language)


def by_networks(language: str, english: Clarity, french: Clarity) -> str | None:
    """Likewise. They can name only their own languages."""
    lean, margin = english.confusion - french.confusion, _MARGIN / np.sqrt(english.phones)
    if language != "en" and lean < min(_NOT_FRENCH - margin, 0) and english.confusion < _CLEAR:
        return _seems("en", language)
    if language == "en" and lean > _NOT_ENGLISH + margin and french.confusion < _SPOKEN:
        return f"sounds more like {_named('fr')} than {_named('en')}, in which it is searched"
    return None


def _seems(heard: str, language: str) -> str:
    return f"seems to be in {_named(heard)}, but is searched in {_named(language)}"


def _named(code: str) -> str:
    return f"{_NAMES[code]} ({code})" if code in _NAMES else f"the language {code!r}"
