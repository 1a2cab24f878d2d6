"""The terms that all streams listen for."""

import logging
import threading
from collections.abc import Mapping, Sequence

from kws_plugin.errors import InputError
from kws_plugin.live.listener import Watch
from kws_plugin.live.spotter import Spotter
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve import limits
from kws_plugin.serve.records import WatchedTerm
from kws_plugin.serve.store import Store
from kws_plugin.terms.queries import Query

log = logging.getLogger(__name__)


class Watchlist:
    """Terms that are added outlive the server. Those in `given` are for this run alone."""

    def __init__(
        self, model: LiveModel, store: Store, given: Sequence[Query], pronunciations: Mapping[str, str]
    ) -> None:
        self._store, self._lock = store, threading.Lock()
        self._trial = Spotter(model, pronunciations=pronunciations)
        # Replaced and never changed, so that a stream sees at a glance whether it is up to date.
        self.current = {}
        for query in given:
            self.current = self._with(WatchedTerm(query=query.text, threshold=query.threshold))
        for term in store.terms():
            try:
                self.current = self._with(term)
            except InputError as error:  # it was added under another model
                log.warning("a stored term is left out: %s", error)

    @property
    def current(self) -> Mapping[str, WatchedTerm]:
        return self._current

    @current.setter
    def current(self, terms: Mapping[str, WatchedTerm]) -> None:
        self._current = terms
        self.watches = {query: Watch(term.learnt, term.threshold) for query, term in terms.items()}

    def add(self, term: WatchedTerm) -> None:
        """In place of any term with the same text. Raises `InputError` if it cannot be listened for."""
        with self._lock:
            terms = self._with(term)
            self._store.put_term(term)
            self.current = terms

    def remove(self, query: str) -> bool:
        """Whether it was there."""
        with self._lock:
            self._store.remove_term(query)
            earlier, self.current = self.current, {q: t for q, t in self.current.items() if q != query}
            return query in earlier

    def _with(self, term: WatchedTerm) -> dict[str, WatchedTerm]:
        if len(self.current) >= limits.TERMS and term.query not in self.current:
            raise InputError(f"the query {term.query!r}", f"the server has its limit of {limits.TERMS} terms")
        if (
            sum(map(len, [*term.pronunciations, *term.pronunciations.values()]))
            > limits.PRONUNCIATION_CHARACTERS
        ):
            cause = f"its pronunciations are over the limit of {limits.PRONUNCIATION_CHARACTERS} characters"
            raise InputError(f"the query {term.query!r}", cause)
        self._trial.add(term.learnt, threshold=term.threshold)
        self._trial.remove(term.query)
        return {**self.current, term.query: term}
