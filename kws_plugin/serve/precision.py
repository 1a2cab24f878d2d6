"""What a term's marks say of it."""

import math
from collections.abc import Sequence
from itertools import groupby, pairwise

from kws_plugin.serve.records import MarkSummary

LEAST_MARKS = 5


def summarise(query: str, marks: Sequence[tuple[float, bool]]) -> MarkSummary:
    """`marks` are hits' scores, each with whether it is right."""
    threshold = supported_threshold(marks)
    right, kept = (
        sum(is_right for _, is_right in marks),
        [r for score, r in marks if score >= (threshold or 0)],
    )
    return MarkSummary(
        query=query,
        right=right,
        wrong=len(marks) - right,
        precision=right / len(marks),
        threshold=threshold,
        right_kept=sum(kept),
        wrong_kept=len(kept) - sum(kept),
    )


def supported_threshold(marks: Sequence[tuple[float, bool]]) -> float | None:
    """The lowest of those that drop the fewest right hits and keep the fewest wrong ones, counted together.

    There is none if the marks are few, or if it is better to keep all the hits, or none.
    """
    if len(marks) < LEAST_MARKS:
        return None
    groups = [(score, [r for _, r in own]) for score, own in groupby(sorted(marks), lambda mark: mark[0])]
    errors = fewest = sum(not is_right for _, is_right in marks)  # if all are kept
    best = None
    for (score, dropped), (following, _) in pairwise(groups):
        errors += 2 * sum(dropped) - len(dropped)
        if errors < fewest:
            fewest, best = errors, (score, following)
    return _between(*best) if best and fewest <= sum(is_right for _, is_right in marks) else None


def _between(dropped: float, kept: float) -> float:
    """Near the middle, in few digits."""
    rounded = (
        round((dropped + kept) / 2, digits) for digits in range(2, math.ceil(-math.log10(kept - dropped)) + 3)
    )
    return next((value for value in rounded if dropped < value <= kept), kept)
