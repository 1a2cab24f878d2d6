"""From a rule's text to its tree, with messages that point at the place."""

import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, NoReturn

from kws_plugin.errors import InputError
from kws_plugin.rules.scripts import MAX_SCRIPT_WORDS, Script
from kws_plugin.rules.tree import And, Near, Node, Not, Or, Said, has_places

MAX_DEPTH, MAX_SECONDS, MAX_CHANNEL = 16, 86_400, 64
QUOTES = "\"“”„«»‘'"
_QUOTED = (  # as keyboards and word processors have them
    r'["“”„](?P<double>(?:\\.|[^"“”\\])*)["“”]|«(?P<angle>[^»]*)»'
    r"|['‘](?P<single>(?:\\.|[^\\])*?)['’](?!\w)"
)
_TOKEN = re.compile(rf"{_QUOTED}|-?\d+(?:[.,]\d+)?|[^\W\d]+|\S", re.DOTALL)
_KEYWORDS = frozenset({"ABOUT", "AND", "IN", "NEAR", "NOT", "ON", "OR", "THEN"})
_UNITS = dict.fromkeys(["S", "SEC", "SECS", "SECOND", "SECONDS"], 1) | dict.fromkeys(
    ["MIN", "MINUTE", "MINUTES"], 60
)
_TERM, _END = "a term", "the end"


class _Token(NamedTuple):
    kind: str  # a word in capitals, a sign, a number, or one of the two above
    text: str
    start: int


def parse(text: str, source: str) -> Node:
    """`source` is what an error calls it."""
    return _Parser(text, source).rule()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        if match.lastgroup:  # other backslashes are the term's own
            term = re.sub(
                r"\\(.)", lambda pair: pair[1] if pair[1] in QUOTES else pair[0], match[match.lastgroup]
            )
            yield _Token(_TERM, " ".join(term.split()), match.start())
        else:
            yield _Token(match[0].upper(), match[0], match.start())
    yield _Token(_END, "", len(text))


class _Parser:
    def __init__(self, text: str, source: str) -> None:
        self._text, self._source, self._tokens = text, source, list(_tokens(text))
        self._at = self._depth = 0

    def rule(self) -> Node:
        kinds = {token.kind for token in self._tokens}
        is_bare = kinds.isdisjoint({_TERM, *_KEYWORDS, *QUOTES[:-1]})  # a shell has taken its quotes
        if is_bare and any(map(str.isalnum, self._text)):
            return Said(" ".join(self._text.split()))
        node = self._either()
        if self._next.kind != _END:
            self._expected("AND, OR, NEAR, THEN, ON or IN")
        return node

    @property
    def _next(self) -> _Token:
        return self._tokens[self._at]

    def _take(self, *kinds: str) -> _Token | None:
        if (token := self._next).kind not in kinds:
            return None
        self._at += 1
        return token

    def _fail(self, cause: str, token: _Token) -> NoReturn:
        rest = " ".join(self._text[token.start :].split())
        shown = f"at `{rest[:24]}{'...' * (len(rest) > 24)}`" if rest else "at its end"
        raise InputError(self._source, cause, f"character {token.start + 1}, {shown}")

    def _expected(self, what: str) -> NoReturn:
        is_open = self._next.kind in QUOTES
        self._fail("this quote is never closed" if is_open else f"expected {what}", self._next)

    def _deeper(self, token: _Token, read: Callable[[], Node]) -> Node:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            self._fail(f"it is over the limit of {MAX_DEPTH} levels of brackets, NOT, NEAR and THEN", token)
        node = read()
        self._depth -= 1
        return node

    def _either(self) -> Node:
        parts = [self._both()]
        while self._take("OR"):
            parts.append(self._both())
        return Or(tuple(parts)) if parts[1:] else parts[0]

    def _both(self) -> Node:
        parts = [self._negated()]
        while self._take("AND"):
            parts.append(self._negated())
        return And(tuple(parts)) if parts[1:] else parts[0]

    def _negated(self) -> Node:
        if token := self._take("NOT"):
            return Not(self._deeper(token, self._negated))
        return self._chain(self._restricted())

    def _chain(self, left: Node) -> Node:
        if not (token := self._take("NEAR", "THEN")):
            return left
        if not self._take("/"):
            self._expected(f"the seconds, as in {token.kind}/20")
        seconds = self._seconds()
        right = Not(self._restricted()) if self._take("NOT") else self._restricted()
        if not (has_places(left) or has_places(right)):
            self._fail(f"one side of {token.kind} must be free of NOT and AND, to have a time", token)
        return self._deeper(token, lambda: self._chain(Near(left, right, seconds, token.kind == "THEN")))

    def _restricted(self) -> Node:
        node = self._primary()
        while token := self._take("ON", "IN"):
            node = _with_leaves(node, self._on(token) if token.kind == "ON" else self._in())
        return node

    def _on(self, token: _Token) -> Callable[[Said], Said]:
        self._take("CHANNEL")
        if not (re.fullmatch("[0-9]{1,2}", number := self._next.kind) and 1 <= int(number) <= MAX_CHANNEL):
            self._expected(f"a channel from 1 to {MAX_CHANNEL}, as in ON 2")
        self._take(number)

        def restrict(said: Said) -> Said:
            if said.channel not in (None, int(number)):
                self._fail(f"{said.text!r} is on channel {said.channel} already", token)
            return replace(said, channel=int(number))

        return restrict

    def _in(self) -> Callable[[Said], Said]:
        self._take("THE")
        edge = self._take("FIRST", "LAST") or self._expected("FIRST or LAST, as in IN FIRST 30")
        seconds = self._seconds()
        if edge.kind == "FIRST":
            return lambda said: replace(said, first=min(said.first, seconds))
        return lambda said: replace(said, last=min(said.last, seconds))

    def _seconds(self) -> float:
        if not (token := self._next).kind[0].isdecimal():
            self._expected("a number of seconds")
        if re.fullmatch(r"\d+,\d{3}", token.text):
            self._fail("write the seconds with no comma", token)
        self._take(token.kind)
        seconds = float(token.text.replace(",", ".")) * (
            _UNITS[unit.kind] if (unit := self._take(*_UNITS)) else 1
        )
        if seconds > MAX_SECONDS:
            self._fail(f"it is over the limit of {MAX_SECONDS} seconds", token)
        return seconds

    def _primary(self) -> Node:
        if bracket := self._take("("):
            node = self._deeper(bracket, self._either)
            if self._next.kind == _END:
                self._fail("this bracket is never closed", bracket)
            self._take(")") or self._expected("AND, OR, NEAR, THEN, ON, IN or )")
            return node
        is_script = self._take("ABOUT")
        hint = " (in a shell, put the whole rule in single quotes)" * (
            self._next.kind not in (_END, *_KEYWORDS)
        )
        token = self._take(_TERM) or self._expected(f'a term in quotes, such as "refund"{hint}')
        if not any(map(str.isalnum, token.text)):
            self._fail("there is no word between these quotes", token)
        if not is_script:
            return Said(token.text)
        if not 0 < len((script := Script.of(token.text)).words) <= MAX_SCRIPT_WORDS:
            self._fail(
                f"a script should have 1 to {MAX_SCRIPT_WORDS} words; join its sentences with THEN", token
            )
        return Said(token.text, script)


def _with_leaves(node: Node, change: Callable[[Said], Said]) -> Node:
    if isinstance(node, Said):
        return change(node)
    if isinstance(node, Near):
        return replace(node, left=_with_leaves(node.left, change), right=_with_leaves(node.right, change))
    if isinstance(node, Not):
        return Not(_with_leaves(node.part, change))
    return type(node)(tuple(_with_leaves(part, change) for part in node.parts))
