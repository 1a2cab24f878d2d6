"""From a match to a probability and a place, for a transducer that nobody has calibrated.

The figures were fitted on tuning speech, with icefall's streaming zipformer for keyword spotting.
"""

from math import exp, log, log1p, sqrt

from kws_plugin.detect.scorer import Features, probability
from kws_plugin.transducer.search import Match

WEIGHTS = {
    "bias": -7.58,
    "root_cost": -2.06,
    "log_size": 2.35,
    "log_tokens": 0.84,
    "weakest_word": -0.8,
    "log_surprise": 2.07,
    "log_unsureness": -1.88,
}
THRESHOLD = 0.4
_WRITTEN = 0.6  # the least probability of a term that the model surely writes, however short and common
_FITTED_UNSURENESS = 0.55, 2.5  # a far better model is not trusted for that alone
# Seconds from a term's first token to its start, and from its last token to its end.
_STREAMING_EDGES, _OFFLINE_EDGES = (-0.28, -0.04), (-0.08, 0.16)  # the latter is not fitted
_LETTERS_A_TOKEN = 2  # at least: a model of single letters is no surer for having more tokens


def features(match: Match) -> Features:
    least, most = _FITTED_UNSURENESS
    return {
        "log_size": log(match.size),
        "root_cost": sqrt(max(match.cost + match.doubt, 0)),
        "log_tokens": log(min(match.tokens, match.size / _LETTERS_A_TOKEN)),
        "weakest_word": match.weakest_word,
        "log_surprise": log1p(match.surprise),
        "log_unsureness": log(min(max(match.unsureness, least), most)),
    }


def score(match: Match) -> float:
    own = features(match)
    return max(probability(WEIGHTS, own), _WRITTEN * exp(-(own["root_cost"] ** 2)))


def span(match: Match, frame_seconds: float, streams: bool) -> tuple[float, float]:
    """In seconds. A streaming model writes a token only once it has heard it."""
    before, after = _STREAMING_EDGES if streams else _OFFLINE_EDGES
    start = max(match.first_frame * frame_seconds + before, 0)
    return start, max(match.last_frame * frame_seconds + after, start + frame_seconds)
