"""A busy server has its rescorers hear less, rather than fall behind its calls."""

import asyncio
import logging
import math
from collections.abc import Collection

from kws_plugin.serve.stream import Stream

BUDGETS = (1.0, 0.3, 0.1)  # as shares of the model's own
# Its pressure is the share of live streams whose batches take this long, averaged over a few seconds.
# That is half the wait at which new streams are refused.
_SLOW_SECONDS, _MEMORY_SECONDS, _LOOK_SECONDS = 1.25, 3.0, 0.5
_BUSY, _CALM = 0.25, 0.05
_SETTLING_SECONDS, _CALM_SECONDS = 4, 30  # before the next step down, and before one up
log = logging.getLogger(__name__)


class Load:
    def __init__(self, streams: Collection[Stream]) -> None:
        self._streams, self._step, self._pressure = streams, 0, 0.0
        self._since_change, self._calm_for = math.inf, 0.0

    @property
    def budget(self) -> float:
        return BUDGETS[self._step]

    def budget_of(self, stream: Stream) -> float:
        """A file can wait, and so gets the same hits however busy the server is."""
        return self.budget if stream.is_live else 1.0

    async def watch(self) -> None:
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            self.note([stream.lag for stream in self._streams if stream.is_live], _LOOK_SECONDS)

    def note(self, lags: Collection[float], seconds: float) -> None:
        """How long the live streams' batches take now, so many `seconds` after the last note."""
        slow = sum(lag > _SLOW_SECONDS for lag in lags)
        self._pressure += (slow / max(len(lags), 2) - self._pressure) * -math.expm1(
            -seconds / _MEMORY_SECONDS
        )
        self._since_change += seconds
        self._calm_for = self._calm_for + seconds if self._pressure < _CALM else 0
        if (
            self._pressure > _BUSY
            and self._since_change >= _SETTLING_SECONDS
            and self._step + 1 < len(BUDGETS)
        ):
            self._step, self._since_change = self._step + 1, 0
            text = "the server is busy: %d of %d live streams are slow, so the rescorers' budget falls to %g"
            log.warning(text, slow, len(lags), self.budget)
        elif self._calm_for >= _CALM_SECONDS and self._step:
            self._step, self._calm_for = self._step - 1, 0
            log.info("the server is less busy, so the rescorers' budget rises to %g", self.budget)
