"""The server's work in the background. None of it may stop unseen."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable

_RESTART_SECONDS = 2
_PROOF_SECONDS = 5  # for which a chore must run again before it counts as well
log = logging.getLogger(__name__)


class Chores:
    def __init__(self) -> None:
        self._tasks: list[asyncio.Task[None]] = []
        self._failed: dict[str, float] = {}  # when, by name

    @property
    def trouble(self) -> str:
        edge = time.monotonic() - _RESTART_SECONDS - _PROOF_SECONDS
        return next((f"{name} has failed: see the log" for name, at in self._failed.items() if at > edge), "")

    def start(self, name: str, work: Callable[[], Awaitable[None]]) -> asyncio.Task[None]:
        """It is started again if it fails. Its `name` is shown to anyone who asks for `/healthz`."""
        self._tasks.append(asyncio.create_task(self._supervise(name, work)))
        return self._tasks[-1]

    async def stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    async def _supervise(self, name: str, work: Callable[[], Awaitable[None]]) -> None:
        while True:
            try:
                return await work()
            except Exception as error:
                cause = error.exceptions[0] if isinstance(error, ExceptionGroup) else error
                log.error("%s has failed, and will be started again: %r", name, cause, exc_info=True)
                self._failed[name] = time.monotonic()
            await asyncio.sleep(_RESTART_SECONDS)
