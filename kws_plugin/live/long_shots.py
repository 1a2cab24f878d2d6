"""How unlikely a candidate a rescorer still hears.

Many terms have it hear most speech, and it volunteers what the first pass lost. With few, it must hear long
shots to find as much. A short term has those all the time, so each term has an allowance of them.
"""

from kws_plugin.models.rescoring import StepSettings

_ALLOWANCE, _SECONDS_TO_EARN = 12, 30.0  # the most that are saved up; and how long it takes to earn one


class LongShots:
    """For one rescorer on one stream."""

    def __init__(self, settings: StepSettings) -> None:
        self._settings = settings
        self._repaid_at: dict[int, float] = {}  # by term: when its allowance will be whole again

    def admit(self, term: int, score: float, terms: int, now: float) -> bool:
        """Among so many `terms`. As the allowance is spent, the bar rises from its lowest to `hopeless`."""
        # The square leaves none from five terms on: at ten, they would overload a busy server.
        usual, lowest = self._settings.hopeless, self._settings.hopeless_alone * terms**2
        if score >= usual or score < lowest:
            return score >= usual
        self._repaid_at = {number: at for number, at in self._repaid_at.items() if at > now}
        repaid_at = self._repaid_at.get(term, now)
        spent = (repaid_at - now) / (_ALLOWANCE * _SECONDS_TO_EARN)
        if spent >= 1 or score < lowest ** (1 - spent) * usual**spent:
            return False
        self._repaid_at[term] = repaid_at + _SECONDS_TO_EARN
        return True
