"""Ending a live command on a signal, with nothing lost."""

import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from kws_plugin.system import die_of, stop_signals

_ECHO_SECONDS = 1.0  # `timeout` signals the process and then its group, which is one request and not two


@contextmanager
def stopping_on_signals() -> Iterator[threading.Event]:
    """An event that Ctrl-C, SIGTERM or a closed terminal sets.

    After the block the process dies of that signal, as shells expect. A second one kills it at once.
    """
    stop, received = threading.Event(), list[tuple[int, float]]()

    def handle(number: int, _: object) -> None:
        received.append((number, time.monotonic()))
        if len(received) == 1:
            stop.set()
        elif received[-1][1] - received[0][1] > _ECHO_SECONDS:
            die_of(number)

    earlier = {
        number: signal.signal(number, handle)
        for number in stop_signals()
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield stop
        if received:
            sys.stdout.flush()
            die_of(received[0][0])
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)
