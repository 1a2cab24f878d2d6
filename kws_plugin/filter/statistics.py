"""What each state's filter learns from training speech."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws_plugin.acoustic.mixtures import scores_along
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.filter.settings import FilterSettings

_PRIOR_FRAMES = 10  # a state's statistics start from this many average frames
_SAMPLE_FRAMES = 3000


class Statistics(NamedTuple):
    """By output. A ratio is the output's log score less the background's."""

    par: np.ndarray  # a frame costs what its ratio lacks of this
    floor: np.ndarray  # the frame threshold: a lower ratio stops the path
    stranger_cost: np.ndarray  # the mean cost of any frame at all


def estimate_statistics(
    model: AcousticModel, aligned: Sequence[tuple[np.ndarray, np.ndarray]], settings: FilterSettings
) -> Statistics:
    """From utterances as (frames, the output aligned with each).

    Most states have too few frames for a small quantile of their own, so it is taken over all the states'
    standardised ratios. At 0, as in the papers, no training frame fails.
    """
    frames, outputs = (np.concatenate(column) for column in zip(*aligned, strict=True))
    count, background = model.topology.num_outputs, model.background(frames)
    ratios = scores_along(frames, outputs, model.mixtures) - background

    def mean_by_state(values: np.ndarray) -> np.ndarray:
        totals = np.bincount(outputs, values, count) + _PRIOR_FRAMES * values.mean()
        return totals / (np.bincount(outputs, minlength=count) + _PRIOR_FRAMES)

    mean = mean_by_state(ratios)
    deviation = np.sqrt(mean_by_state((ratios - mean[outputs]) ** 2)) + 1e-3
    quantile = settings.frame_quantile
    lowest = (
        -np.inf if quantile is None else np.quantile((ratios - mean[outputs]) / deviation[outputs], quantile)
    )
    par, sample = mean - settings.tolerance * deviation, slice(None, None, 1 + len(frames) // _SAMPLE_FRAMES)
    stranger_cost = np.maximum(0, par - model.all_scores(frames[sample]) + background[sample, None]).mean(
        axis=0
    )
    return Statistics(
        *(values.astype(np.float32) for values in (par, mean + lowest * deviation - 1e-4, stranger_cost))
    )
