"""How much of a stream a rescorer hears. It is counted in audio time, so hits are the same in every run."""

from dataclasses import dataclass
from math import exp, sqrt

from kws_plugin.settings import bounded

_MEMORY_SECONDS = 60.0  # over which its use is averaged
_LEAST_SECONDS = (
    0.5  # what it costs to drive a rescorer toward one more term, in a window that it hears anyway
)


@dataclass(frozen=True)
class BudgetSettings:
    share: float = bounded(2.0, 0, 10)  # the most seconds that it hears for each of audio; windows overlap
    price: float = bounded(0.0, 0)  # the hits that it expects of a second, when half of that is in use


class Budget:
    """The price rises from nothing with the use, and without bound as that nears the share. So an idle
    rescorer hears unlikely candidates, and a busy one only those that promise most for their cost."""

    def __init__(self, settings: BudgetSettings) -> None:
        self._settings, self._use, self._at = settings, 0.0, 0.0

    def admits(self, gain: float, seconds: float, now: float, scale: float = 1.0) -> bool:
        """Whether so many expected hits are worth so many more seconds, with the share times `scale`."""
        self.spend(0, now)
        left = scale * self._settings.share - self._use
        return left > 0 and gain >= max(seconds, _LEAST_SECONDS) * self._settings.price * sqrt(
            self._use / left
        )

    def spend(self, seconds: float, now: float) -> None:
        self._use = self._use * exp((self._at - now) / _MEMORY_SECONDS) + seconds / _MEMORY_SECONDS
        self._at = now
