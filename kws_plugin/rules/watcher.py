"""Rules on a stream."""

import math
from bisect import insort
from collections.abc import Iterable, Sequence
from operator import attrgetter
from typing import Protocol

from kws_plugin.rules.evaluation import LONGEST_HIT, Place, Scene, anywhere
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.tree import Node, Not, atoms, leaves, reach, walk
from kws_plugin.rules.verdict import LEAST_SCORE, RuleHit, Verdict

_DELAY, _NUMBER_DELAY = 12.0, 25.0  # seconds; a dictated number is a hit only once it has ended
_CHECK_SECONDS = 0.5  # how often a rule is asked again that time alone can make true
_HITS_BEFORE_FORGETTING, _MOST_OLD_HITS = 200, 20


class Heard(Protocol):
    @property
    def query(self) -> str: ...
    @property
    def channel(self) -> int: ...
    @property
    def start(self) -> float: ...
    @property
    def end(self) -> float: ...
    @property
    def score(self) -> float: ...
    @property
    def accepted(self) -> bool: ...


class _Watched:
    """A rule that has not fired. What is too old to change is kept as one place for each of its atoms."""

    def __init__(self, rule: Rule, delay: float | None, start: float = -math.inf) -> None:
        self.rule, self.hits = rule, {term: list[RuleHit]() for term in rule.terms}
        self.start = start  # earlier hits do not count
        self.has_absence = any(isinstance(node, Not) for node in walk(rule.tree))
        self.is_timed = self.has_absence or any(said.script for said in leaves(rule.tree))
        usual = _NUMBER_DELAY if any("{" in term for term in rule.terms) else _DELAY
        self._delay, self._most_hits = usual if delay is None else delay, _HITS_BEFORE_FORGETTING
        self._old: dict[Node, Place] = {}
        self._since = -math.inf  # the places that end before this second are in those

    def verdict(self, now: float, has_ended: bool) -> Verdict:
        if sum(map(len, self.hits.values())) > self._most_hits:
            self._forget(now)
        scene = Scene(self.hits, now, math.inf if has_ended else now - self._delay)
        return scene.verdict(self.rule, lambda atom, may: self._places(scene, atom, may))

    def _places(self, scene: Scene, atom: Node, may: bool, until: float = math.inf) -> Sequence[Place]:
        recent = [place for place in scene.places(atom, may) if self._since <= place[1] < until]
        return [self._old[atom], *recent] if atom in self._old else recent

    def _forget(self, now: float) -> None:
        tree, scene = self.rule.tree, Scene(self.hits, now)
        margin = reach(tree, LONGEST_HIT)
        last = max((said.last for said in leaves(tree) if said.last < math.inf), default=0)
        until = now - self._delay - margin - last
        if until > self._since:
            for atom in atoms(tree):
                worlds, hits = anywhere(self._places(scene, atom, False, until))
                self._old[atom] = 0, 0, worlds, tuple(hits[-_MOST_OLD_HITS:]), ()
            self._since = until
            for own in self.hits.values():
                own[:] = [hit for hit in own if hit.end >= until - 2 * margin]
        self._most_hits = max(_HITS_BEFORE_FORGETTING, 2 * sum(map(len, self.hits.values())))


class RuleWatcher:
    """Fires each rule on one stream, as soon as it holds and no later audio can undo that.

    Args:
        rules: what it watches for.
        delay: the most seconds from a hit's start to its arrival, for which an absence waits. The default
            suits a `Spotter`.
        rearm: so many seconds after it has fired, a rule with no NOT starts afresh. By default it fires once.
    """

    def __init__(
        self, rules: Iterable[Rule] = (), delay: float | None = None, rearm: float | None = None
    ) -> None:
        self._delay, self._rearm, self._now, self._checked = delay, rearm, 0.0, 0.0
        self._rules, self._waiting = dict[str, Rule](), dict[str, _Watched]()
        for rule in rules:
            self.add(rule)

    @property
    def terms(self) -> tuple[str, ...]:
        """What must be listened for, on every channel."""
        return tuple(dict.fromkeys(term for rule in self._rules.values() for term in rule.terms))

    def add(self, rule: Rule) -> None:
        """Replaces any other of its name. One with NOT is not judged on a stream whose start it missed.

        Args:
            rule: what to watch for from now on.
        """
        if self._rules.get(rule.name) != rule:
            self.remove(rule.name)
            self._rules[rule.name], watched = rule, _Watched(rule, self._delay)
            if not (watched.has_absence and self._now):
                self._waiting[rule.name] = watched

    def remove(self, name: str) -> None:
        """Stops watching for a rule, if it has one of this name.

        Args:
            name: the rule's.
        """
        self._rules.pop(name, None)
        self._waiting.pop(name, None)

    def feed(self, hits: Iterable[Heard], now: float) -> list[Verdict]:
        """Returns the verdicts of the rules that fire now. Call it as time passes, even with no hits.

        Args:
            hits: the new ones of all channels, with those that are not accepted. Other terms' are ignored.
            now: how many seconds of every channel have been searched.
        """
        self._now, due = now, set[str]()
        for hit in (hit for hit in hits if hit.accepted or hit.score >= LEAST_SCORE):
            own = RuleHit(
                hit.query, hit.channel, hit.start, hit.end, hit.score, hit.accepted, getattr(hit, "heard", "")
            )
            for name, watched in self._waiting.items():
                if hit.query in watched.hits and hit.start >= watched.start:
                    insort(watched.hits[hit.query], own, key=attrgetter("start"))
                    due.add(name)
        if now >= self._checked + _CHECK_SECONDS:
            self._checked = now
            due.update(name for name, watched in self._waiting.items() if watched.is_timed)
        return self._fire([name for name in self._waiting if name in due], False) if due else []

    def finish(self, seconds: float) -> list[Verdict]:
        """Ends the stream, and returns the verdicts of the rules that fire only now.

        Args:
            seconds: its length.
        """
        self._now = seconds
        fired = self._fire(list(self._waiting), True)
        self._waiting.clear()
        return fired

    def _fire(self, names: list[str], has_ended: bool) -> list[Verdict]:
        verdicts = (self._waiting[name].verdict(self._now, has_ended) for name in names)
        fired = [verdict._replace(emitted=round(self._now, 3)) for verdict in verdicts if verdict.holds]
        for verdict in fired:
            watched = self._waiting.pop(verdict.rule)
            if self._rearm is not None and not watched.has_absence:
                self._waiting[verdict.rule] = _Watched(watched.rule, self._delay, self._now + self._rearm)
        return fired
