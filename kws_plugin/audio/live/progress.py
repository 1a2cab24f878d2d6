"""The one watch on a live source. It counts decoded audio alone, whatever the reason for a stall."""

import queue
import threading
import time
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import suppress
from typing import Generic, TypeVar

from kws_plugin.system import survive_closed_sockets

T = TypeVar("T")
STALL_SECONDS = 20.0
_POLL_SECONDS, _LAST_WORDS_SECONDS = 0.05, 1.0
_QUEUED = 64


class Line:
    """What a watch shares with the thread that receives."""

    def __init__(self) -> None:
        self.limit = STALL_SECONDS  # a source that comes in long pieces may raise it
        self.cut = threading.Event()  # the receiver should now give what it holds, and end
        self.hang_up: Callable[[], None] = lambda: None  # wakes it from a read
        self.moved = time.monotonic()

    def note_progress(self) -> None:
        self.moved = time.monotonic()


class ProgressWatch(Generic[T]):
    """Gives what `receive` does, which runs in a thread of its own so that nothing it waits for can hide.

    It ends when `receive` does, on a stall, or once `stop` is set. An error is kept in `error`.

    Args:
        receive: gives audio as it is decoded.
        stop: ends it, once what has been received is given.
        first_wait: the seconds for which to wait for the first audio, if fewer than for any other.
        on_stall: if there is one, it is told the limit at each stall, and the watch goes on.
    """

    def __init__(
        self,
        receive: Callable[[Line], Iterable[T]],
        stop: threading.Event,
        first_wait: float = float("inf"),
        on_stall: Callable[[float], None] | None = None,
    ) -> None:
        self._receive, self._stop, self._wait, self._on_stall = receive, stop, first_wait, on_stall
        self._line, self._queue = Line(), queue.Queue[T | None](_QUEUED)
        self._is_left = False
        self.stalled = 0.0  # for how many seconds no audio came, if that ended it
        self.error: Exception | None = None

    def __iter__(self) -> Iterator[T]:
        threading.Thread(target=self._run, daemon=True).start()
        try:
            if not (yield from self._while_it_flows()):
                self._cut()
                with suppress(queue.Empty):  # a receiver that does not answer is left behind
                    while (item := self._queue.get(timeout=_LAST_WORDS_SECONDS)) is not None:
                        yield item
        finally:
            self._is_left = True
            self._cut()

    def _while_it_flows(self) -> Generator[T, None, bool]:
        """Returns whether the receiver ended by itself."""
        line, is_told = self._line, False
        while not self._stop.is_set():
            try:
                item = self._queue.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                limit = min(line.limit, self._wait)
                if time.monotonic() - line.moved < limit or is_told:
                    continue
                if not self._on_stall:
                    self.stalled = limit
                    break
                self._on_stall(limit)
                is_told = True
                continue
            if item is None:
                return True
            yield item
            line.note_progress()  # after the yield, since a slow search is no stall
            self._wait, is_told = float("inf"), False
        return False

    def _cut(self) -> None:
        self._line.cut.set()
        self._line.hang_up()

    def _run(self) -> None:
        survive_closed_sockets()
        try:
            for item in self._receive(self._line):
                if not self._put(item):
                    return
        except Exception as error:
            self.error = error
        self._put(None)

    def _put(self, item: T | None) -> bool:
        while not self._is_left:
            with suppress(queue.Full):
                self._queue.put(item, timeout=_POLL_SECONDS)
                return True
        return False
