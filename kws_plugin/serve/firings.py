"""Rules on a server. One that fires is stored, fed and posted as a hit."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from kws_plugin.detect.hit import Hit
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import Verdict
from kws_plugin.rules.watcher import RuleWatcher
from kws_plugin.serve import limits
from kws_plugin.serve.records import WatchedRule

_KEPT_CLIPS = 20


@lru_cache(4 * limits.RULES)
def parsed(rule: WatchedRule) -> Rule:
    return Rule(rule.name, rule.rule)


def as_hit_fields(rule: WatchedRule, verdict: Verdict, seconds: float) -> dict[str, Any]:
    """It lies at the hit that completed it; or, if only an absence decided it, at these `seconds`."""
    last = max((hit for hit in verdict.hits if hit.accepted), key=lambda hit: hit.end, default=None)
    place = {"channel": 1, "start": seconds, "end": seconds}
    if last:
        place = {"channel": last.channel, "start": last.start, "end": last.end}
    evidence = [hit.as_json() for hit in verdict.hits]
    said = {"query": rule.name, "rule": rule.rule, "score": verdict.score, "emitted": seconds}
    return place | said | {"evidence": evidence}


class StreamRules:
    """Each has a watcher of its own, since each may have a threshold of its own."""

    def __init__(self) -> None:
        self._watchers, self._now = dict[str, tuple[WatchedRule, RuleWatcher]](), 0.0
        self._clips = deque[tuple[Hit, bytes]](maxlen=_KEPT_CLIPS)

    def bring_up_to_date(self, rules: Sequence[WatchedRule]) -> list[str]:
        """Returns the terms that they need."""
        had, self._watchers = self._watchers, {}
        for rule in rules:
            watcher = had[rule.name][1] if rule.name in had else RuleWatcher()
            if rule.name not in had:
                watcher.feed([], self._now)  # so that it knows what it has missed
            watcher.add(parsed(rule))
            self._watchers[rule.name] = rule, watcher
        return [term for rule in rules for term in parsed(rule).terms]

    def feed(
        self, found: Sequence[tuple[Hit, bytes | None]], now: float, length: float | None
    ) -> list[tuple[Mapping[str, Any], bytes | None]]:
        """Those that fire, each as a hit's fields and a clip. `length` is the stream's, once it has ended."""
        self._now, fired = now, []
        self._clips.extend((hit, clip) for hit, clip in found if clip and self._watchers)
        for rule, watcher in self._watchers.values():
            least = rule.threshold
            hits = [hit if least is None else replace(hit, accepted=hit.score >= least) for hit, _ in found]
            for verdict in watcher.feed(hits, now) + ([] if length is None else watcher.finish(length)):
                fired.append(as_hit_fields(rule, verdict, round(now if length is None else length, 3)))
        clips = {(hit.channel, hit.start): clip for hit, clip in self._clips}
        return [(fields, clips.get((fields["channel"], fields["start"]))) for fields in fired]
