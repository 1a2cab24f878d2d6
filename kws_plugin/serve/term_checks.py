"""What a change makes of a term, and whether the model can listen for the result."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from pydantic import ValidationError

from kws_plugin.errors import InputError
from kws_plugin.live.spotter import Spotter
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve import limits
from kws_plugin.serve.firings import parsed
from kws_plugin.serve.records import WatchedRule, WatchedTerm
from kws_plugin.terms.queries import Query


class TermChecker:
    """One thread at a time may check."""

    def __init__(self, model: LiveModel, pronunciations: Mapping[str, str]) -> None:
        self._model, self._lexicon = model, model.lexicon(pronunciations)
        self._pronunciations, self._tried = pronunciations, 0

    def check(self, term: WatchedTerm) -> None:
        if (
            sum(map(len, [*term.pronunciations, *term.pronunciations.values()]))
            > limits.PRONUNCIATION_CHARACTERS
        ):
            cause = f"its pronunciations are over the limit of {limits.PRONUNCIATION_CHARACTERS} characters"
            raise InputError(f"the query {term.query!r}", cause)
        if self._tried % limits.TERMS == 0:  # that is far cheaper than taking each out again
            self._trial = Spotter(self._model, pronunciations=self._pronunciations)
        self._tried += 1
        self._trial._set(term.learnt, term.pronunciations, term.threshold)  # this compiles it for all streams

    def check_rule(self, rule: WatchedRule, others: Iterable[WatchedRule] = ()) -> None:
        source, terms = f"the rule {rule.name!r}", parsed(rule).terms
        if len({term for one in (rule, *others) for term in parsed(one).terms}) > limits.RULE_TERMS:
            raise InputError(
                source, f"the server's rules are over their limit of {limits.RULE_TERMS} terms in all"
            )
        try:
            for term in terms:
                self.check(WatchedTerm(query=term))
        except InputError as error:
            raise InputError(source, error.cause, error.source) from None

    def is_named(self, term: WatchedTerm, text: str) -> bool:
        """By a text that differs from its own in case or spacing. `US` is read otherwise than `us`."""
        if not term.typed or text.split() == term.query.split():
            return True
        with suppress(InputError):
            ours, theirs = (
                {path.likeliest for path in self._model.graph(one, self._lexicon).listened}
                for one in (term.query, text)
            )
            return ours == theirs
        return False


def as_watched(query: Query) -> WatchedTerm:
    return changed_term(None, {"query": query.text, "threshold": query.threshold, "forms": query.forms})


def changed_term(old: WatchedTerm | None, changes: Mapping[str, Any]) -> WatchedTerm:
    """The pronunciations that its examples gave it come and go with them, and the user's own stay.

    With new examples, `changes` has their pronunciations as `sounds`.
    """
    fields = (old.model_dump() if old else {}) | dict(changes)
    old_sounds = _sounds(old) if old else {}
    sounds = fields.pop("sounds", old_sounds)
    own = fields.get("pronunciations", {}).items()
    words = _words(fields.get("heard_as", {}))
    fields["pronunciations"] = {
        word: way for word, way in sounds.items() if word in words or "sounds" in changes
    }
    fields["pronunciations"] |= {word: way for word, way in own if old_sounds.get(word) != way}
    try:
        return WatchedTerm(**fields)
    except ValidationError as error:
        first = error.errors()[0]
        cause = f"{'.'.join(map(str, first['loc']))}: {first['msg']}"
        raise InputError(f"the query {str(fields.get('query'))[:300]!r}", cause) from None


def _sounds(term: WatchedTerm) -> dict[str, str]:
    learnt = _words(term.heard_as) - _words([term.query])
    return {word: way for word, way in term.pronunciations.items() if word in learnt}


def _words(texts: Iterable[str]) -> set[str]:
    return {word for text in texts for word in text.lower().split()}
