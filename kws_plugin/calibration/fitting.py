"""Weights and a threshold from detections and their reference."""

from collections.abc import Iterable, Sequence

import numpy as np

from kws_plugin.calibration.near_terms import NEAR, NEAR_WEIGHT
from kws_plugin.detect.scorer import Features, fit_weights
from kws_plugin.errors import InputError
from kws_plugin.scoring.measures import best_f
from kws_plugin.scoring.nist import Detection
from kws_plugin.scoring.reference import Reference

Example = tuple[Detection, Features]
# What the ids of terms begin with that were drawn from the very take that is searched. They are said far more
# often than a user's, so they get a bias of their own, which is then dropped.
OWN = "own"


def is_own(query_id: str) -> bool:
    return query_id.startswith(f"{OWN}-")


def fitted(examples: Sequence[Example], reference: Reference) -> dict[str, float]:
    """The weights that best tell which detections are right."""
    return fitted_to([(reference, examples)])


def fitted_to(sets: Sequence[tuple[Reference, Sequence[Example]]]) -> dict[str, float]:
    """Likewise over several references. A second detection of one occurrence is neither right nor wrong."""
    rows, labels = [], []
    for reference, examples in sets:
        outcome, features = reference.pair(hit for hit, _ in examples), dict(examples)
        others = [hit for hit, truth in zip(outcome.detections, outcome.found, strict=True) if not truth]
        again = reference.pair(others)
        right = [hit for hit, truth in zip(outcome.detections, outcome.found, strict=True) if truth]
        wrong = [hit for hit, truth in zip(again.detections, again.found, strict=True) if not truth]
        wrong += [hit for hit in wrong if hit.query.startswith(f"{NEAR}-")] * (NEAR_WEIGHT - 1)
        rows += [features[hit] | {OWN: is_own(hit.query)} for hit in right + wrong]
        labels += [True] * len(right) + [False] * len(wrong)
    correct = np.array(labels)
    if not correct.any():
        raise InputError(
            "the tuning set", "the model finds none of its queries, so nothing can be calibrated"
        )
    return {name: weight for name, weight in fit_weights(rows, correct).items() if name != OWN}


def best_threshold(detections: Iterable[Detection], reference: Reference) -> float:
    """For true probabilities, it is half of the best F. That is steadier than F's own peak."""
    return best_f(reference.pair(detections)) / 2
