"""The terms and rules that all streams listen for, kept in step with the store."""

import logging
import threading
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, NamedTuple

from pydantic import ValidationError

from kws_plugin.errors import InputError
from kws_plugin.serve import limits
from kws_plugin.serve.names import folded
from kws_plugin.serve.records import Imported, Missing, Taken, WatchedRule, WatchedTerm
from kws_plugin.serve.store import Store
from kws_plugin.serve.store.terms import Entry, Kind
from kws_plugin.serve.term_checks import TermChecker, changed_term

_folded_name = lru_cache(2 * limits.TERMS)(folded)
log = logging.getLogger(__name__)


class Watched(NamedTuple):
    """It is replaced and never changed, so that a stream sees at a glance whether it is up to date."""

    terms: Mapping[str, WatchedTerm]
    rules: Mapping[str, WatchedRule]


@dataclass
class _Draft:
    terms: dict[str, WatchedTerm]
    rules: dict[str, WatchedRule]
    entries: dict[tuple[Kind, str], Entry] = field(default_factory=dict)
    renamed: tuple[str, str] | None = None
    audio: dict[str, Sequence[bytes]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.alike: dict[str, list[str]] = {}  # terms' names, by their folded text
        for name in self.terms:
            self.alike.setdefault(folded(name), []).append(name)

    def put(self, item: WatchedTerm | WatchedRule, old_name: str | None = None) -> None:
        kind: Kind = "term" if isinstance(item, WatchedTerm) else "rule"
        name = item.query if isinstance(item, WatchedTerm) else item.name
        own: dict[str, Any] = self.terms if kind == "term" else self.rules
        if old_name not in (None, name):
            items = [(name if key == old_name else key, value) for key, value in own.items()]
            own.clear()
            own.update(items)
            self.renamed, self.entries[kind, str(old_name)] = (
                (str(old_name), name),
                Entry(kind, str(old_name), None),
            )
        if kind == "term" and name not in own:
            self.alike.setdefault(folded(name), []).append(name)
        own[name], self.entries[kind, name] = item, Entry(kind, name, item.model_dump_json())

    def remove(self, kind: Kind, name: str) -> None:
        (self.terms if kind == "term" else self.rules).pop(name, None)
        self.entries[kind, name] = Entry(kind, name, None)


class Watchlist:
    """Changes outlive the server, and reach those that share its store. What is `given` lasts for this run.

    A change that cannot be listened for raises `InputError`, and changes nothing.
    """

    def __init__(
        self, checker: TermChecker, store: Store, given: Sequence[WatchedTerm | WatchedRule], forms: bool
    ) -> None:
        """`forms` is for new terms that do not say."""
        self._forms = forms
        self._checker, self._store, self._lock = checker, store, threading.RLock()
        self._left_out: set[tuple[Kind, str]] = set()  # stored, but not for this model
        draft = _Draft({}, {})
        for item in given:
            if isinstance(item, WatchedRule):
                self._put_rule(draft, None, item.model_dump())
            else:
                self._put_term(draft, self._same(draft, item), item.model_dump(exclude_defaults=True))
        self.given = self.watched = Watched(draft.terms, draft.rules)
        self.revision, entries = store.terms.since(None)
        self._take(entries)

    @property
    def current(self) -> Mapping[str, WatchedTerm]:
        return self.watched.terms

    @property
    def rules(self) -> Mapping[str, WatchedRule]:
        return self.watched.rules

    def find(self, text: str) -> WatchedTerm | None:
        """The term with this text; or else one that differs only in case or spacing, and is read alike."""
        terms, wanted = self.current, folded(text)
        alike = (term for name, term in terms.items() if _folded_name(name) == wanted)
        return terms.get(text) or next((term for term in alike if self._checker.is_named(term, text)), None)

    def name_of(self, text: str) -> str:
        """As the term is written here, or "" if it is none."""
        return term.query if (term := self.find(text)) else ""

    def refresh(self) -> None:
        """Takes in what other servers have changed."""
        with self._lock:
            revision, entries = self._store.terms.since(self.revision)
            if entries:
                self._take(entries)
            self.revision = revision

    def put_term(
        self, changes: Mapping[str, Any], *, old: str | None = None, examples: Sequence[bytes] | None = None
    ) -> WatchedTerm:
        """Adds a term or changes it, by the fields of `WatchedTerm`. With `old`, its text may change too."""

        def edit(draft: _Draft) -> WatchedTerm:
            had = self.find(changes["query"] if old is None else old)
            if old is not None and not had:
                raise Missing("", f"{old[:300]!r} is not one of the terms")
            term = self._put_term(draft, had, changes, may_rename=old is not None)
            if examples is not None or (had and had.heard_as.keys().isdisjoint(term.heard_as)):
                draft.audio[term.query] = examples or []
            return term

        return self._edit(edit)

    def import_terms(self, rows: Sequence[Mapping[str, Any]]) -> Imported:
        def edit(draft: _Draft) -> Imported:
            for row in rows:
                self._put_term(draft, self._same(draft, changed_term(None, row)), row)
            return _counts(draft, self.current, draft.terms)

        return self._edit(edit)

    def remove_term(self, text: str) -> None:
        self._edit(lambda draft: self._remove(draft, "term", self.name_of(text), text))

    def put_rule(self, changes: Mapping[str, Any], *, old: str | None = None) -> WatchedRule:
        """As `put_term`."""

        def edit(draft: _Draft) -> WatchedRule:
            had = _rule_named(draft.rules, changes.get("name", "") if old is None else old)
            if old is not None and not had:
                raise Missing("", f"{old[:300]!r} is not one of the rules")
            return self._put_rule(draft, had, changes, may_rename=old is not None)

        return self._edit(edit)

    def import_rules(self, rows: Sequence[Mapping[str, Any]]) -> Imported:
        def edit(draft: _Draft) -> Imported:
            for row in rows:
                self._put_rule(draft, _rule_named(draft.rules, row["name"]), row)
            return _counts(draft, self.rules, draft.rules)

        return self._edit(edit)

    def remove_rule(self, name: str) -> None:
        def edit(draft: _Draft) -> None:
            self._remove(draft, "rule", rule.name if (rule := _rule_named(draft.rules, name)) else "", name)

        self._edit(edit)

    def _edit(self, edit: Callable[[_Draft], Any]) -> Any:
        """It starts again if another server makes a change meanwhile, so that neither undoes the other."""
        with self._lock:
            while True:
                self.refresh()
                result = edit(draft := _Draft(dict(self.current), dict(self.rules)))
                entries = list(draft.entries.values())
                if self._store.terms.change(self.revision, entries, renamed=draft.renamed, audio=draft.audio):
                    self.watched, self.revision = Watched(draft.terms, draft.rules), self.revision + 1
                    self._left_out -= draft.entries.keys()
                    return result

    def _take(self, entries: Sequence[Entry]) -> None:
        draft = _Draft(dict(self.current), dict(self.rules))
        for kind, name, body in entries:
            self._left_out.discard((kind, name))
            try:
                if body is None:
                    draft.remove(kind, name)
                elif kind == "rule":
                    self._checker.check_rule(rule := WatchedRule.model_validate_json(body))
                    draft.put(rule)
                else:
                    self._checker.check(term := WatchedTerm.model_validate_json(body))
                    same = self._same(draft, term)  # a stored term wins over one that was given
                    is_given = same and same is self.given.terms.get(same.query)
                    draft.put(term, same.query if same and is_given else None)
            except (InputError, ValidationError) as error:  # it was added under another model
                log.warning("a stored %s is left out: %s", kind, error)
                self._left_out.add((kind, name))
        self.watched = Watched(draft.terms, draft.rules)

    def _same(self, draft: _Draft, term: WatchedTerm) -> WatchedTerm | None:
        alike = (draft.terms[name] for name in draft.alike.get(folded(term.query), ()) if name in draft.terms)
        named = (one for one in alike if self._checker.is_named(one, term.query))
        return draft.terms.get(term.query) or next(named, None)

    def _put_term(
        self, draft: _Draft, had: WatchedTerm | None, changes: Mapping[str, Any], may_rename: bool = False
    ) -> WatchedTerm:
        changes = changes if had else {"forms": self._forms, **changes}
        term = changed_term(had, changes if may_rename or not had else {**changes, "query": had.query})
        source, is_new_name = f"the query {term.query!r}", not had or had.query != term.query
        if is_new_name and self._same(draft, term) not in (None, had):
            raise Taken(source, "there is such a term already")
        if is_new_name and term.query in draft.rules:
            raise Taken(source, "a rule has this name")
        if not had and len(draft.terms) >= limits.TERMS:
            raise InputError(source, f"the server has its limit of {limits.TERMS} terms")
        if term != had:
            self._checker.check(term)
        draft.put(term, had.query if had else None)
        return term

    def _put_rule(
        self, draft: _Draft, had: WatchedRule | None, changes: Mapping[str, Any], may_rename: bool = False
    ) -> WatchedRule:
        kept = {"name": had.name} if had and not may_rename else {}
        rule = WatchedRule.model_validate((had.model_dump() if had else {}) | dict(changes) | kept)
        source, others = f"the rule {rule.name!r}", [one for one in draft.rules.values() if one is not had]
        if _rule_named(draft.rules, rule.name) not in (None, had):
            raise Taken(source, "there is such a rule already")
        if rule.name in draft.terms:
            raise Taken(source, "a term has this text: give the rule another name")
        if len(others) >= limits.RULES:
            raise InputError(source, f"the server has its limit of {limits.RULES} rules")
        self._checker.check_rule(rule, others)
        draft.put(rule, had.name if had else None)
        return rule

    def _remove(self, draft: _Draft, kind: Kind, name: str, asked: str) -> None:
        if not name and (kind, asked) not in self._left_out:
            raise Missing("", f"{asked[:300]!r} is not one of the {kind}s")
        draft.remove(kind, name or asked)


def _rule_named(rules: Mapping[str, WatchedRule], name: str) -> WatchedRule | None:
    return rules.get(name) or next((rule for key, rule in rules.items() if folded(key) == folded(name)), None)


def _counts(draft: _Draft, before: Mapping[str, Any], after: Mapping[str, Any]) -> Imported:
    names = [name for _, name in draft.entries]
    added, same = sum(n not in before for n in names), sum(before.get(n) == after[n] for n in names)
    return Imported(added=added, changed=len(names) - added - same, unchanged=same)
