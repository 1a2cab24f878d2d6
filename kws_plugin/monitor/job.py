"""Searching sources for queries. A bad query or source is reported, and the others still run."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from tqdm import tqdm

from kws_plugin.detect.scorer import LEAST_LISTED_SCORE
from kws_plugin.errors import InputError
from kws_plugin.files.escaping import printable
from kws_plugin.live.clips import save_clip
from kws_plugin.live.listener import Listener, ListenSettings, Watch
from kws_plugin.live.spotter import Hit, NearMiss
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.monitor.alerts import Alerts
from kws_plugin.monitor.sources import Source
from kws_plugin.parallel import parallel_map
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import LEAST_SCORE
from kws_plugin.terms.learnt import as_learnt
from kws_plugin.terms.queries import Query

_FILE_DELAY = 40.0  # seconds from a hit's start to its arrival, at most
log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SpotSettings:
    threshold: float | None = None  # for queries that have none of their own; by default the model's
    pronunciations: Mapping[str, str] = field(default_factory=dict)
    list_rejected: bool = False  # give what scores below the threshold too, as a kwslist has it
    clips: Path | None = None  # the folder for the audio of each hit
    rules: Sequence[Rule] = ()  # each that fires is given as an `Alert`, among the hits
    rearm: float | None = None  # as for `RuleWatcher`
    live: bool = False  # hear a file as a stream is heard


class SpotJob:
    """The callbacks are never called at the same time.

    Args:
        model: what listens.
        queries: what it listens for.
        settings: how.
        on_hits: takes hits as soon as they are settled, and their clips saved.
        on_error: takes each bad query or source.
        on_near_miss: takes a source's name, a channel, and what was nearly accepted there.
    """

    def __init__(
        self,
        model: LiveModel,
        queries: Sequence[Query],
        settings: SpotSettings,
        on_hits: Callable[[list[Hit]], None],
        on_error: Callable[[InputError], None],
        on_near_miss: Callable[[str, int, NearMiss], None] | None = None,
    ) -> None:
        self._model, self._settings, self._lock = model, settings, threading.Lock()
        self._on_hits, self._on_error, self._on_near_miss = on_hits, on_error, on_near_miss
        usual = model.calibration.threshold if settings.threshold is None else settings.threshold
        self.thresholds = {q.text: usual if q.threshold is None else q.threshold for q in queries}
        terms, lexicon = {q.text: q.term for q in queries}, model.lexicon(settings.pronunciations)
        for text in [text for text, term in terms.items() if term.typed]:
            try:
                model.words(text, lexicon)
            except InputError as error:
                del self.thresholds[text]
                on_error(error)
        self._watches = {text: Watch(terms[text], threshold) for text, threshold in self.thresholds.items()}
        least = LEAST_LISTED_SCORE if settings.list_rejected else None
        self._rules = []
        for rule in settings.rules:
            try:
                for term in rule.terms:
                    model.words(term, lexicon)
                self._rules.append(rule)
            except InputError as error:
                on_error(InputError(f"the rule {rule.name!r}", error.cause, error.source))
        for term in (term for rule in self._rules for term in rule.terms):
            self._watches.setdefault(term, Watch(as_learnt(term), usual))
            least = least or LEAST_SCORE
        self.has_work = bool(self._watches)
        self._listening = ListenSettings(None, settings.pronunciations, least, bool(settings.clips))

    def run(self, sources: Sequence[Source], nj: int, stop: threading.Event) -> None:
        """Searches all live sources and `nj` files at a time.

        Once `stop` is set, the audio that has been received is searched to its end, and no more is read.
        """
        live, files = ([source for source in sources if source.is_live is kind] for kind in (True, False))
        turns = threading.Semaphore(nj)

        def search(source: Source) -> bool:
            if source.is_live:
                return self._search(source, stop)
            with turns:
                return not stop.is_set() and self._search(source, stop)

        if left := parallel_map(search, live + files, nj + len(live), "files").count(False):
            log.warning("stopped before %d of the %d recordings were begun", left, len(sources))

    def _search(self, source: Source, stop: threading.Event) -> bool:
        try:
            seconds = self._listen(source, stop)
            if stop.is_set() and not source.is_live:
                log.warning("%s: stopped at %.2f s", source.name, seconds)
        except InputError as error:
            with self._lock:
                self._on_error(error)
        except BaseException:
            stop.set()  # or a live source would keep the process from ending
            raise
        return True

    def _listen(self, source: Source, stop: threading.Event) -> float:
        name, audio = source.name, source.open(stop)
        listening = replace(self._listening, is_live=source.is_live or self._settings.live)
        delay = None if listening.is_live else _FILE_DELAY
        alerts = Alerts(name, audio.channels, self._rules, self.thresholds, self._settings.rearm, delay)
        tell = partial(self._tell, name) if self._on_near_miss else None
        listener = Listener(self._model, name, audio.rate, listening, tell, audio.encoding)
        total, done, failure = audio.length and audio.length // audio.rate, 0, None
        with tqdm(
            None, printable(name), total, False, unit="s", delay=2, disable=None if total else True
        ) as bar:
            try:
                for block in audio.blocks:
                    found = listener.feed(dict(enumerate(block.T, 1)), self._watches)
                    done += len(block)
                    self._give(alerts.follow(found, done / audio.rate))
                    bar.update(done // audio.rate - bar.n)
            except InputError as error:
                failure = error
        is_whole = not failure and (source.is_live or not stop.is_set())
        self._give(alerts.follow(listener.feed({}, self._watches, ended=True), done / audio.rate, is_whole))
        if failure:
            raise failure
        return done / audio.rate

    def _tell(self, name: str, channel: int, miss: NearMiss) -> None:
        if self._on_near_miss:
            with self._lock:
                self._on_near_miss(name, channel, miss)

    def _give(self, found: list[tuple[Hit, bytes | None]]) -> None:
        if found:
            with self._lock:
                self._on_hits([replace(hit, clip=self._save(hit, clip)) for hit, clip in found])

    def _save(self, hit: Hit, clip: bytes | None) -> str | None:
        """A full disk costs the clip, but not the hit."""
        if clip and (folder := self._settings.clips):
            try:
                return str(save_clip(folder, hit.file, hit.channel, hit.start, hit.query, clip))
            except OSError as error:
                self._on_error(InputError(folder, f"a clip cannot be saved ({error.strerror})"))
        return None
