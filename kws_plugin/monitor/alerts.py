"""The rules of `kws spot`, on one source."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

from kws_plugin.detect.hit import Hit
from kws_plugin.rules.report import check_channels
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import Verdict
from kws_plugin.rules.watcher import RuleWatcher

Found = list[tuple[Hit, bytes | None]]  # each hit with its clip


@dataclass(frozen=True)
class Alert(Hit):
    """A rule that fired, in the shape of a hit. It spans its evidence; with none, all that was heard."""

    verdict: Verdict = field(kw_only=True)


class Alerts:
    """`shown` has the terms that were asked for themselves. Only rules see the hits of others."""

    def __init__(
        self,
        name: str,
        channels: int,
        rules: Sequence[Rule],
        shown: Collection[str],
        rearm: float | None,
        delay: float | None,
    ) -> None:
        self._name, self._shown, self._watcher = name, shown, RuleWatcher(rules, delay, rearm)
        self._terms = {rule.name: rule.terms for rule in rules}
        for rule in rules:
            check_channels(rule, {name: channels})

    def follow(self, found: Found, now: float, is_whole: bool = False) -> Found:
        """What to give. `is_whole` says that all the source has been heard: only then is a word absent."""
        fired = self._watcher.feed((hit for hit, _ in found), now)
        fired += self._watcher.finish(now) if is_whole else []
        alerts = [(self._alert(verdict), self._clip(verdict, found)) for verdict in fired]
        return [*(pair for pair in found if pair[0].query in self._shown), *alerts]

    def _clip(self, verdict: Verdict, found: Found) -> bytes | None:
        """That of the hit which made it fire, if one did."""
        clips = (clip for hit, clip in reversed(found) if clip and hit.query in self._terms[verdict.rule])
        return next(clips, None) if verdict.hits else None

    def _alert(self, verdict: Verdict) -> Alert:
        heard, now = [hit for hit in verdict.hits if hit.accepted], verdict.emitted or 0.0
        start, end = (heard[0].start, max(hit.end for hit in heard)) if heard else (0.0, now)
        channel, name = heard[0].channel if heard else 1, f"rule:{verdict.rule}"
        return Alert(name, start, end, verdict.score, now, file=self._name, channel=channel, verdict=verdict)
