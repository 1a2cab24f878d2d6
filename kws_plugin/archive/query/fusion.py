"""Word and phone results as one list, and BBN's threshold for each term."""

import numpy as np

from kws_plugin.archive.query.word_search import Found
from kws_plugin.detect.overlap import is_same_occurrence
from kws_plugin.scoring.weights import BETA

_HIGHEST_THRESHOLD = 0.9


def fused(words: Found, units: Found, missing: tuple[str, str] = ("no_words", "no_units")) -> Found:
    """`units` are in order of time. A logistic model of these features weighs the two confidences
    geometrically, as the KLD paper does; those named by `missing` take the place of its floor."""
    partner = np.full(len(words.starts), -1)
    if len(units.starts):
        nearest = np.searchsorted(units.starts, words.starts) + np.array([[-1], [0]])
        nearest = nearest.clip(0, len(units.starts) - 1)
        starts, ends = units.starts[nearest], units.ends[nearest]
        overlap = np.minimum(ends, words.ends) - np.maximum(starts, words.starts)
        share = overlap / (np.maximum(ends, words.ends) - np.minimum(starts, words.starts))
        share = np.where(is_same_occurrence(starts, ends, words.starts, words.ends), share, 0)
        partner = np.where(share.any(axis=0), nearest[share.argmax(axis=0), np.arange(len(partner))], -1)
    alone = np.setdiff1d(np.arange(len(units.starts)), partner)
    of_words, of_units = (
        np.append(np.arange(len(partner)), np.full(len(alone), -1)),
        np.append(partner, alone),
    )
    features = {name: rows < 0 for name, rows in zip(missing, (of_words, of_units), strict=True) if name}
    for found, rows in ((words, of_words), (units, of_units)):
        features |= {name: np.append(values, 0)[rows] for name, values in found.features.items()}
    return Found(
        np.append(words.starts, units.starts[alone]), np.append(words.ends, units.ends[alone]), features
    )


def term_threshold(probabilities: np.ndarray, seconds: float, least_best: float = 0) -> float:
    """Above it, a hit adds to the term's expected TWV (Miller et al., 2007).

    In a few minutes of audio, or for a very common word, that rule would refuse even sure hits: it is capped.
    It also assumes that the term is said at all, which it takes a hit of `least_best` to believe.
    """
    if probabilities.max(initial=0) < least_best:
        return least_best
    expected = float(np.sort(probabilities).sum())
    return min(expected / (max(seconds, 1) / BETA + (BETA - 1) / BETA * expected), _HIGHEST_THRESHOLD)
