"""What is missing between two HLS segments. The playlist says roughly; timestamps that agree, exactly."""

from collections.abc import Sequence
from typing import NamedTuple

from kws_plugin.audio.live.playlists import Segment

# All in seconds.
_DRIFT = 0.04  # smaller steps are left to add up
_ROUNDING = 0.6  # a playlist's lengths may be whole numbers, or those of the picture
_DATE_ERROR = 1.5
_CLOCK_SLACK = 30.0  # segments come whole, and caches hold them, so the wall clock errs by this much
_LONGEST_UNTIMED = 600.0  # a gap that the wall clock does not bear out
_ESTIMATED = "the break is timed roughly, so later times may be off by a segment"


class Played(NamedTuple):
    segment: Segment
    seconds: float  # as decoded
    stamp: float | None  # of its first sample
    owed: float  # a step before it that was too small to act on


class Gap(NamedTuple):
    seconds: float  # below 0 if the segment starts with what an encoder put before its audio
    note: str = ""  # for the user
    owed: float = 0.0


def gap_before(
    segment: Segment,
    stamp: float | None,
    last: Played | None,
    skipped: Sequence[Segment],
    by_clock: float | None,
) -> Gap:
    """In the stream's time.

    Args:
        segment: what is about to be played.
        stamp: that of its first sample, in seconds.
        last: what was played before it; None at the start, or if the server has started again.
        skipped: those in between that could not be played.
        by_clock: the gap by the wall clock, in seconds; None for a recording, and at the start.
    """
    listed, clock = sum(one.seconds for one in skipped), max(by_clock or 0.0, 0.0)
    if last is None:
        return Gap(
            max(clock, listed), f"the stream started again; {_ESTIMATED}" if by_clock is not None else ""
        )
    unlisted = max(
        0, segment.number - last.segment.number - 1 - len(skipped)
    )  # they left the playlist unseen
    guessed = unlisted * (last.seconds + segment.seconds) / 2
    short = last.segment.seconds - last.seconds
    expected = listed + guessed + (short if short > _ROUNDING else 0.0)
    note = f"{unlisted} segment{'s' * (unlisted > 1)} left the playlist unheard" * bool(unlisted)
    has_break = any(one.is_discontinuous for one in (*skipped, segment))
    step = None
    if stamp is not None and last.stamp is not None and not has_break:
        step = stamp - last.stamp - last.seconds + last.owed
        agrees = (listed + guessed) / 2 - _ROUNDING <= step <= expected + guessed / 2 + _ROUNDING
        if (agrees and step < clock + _LONGEST_UNTIMED) or abs(step - clock) < segment.seconds < step:
            return Gap(0.0, note, step) if abs(step) < _DRIFT else Gap(step, note)
    if segment.date is not None and last.segment.date is not None:
        dated = segment.date - last.segment.date - last.seconds
        is_needed = unlisted or (by_clock is not None and dated > expected + _DATE_ERROR)
        if is_needed and listed <= dated < max(clock + _CLOCK_SLACK, min(2 * expected, _LONGEST_UNTIMED)):
            return Gap(dated, note)
    if unlisted:
        return Gap(expected if expected < clock + _CLOCK_SLACK else clock, f"{note}; {_ESTIMATED}")
    if step is not None and step > expected + _ROUNDING:
        return Gap(expected, f"the timestamps jump ahead by {step:.0f} s, which later times do not count")
    return Gap(expected)
