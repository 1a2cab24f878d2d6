"""Posting to one receiver. Each hit goes on its own, so none holds up another."""

import asyncio
import logging
import time
from contextlib import suppress

from kws_plugin.files.addresses import origin
from kws_plugin.serve.hub import Hub
from kws_plugin.serve.store import StoreError
from kws_plugin.serve.store.deliveries import Claim, Outcome
from kws_plugin.serve.webhooks.posting import ANSWER_SECONDS, Poster

# A backlog goes out so many at a time. A post that is slow stops counting, up to a limit of open ones,
# of which half are kept for hits that have not been tried yet.
_AT_ONCE, _SLOW_SECONDS, _MOST_OPEN = 16, 0.1, 512
_CLAIM_SECONDS, _IDLE_SECONDS = 2 * ANSWER_SECONDS, 0.5
log = logging.getLogger(__name__)


class WebhookSender:
    def __init__(self, hub: Hub, poster: Poster) -> None:
        self._hub, self._poster, self._store = hub, poster, hub.shared.store
        self._name, self._owner = origin(poster.url), self._store.streams.owner
        self._open: dict[int, float] = {}  # when each began, by its hit's number
        self._outcomes: list[Outcome] = []  # that the store has yet to hear of
        self._has_answer = asyncio.Event()
        self._is_finishing = self._is_throttled = False
        self._last_failure: float | None = None

    async def run(self) -> None:
        self._open.clear()
        async with asyncio.TaskGroup() as posts:
            while True:
                news, claims = self._hub.pulse.news, []
                self._has_answer.clear()
                with suppress(StoreError):  # the pulse says so
                    if not self._hub.pulse.trouble:
                        await self._settle()
                        claims = await self._claim()
                for claim in claims:
                    if claim.number not in self._open:
                        self._open[claim.number] = time.monotonic()
                        posts.create_task(self._post(claim))
                if self._is_finishing and not (self._open or self._outcomes or news.is_set()):
                    return
                await _either(news, self._has_answer, _SLOW_SECONDS if self._quick() else _IDLE_SECONDS)

    def finish(self) -> None:
        """`run` ends once it has posted what it can."""
        self._is_finishing = True
        self._hub.pulse.wake_watchers()

    def _quick(self) -> int:
        return sum(began > time.monotonic() - _SLOW_SECONDS for began in self._open.values())

    async def _claim(self) -> list[Claim]:
        room = min((1 if self._is_throttled else _AT_ONCE) - self._quick(), _MOST_OPEN - len(self._open))
        if room <= 0 or self._outcomes:  # one of those may ask for a pause
            return []
        claim, only_new = self._store.deliveries.claim, len(self._open) >= _MOST_OPEN // 2
        return await asyncio.to_thread(claim, self._poster.url, self._owner, room, _CLAIM_SECONDS, only_new)

    async def _settle(self) -> None:
        while outcomes := self._outcomes[:]:
            await asyncio.to_thread(self._store.deliveries.settle, self._poster.url, self._owner, outcomes)
            del self._outcomes[: len(outcomes)]

    async def _post(self, claim: Claim) -> None:
        outcome = await self._poster.post(claim)
        del self._open[claim.number]
        self._outcomes.append(outcome)
        self._has_answer.set()
        self._is_throttled = bool(outcome.pause or (self._is_throttled and outcome.cause))
        self._hub.metrics.webhooks.labels("failed" if outcome.cause else "delivered").inc()
        self._log(claim, outcome)

    def _log(self, claim: Claim, outcome: Outcome) -> None:
        name, cause = self._name, outcome.cause
        if outcome.disables:
            log.warning("the webhook at %s is gone (%s): POST /api/webhooks/resend enables it", name, cause)
        elif cause and outcome.again_in is None:
            log.warning(
                "the webhook at %s has not taken the hit %s (%s); it is given up", name, claim.hit.id, cause
            )
        elif cause and (self._last_failure is None or time.monotonic() > self._last_failure + 60):
            log.warning("the webhook at %s failed (%s); it will be tried again", name, cause)
            self._last_failure = time.monotonic()
        elif not cause and claim.attempts and self._last_failure is not None:
            log.info("the webhook at %s works again", name)
            self._last_failure = None


async def _either(one: asyncio.Event, other: asyncio.Event, seconds: float) -> None:
    waits = [asyncio.ensure_future(event.wait()) for event in (one, other)]
    try:
        await asyncio.wait(waits, timeout=seconds, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
