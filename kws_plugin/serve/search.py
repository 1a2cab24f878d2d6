"""The work on one stream's audio, which runs in a worker thread."""

import logging
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from kws_plugin.detect.hit import Hit
from kws_plugin.live.listener import Listener, ListenSettings, Watch
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.rules.report import check_channels
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import LEAST_SCORE
from kws_plugin.serve.firings import StreamRules
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.serve.store import Store
from kws_plugin.serve.store.hits import Found
from kws_plugin.serve.stream import Stream
from kws_plugin.serve.watchlist import Watchlist
from kws_plugin.terms.learnt import as_learnt

_SAID = "channel", "query", "start", "end", "score", "emitted", "heard", "before", "after"
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Shared:
    """What all streams have in common."""

    model: LiveModel
    settings: ServeSettings
    store: Store
    watchlist: Watchlist

    @property
    def usual_threshold(self) -> float:
        """That of a term with none of its own."""
        return (
            self.model.calibration.threshold if self.settings.threshold is None else self.settings.threshold
        )


class StreamSearch:
    def __init__(self, shared: Shared, stream: Stream) -> None:
        self._shared, self._stream, self._rules = shared, stream, StreamRules()
        self._listener: Listener | None = None
        self._samples = Counter[int]()  # by channel
        self._lowered: dict[float, float] = {}  # up to which second each budget was last in force
        self._asked: object = None
        self._watches: Mapping[str, Watch] = {}
        self._shown: set[str] = set()  # the other watches only serve rules

    def search(self, batch: Mapping[int, np.ndarray], ended: bool, budget: float = 1.0) -> list[Found]:
        """Takes the next samples of any channels."""
        shared, stream = self._shared, self._stream
        if batch and not self._listener:
            own = shared.settings
            settings = ListenSettings(
                own.threshold, own.pronunciations, LEAST_SCORE, with_clips=own.clip_days > 0
            )
            self._listener = Listener(
                shared.model, stream.name, stream.rate, settings, encoding=stream.declared
            )
            stream.doubts = self._listener.doubts
        if not self._listener:
            return []
        self._bring_up_to_date()
        self._listener.budget = budget
        self._samples.update({channel: len(samples) for channel, samples in batch.items()})
        heard = [
            (self._on_the_clock(hit), clip) for hit, clip in self._listener.feed(batch, self._watches, ended)
        ]
        now, length = (stream.clock(pick(self._samples.values()) / stream.rate) for pick in (min, max))
        if budget < 1:
            self._lowered[budget] = length
        found = [
            stream.found({key: getattr(hit, key) for key in _SAID} | self._budget_since(hit.start), clip)
            for hit, clip in heard
            if hit.accepted and hit.query in self._shown
        ]
        if ended and stream.is_cut_short and shared.watchlist.rules:
            log.info("%s was cut short, so rules that need its end are not judged", stream)
        fired = self._rules.feed(heard, now, length if ended and not stream.is_cut_short else None)
        for fields, _ in fired:
            check_channels(Rule(fields["query"], fields["rule"]), {str(stream): max(self._samples)})
        return found + [stream.found({**fields, **self._budget_since(0)}, clip) for fields, clip in fired]

    def _budget_since(self, start: float) -> dict[str, float]:
        return {"budget": min((low for low, until in self._lowered.items() if until >= start), default=1.0)}

    def _bring_up_to_date(self) -> None:
        watched, only = self._shared.watchlist.watched, self._stream.only
        if (watched, only) == self._asked:
            return
        self._asked, self._shown = (
            (watched, only),
            set(watched.terms if only is None else only) & watched.terms.keys(),
        )
        rules = [rule for rule in watched.rules.values() if only is None or rule.name in only]
        needed = self._rules.bring_up_to_date([] if self._stream.source == "wyoming" else rules)
        self._watches = {
            text: Watch(term.learnt, term.threshold)
            if (term := watched.terms.get(text))
            else Watch(as_learnt(text))
            for text in [*(text for text in watched.terms if text in self._shown), *needed]
        }

    def _on_the_clock(self, hit: Hit) -> Hit:
        start, end, emitted = (
            round(self._stream.clock(at or 0), 3) for at in (hit.start, hit.end, hit.emitted)
        )
        return replace(hit, start=start, end=end, emitted=emitted)
