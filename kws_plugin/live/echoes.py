"""A term that is said once is one hit, however many channels carry it."""

from collections.abc import Iterable
from dataclasses import replace

from kws_plugin.audio.copies import Copies
from kws_plugin.detect.hit import Hit

_LIVE_WAIT_SECONDS, _FILE_WAIT_SECONDS = 2.0, 12.0  # for the same hit on a better channel
_REMEMBERED_SECONDS = 60.0


class Echoes:
    """For channels that are searched apart though they share a voice: over stereo music, or by crosstalk."""

    def __init__(self, copies: Copies, is_live: bool = True) -> None:
        self._copies, self._wait = copies, _LIVE_WAIT_SECONDS if is_live else _FILE_WAIT_SECONDS
        self._given: list[Hit] = []
        self._held: list[tuple[Hit, set[int]]] = []  # each with the channels that share its sound

    def distinct(self, hits: Iterable[Hit], now: float, ended: bool) -> list[Hit]:
        """Those that are due by `now`, in seconds. Only a hit whose sound a better channel has must wait."""
        self._given = [hit for hit in self._given if hit.emitted > now - _REMEMBERED_SECONDS]
        due: list[Hit] = []
        for hit in sorted(hits, key=lambda hit: (hit.emitted, hit.channel)):
            due += self._release(hit.emitted, now)
            sharing = self._copies.sharing(hit.channel - 1, hit.start, hit.end)
            channels = {channel + 1 for channel in sharing}
            if any(sharing.values()):
                self._held.append((hit, channels))
            else:
                due += self._if_new(hit, channels)
        return due + self._release(float("inf") if ended else now, now)

    def _release(self, time: float, now: float) -> list[Hit]:
        due = []
        while self._held and self._held[0][0].emitted + self._wait < time:
            hit, channels = self._held.pop(0)
            due += self._if_new(replace(hit, emitted=round(min(hit.emitted + self._wait, now), 3)), channels)
        return due

    def _if_new(self, hit: Hit, channels: set[int]) -> list[Hit]:
        for other in self._given:
            is_there = other.channel in channels and other.start < hit.end and hit.start < other.end
            if is_there and other.query == hit.query and (other.accepted or not hit.accepted):
                return []
        self._given.append(hit)
        return [hit]
