"""From a match to a probability and a place, for a transducer that nobody has calibrated.

The figures were fitted on tuning speech, with icefall's streaming zipformer for keyword spotting.
"""

from math import log, sqrt

from kws_plugin.detect.scorer import Features, probability
from kws_plugin.transducer.search import Match

WEIGHTS = {"bias": -3.27, "log_size": 2.63, "root_cost": -2.43, "log_tokens": 1.37, "weakest_word": -0.64}
THRESHOLD = 0.35
# Seconds from a term's first token to its start, and from its last token to its end.
_STREAMING_EDGES, _OFFLINE_EDGES = (-0.28, -0.04), (-0.08, 0.16)  # the latter is not fitted
_LETTERS_A_TOKEN = 2  # at least: a model of single letters is no surer for having more tokens


def features(match: Match) -> Features:
    return {
        "log_size": log(match.size),
        "root_cost": sqrt(max(match.cost + match.doubt, 0)),
        "log_tokens": log(min(match.tokens, match.size / _LETTERS_A_TOKEN)),
        "weakest_word": match.weakest_word,
    }


def score(match: Match) -> float:
    return probability(WEIGHTS, features(match))


def span(match: Match, frame_seconds: float, streams: bool) -> tuple[float, float]:
    """In seconds. A streaming model writes a token only once it has heard it."""
    before, after = _STREAMING_EDGES if streams else _OFFLINE_EDGES
    start = max(match.first_frame * frame_seconds + before, 0)
    return start, max(match.last_frame * frame_seconds + after, start + frame_seconds)
