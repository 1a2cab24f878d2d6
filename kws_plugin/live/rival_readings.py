"""Several readings of a query may match one occurrence, and the best of them need not be decided first."""

from kws_plugin.acoustic.model import LONGEST_TERM_SECONDS
from kws_plugin.live.chain import Decision
from kws_plugin.live.evidence import Evidence, same_occurrence

_LONGER_READING_SECONDS = (
    1.0  # after one reading's end, by which the first pass has had its say on the others
)


class RivalReadings:
    """For one query on one stream. A doubtful decision waits until the other readings have been heard."""

    def __init__(self) -> None:
        self._undecided: list[Evidence] = []
        self._held: list[Decision] = []

    def __bool__(self) -> bool:
        return bool(self._undecided or self._held)

    def expect(self, evidence: Evidence) -> None:
        self._undecided.append(evidence)

    def hold(self, new: Decision) -> None:
        """Keeps the best of each occurrence."""
        self._undecided = [evidence for evidence in self._undecided if evidence != new.evidence]
        rivals = [old for old in self._held if same_occurrence(old.place, new.place)]
        if all(old.score < new.score for old in rivals):
            self._held = [old for old in self._held if old not in rivals] + [new]

    def release(self, now: float, sure: float, ended: bool) -> list[Decision]:
        """Those that score at least `sure`, and those that have nothing to wait for at `now`, in seconds."""
        # A rescorer that does not find a candidate gives no decision for it.
        self._undecided = [one for one in self._undecided if one.end > now - LONGEST_TERM_SECONDS]
        released = [one for one in self._held if ended or one.score >= sure or not self._waits(one, now)]
        self._held = [one for one in self._held if one not in released]
        return released

    def _waits(self, one: Decision, now: float) -> bool:
        return now < one.evidence.end + _LONGER_READING_SECONDS or any(
            same_occurrence(one.evidence, other) for other in self._undecided
        )
