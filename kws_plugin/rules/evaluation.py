"""The one evaluator of rules, over the hits of a recording or of a stream so far."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import NamedTuple

from kws_plugin.errors import InputError
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.scripts import Match, Transcribed
from kws_plugin.rules.tree import And, Near, Node, Not, Or, Said, has_places, leaves, reach
from kws_plugin.rules.verdict import RuleHit, Verdict, is_unsure
from kws_plugin.rules.worlds import AS_HEARD, EVERY, probability, without_a_miss, worlds_of

MAX_PAIRS = 300_000  # that one NEAR or THEN makes in a recording
LONGEST_HIT = 25.0  # seconds
_NEAR_MISSES = 3  # the most places that are shown for an absence

# Its start and end, its worlds, the hits that bear on it, and those of them that it is made of.
Place = tuple[float, float, int, tuple[RuleHit, ...], tuple[RuleHit, ...]]
Outcome = tuple[int, Sequence[RuleHit]]  # the worlds in which something is true, and the hits that say so
_start, _by_time = itemgetter(0), itemgetter(2, 1, 0)


class _Window(NamedTuple):
    """The part of a recording in which something is asked."""

    select: Callable[[Node, bool], Sequence[Place]]  # as `Scene.places`
    end: float


class _Timeline:
    """Places in order of their starts."""

    def __init__(self, places: Sequence[Place]) -> None:
        self._places, self._longest = places, max([place[1] - place[0] for place in places], default=0)

    def around(self, anchor: Place, near: Near, is_left: bool) -> list[Place]:
        """Those within the seconds of `anchor`, on the side that is asked, and with none of its hits."""
        start, end, _, _, hits = anchor
        earliest, latest, places = start - near.seconds - 1e-9, end + near.seconds + 1e-9, self._places
        low, high = (
            bisect_left(places, earliest - self._longest, key=_start),
            bisect_right(places, latest, key=_start),
        )
        found = [place for place in places[low:high] if place[1] >= earliest]
        if near.in_order and is_left:
            found = [place for place in found if place[0] > start and place[1] > end]
        elif near.in_order:
            found = [place for place in found if place[0] < start and place[1] < end]
        return [place for place in found if not any(map(hits.__contains__, place[4]))]


class Scene:
    """What is known of one recording or stream.

    While a stream runs, more hits may come. So each part is asked whether it is true already or, under a
    NOT, whether it `may` yet be true.

    Args:
        hits: by term, in order of their starts.
        seconds: its length, or how much has been searched.
        settled: if it has not ended, the second before which no more hits will start.
        transcribed: the words of its transcript, if it has one.
    """

    def __init__(
        self,
        hits: Mapping[str, Sequence[RuleHit]],
        seconds: float,
        settled: float = math.inf,
        transcribed: Transcribed | None = None,
    ) -> None:
        self._hits, self._seconds, self._settled, self._transcribed = hits, seconds, settled, transcribed
        self._has_ended = settled == math.inf
        self._matches: dict[str, list[Match]] = {}
        self._timelines: dict[tuple[Node, bool], _Timeline] = {}

    def verdict(self, rule: Rule, select: Callable[[Node, bool], Sequence[Place]] | None = None) -> Verdict:
        """`select` stands for `places` for the rule's atoms."""
        try:
            worlds, hits = self._outcome(rule.tree, False, _Window(select or self.places, math.inf))
        except OverflowError:
            cause = f"it pairs over {MAX_PAIRS} hits of one recording: give it fewer seconds or rarer terms"
            raise InputError(f"the rule {rule.name!r}", cause) from None
        holds, score = bool(worlds & AS_HEARD), probability(worlds)
        shown = sorted(set(hits), key=_by_time) if len(hits) > 1 else hits
        return Verdict(rule.name, holds, score, is_unsure(holds, score), tuple(shown))

    def places(self, node: Node, may: bool) -> Sequence[Place]:
        """In order of their starts."""
        if type(node) is Said:
            return self._said(node)
        if type(node) is Near:
            return self._near(node, may)
        assert isinstance(node, Or)
        return sorted([place for part in node.parts for place in self.places(part, may)], key=_start)

    def _outcome(self, node: Node, may: bool, window: _Window) -> Outcome:
        if type(node) is Not:
            worlds, hits = self._outcome(node.part, not may, window)
            return ~worlds & without_a_miss(), hits
        if type(node) is And or type(node) is Or:
            parts = [self._outcome(part, may, window) for part in node.parts]
            worlds, is_and = parts[0][0], type(node) is And
            for own, _ in parts[1:]:
                worlds = worlds & own if is_and else worlds | own
            return worlds, [hit for own, hits in parts if own & AS_HEARD == worlds & AS_HEARD for hit in hits]
        if may and not self._has_ended and self._is_open(node, window.end):
            return EVERY, ()
        return anywhere(window.select(node, may))

    def _is_open(self, node: Node, until: float) -> bool:
        """Whether hits that are still to come could give it a place that starts by this second."""
        until += 0 if isinstance(node, Said) else reach(node, LONGEST_HIT)
        return any(self._may_start(said, min(said.first, until)) for said in leaves(node))

    def _may_start(self, said: Said, latest: float) -> bool:
        if said.last < math.inf or latest >= self._settled:
            return True
        if not (script := said.script) or latest + script.longest < self._settled:
            return False
        ends = (hit.end for term in script.pieces for hit in self._hits.get(term, ()))
        return max(ends, default=-math.inf) + script.longest_gap >= self._settled

    def _said(self, said: Said) -> Sequence[Place]:
        if script := said.script:
            if script.text not in self._matches:
                self._matches[script.text] = script.matches(self._hits, self._transcribed)
            hits: Sequence[RuleHit] = [
                one.hit for one in self._matches[script.text] if one.settled < self._settled
            ]
        else:
            hits = self._hits.get(said.text, ())
        if not hits or (said.last < math.inf and not self._has_ended):
            return ()
        channel, latest, earliest = said.channel, said.first, self._seconds - said.last
        return [
            (hit.start, hit.end, worlds_of(hit), (hit,), (hit,))
            for hit in hits
            if hit.start <= latest and hit.end >= earliest and (not channel or hit.channel == channel)
        ]

    def _near(self, near: Near, may: bool) -> Sequence[Place]:
        is_left = has_places(near.left)
        anchored, other = (near.left, near.right) if is_left else (near.right, near.left)
        found: list[Place] = []
        if not (anchors := self.places(anchored, may)):
            return found
        if not has_places(other):
            for anchor in anchors:
                until = anchor[0] if near.in_order and not is_left else anchor[1] + near.seconds
                window = _Window(partial(self._around, anchor, near, is_left), until)
                worlds, hits = self._outcome(other, may, window)
                if worlds := worlds & anchor[2]:
                    found.append((anchor[0], anchor[1], worlds, (*anchor[3], *hits), anchor[4]))
            return found
        if not (partners := self.places(other, may)):
            return found
        timeline = _Timeline(partners)
        for anchor in anchors:
            start, end, worlds, hits, own = anchor
            found += [
                (min(start, partner[0]), max(end, partner[1]), both, hits + partner[3], own + partner[4])
                for partner in timeline.around(anchor, near, True)
                if (both := worlds & partner[2])
            ]
            if len(found) > MAX_PAIRS:
                raise OverflowError
        return sorted(found, key=_start)

    def _around(self, anchor: Place, near: Near, is_left: bool, node: Node, may: bool) -> Sequence[Place]:
        if (node, may) not in self._timelines:
            self._timelines[node, may] = _Timeline(self.places(node, may))
        return self._timelines[node, may].around(anchor, near, is_left)


def anywhere(places: Sequence[Place]) -> Outcome:
    """That any of them is true. Its hits are those of the places that were heard, or else the likeliest."""
    if len(places) < 2:
        return places[0][2:4] if places else (0, ())
    worlds = 0
    for place in places:
        worlds |= place[2]
    shown: Iterable[Place] = [place for place in places if place[2] & AS_HEARD]
    shown = shown or sorted(places, key=lambda place: -place[2].bit_count())[:_NEAR_MISSES]
    return worlds, [hit for place in shown for hit in place[3]]
