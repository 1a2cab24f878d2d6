"""How much of a stream a rescorer hears. It is counted in audio time, so hits are the same in every run."""

from dataclasses import dataclass
from math import exp

from kws_plugin.settings import bounded

_MEMORY_SECONDS = 60.0  # over which its use is averaged
_OWN_SECONDS = 4.0  # what a candidate costs beyond its audio: driving, and what the next rescorer may hear
_IDLE_USE = 0.03  # below this, the price is less in proportion


@dataclass(frozen=True)
class BudgetSettings:
    share: float = bounded(2.0, 0, 10)  # the most seconds that it hears for each of audio; windows overlap
    price: float = bounded(0.0, 0)  # the hits that it expects of a second


class Budget:
    """An idle rescorer hears even unlikely candidates. Past half of its share, the price rises without
    bound, so a busy one hears only those that promise most for their cost."""

    def __init__(self, settings: BudgetSettings) -> None:
        self._settings, self._use, self._at = settings, 0.0, 0.0

    def admits(self, gain: float, seconds: float, now: float, scale: float = 1.0) -> bool:
        """Whether so many expected hits are worth so many more seconds.

        A `scale` under 1 says that other streams keep the rescorer busy. It shrinks the share, and raises
        the price too, since a stream with few terms never comes near its share.
        """
        self.spend(0, now)
        share = scale * self._settings.share
        if self._use >= share:
            return False
        busy = min(self._use / _IDLE_USE + 1 - scale, 1)
        rise = busy * max(share / 2 / (share - self._use), 1) / scale**2
        return gain >= (seconds + _OWN_SECONDS) * self._settings.price * rise

    def spend(self, seconds: float, now: float) -> None:
        self._use = self._use * exp((self._at - now) / _MEMORY_SECONDS) + seconds / _MEMORY_SECONDS
        self._at = now
