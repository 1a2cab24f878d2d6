"""The syntax of a typed term: alternatives and optional words, spelled out as plain texts."""

import re
from functools import cache
from itertools import product
from math import prod
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from kws_plugin.errors import InputError

if TYPE_CHECKING:
    from lark import Lark

MAX_WORDINGS = 1000
_GRAMMAR = r"""
choice: sequence ("|" sequence)*
sequence: (TEXT | group | optional)*
group: "(" choice ")"
optional: "[" choice "]"
TEXT: /(\\.|\\$|[^()\[\]|\\])+/s
"""
_LETTER = r"[^\W\d_]"
_PIECE = re.compile(rf"\\(.)|(\{{ *number *\}})|({_LETTER}+)([~*])", re.IGNORECASE | re.DOTALL)
_AS_RULE = 'combines terms only in a rule, as in --rule \'x="lost" AND "card"\'. For the word, use lower case'
# Syntax of other tools, and how to write what it means.
_FOREIGN = {
    r"\.[*+]|\\[bdswBDSW](?:\b|[+*{])|\(\?|^\^|\w\$$|\[\^|\[\w-\w|\{\d+(?:,\d*)?\}|^/.+/$": (
        "regular expressions are not understood: write refund* for any ending, (a|b) for either, [a] for an"
        " optional word, or {number}"
    ),
    rf"{_LETTER}[?*]{_LETTER}|(?<![\w*])\*{_LETTER}|{_LETTER}%$|{_LETTER}\[{_LETTER}+\]{_LETTER}": (
        "the only wildcard is * at the end of a word: list the others, as in (color|colour)"
    ),
    r"[)\]][?*+~]": "a sign cannot follow a bracket: write [a] for an optional word, or (vote~|elect~)",
    rf"{_LETTER}~\w|\"~\d|(?<!\S)~{_LETTER}": "~ goes at the end of a word, for its forms",
    r"\{(?! *(?i:number) *\})[^{}]*\}|<(?i:numbers?|digits?)>": "the only slot is {number}",
    r"&&|\|\|": 'write (a|b) for either; a rule combines terms, as in --rule \'x="lost" AND "card"\'',
}
_OPERATOR = re.compile(r"(?<!\S)(AND|OR|NOT|(?:NEAR|THEN)(?:/\d+)?)(?= +\S)")


class Piece(NamedTuple):
    kind: Literal["text", "forms", "prefix", "number"]
    text: str


def wordings(term: str) -> list[list[Piece]]:
    """Each way through the term. Raises `InputError` for syntax that we lack, or too many ways."""
    _refuse_foreign(term)
    if not re.search(r"[|\[\]]", re.sub(r"\\.", "", term)):
        return [_pieces(term)]
    from lark import UnexpectedInput

    try:
        tree = _parser().parse(term)
    except UnexpectedInput as error:
        at = len(term) if getattr(error, "token", None) == "" else error.column
        cause = f"a bracket has no partner, at character {at}; a backslash makes one plain"
        raise InputError(f"the query {term!r}", cause) from None
    if (count := _count(tree)) > MAX_WORDINGS:
        raise InputError(
            f"the query {term!r}", f"it stands for {count:,} wordings, over the limit of {MAX_WORDINGS:,}"
        )
    texts = list(dict.fromkeys(" ".join(text.split()) for text in _texts(tree)))
    if "" in texts:
        raise InputError(
            f"the query {term!r}", "every word of it may be left out, so it would match anywhere"
        )
    return list(map(_pieces, texts))


def _refuse_foreign(term: str) -> None:
    signs = re.sub(r"\\[^\w]", "_", term)
    for pattern, cause in _FOREIGN.items():
        if re.search(pattern, signs):
            raise InputError(f"the query {term!r}", f"{cause}. A backslash makes a sign plain")
    if (operator := _OPERATOR.search(term)) and not term.isupper():
        advice = "is written (a|b). For the word, use lower case" if operator[1] == "OR" else _AS_RULE
        raise InputError(f"the query {term!r}", f"{operator[1]} {advice}")


@cache
def _parser() -> "Lark":
    from lark import Lark

    return Lark(_GRAMMAR, start="choice", parser="lalr")


def _count(node: Any) -> int:
    if isinstance(node, str):
        return 1
    counts = list(map(_count, node.children))
    return prod(counts) if node.data == "sequence" else sum(counts) + (node.data == "optional")


def _texts(node: Any) -> list[str]:
    if isinstance(node, str):
        return [node]
    parts = list(map(_texts, node.children))
    if node.data == "sequence":
        return list(map("".join, product(*parts)))
    texts = [text for part in parts for text in part]
    if node.data == "group" and len(node.children[0].children) == 1:  # punctuation, as in "401(k)"
        return [f"({text})" for text in texts]
    return texts + [""] * (node.data == "optional")


def _pieces(text: str) -> list[Piece]:
    pieces, plain, position = list[Piece](), "", 0
    for match in _PIECE.finditer(text):
        plain, position = plain + text[position : match.start()] + (match[1] or ""), match.end()
        if not match[1]:
            own = (
                Piece("number", "") if match[2] else Piece("forms" if match[4] == "~" else "prefix", match[3])
            )
            pieces, plain = [*pieces, Piece("text", plain), own], ""
    pieces.append(Piece("text", plain + text[position:]))
    return [piece for piece in pieces if piece.kind != "text" or any(map(str.isalnum, piece.text))] or pieces[
        -1:
    ]
