"""Reading a call's packets several at a time.

Telephone systems send 50 a second. With many calls, waking for each costs more than reading it.
"""

import time

from kws_plugin.serve.hub import Hub

_FEW_STREAMS, _PAUSE_SECONDS, _NO_WAIT_SECONDS = 8, 0.16, 0.001


class Pacer:
    def __init__(self, hub: Hub) -> None:
        self._hub = hub

    def pause(self, asked: float) -> float:
        """Seconds to let packets gather, if the one that was asked for at this time had to be waited for."""
        has_caught_up = time.monotonic() - asked > _NO_WAIT_SECONDS
        return _PAUSE_SECONDS if has_caught_up and len(self._hub.streams) > _FEW_STREAMS else 0
