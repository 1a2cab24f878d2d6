"""Queries and pronunciations from the command line."""

import os
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import click

from kws_plugin.errors import InputError
from kws_plugin.files.encoding import decode_text
from kws_plugin.terms.explain import explanation
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.terms.pronunciations import merged
from kws_plugin.terms.queries import Query, numbered, read_queries
from kws_plugin.text.lexicon import Lexicon


def as_typed(argument: str) -> str:
    """Under an ASCII locale, or from a Latin-1 terminal, Python leaves the bytes undecoded."""
    return decode_text(os.fsencode(argument), Path("the command line"))


def gather_queries(
    terms: Sequence[str], path: Path | None, names: Collection[str] = (), forms: bool = False
) -> list[Query]:
    """`names` are those of spoken examples. One that is not also a term is only a label."""
    if not (terms or path or names):
        raise click.UsageError("give a term with -q, or a list with --queries")
    listed = read_queries(path) if path else []
    texts, ids = {query.text for query in listed}, {query.id for query in listed}
    typed = list(map(as_typed, terms))
    more = numbered((term for term in [*typed, *names] if term not in texts), len(listed) + 1)
    more = [q if q.text in typed else replace(q, learnt=LearntTerm(q.text, {})) for q in more]
    more = [replace(query, id=query.id + "-q" * (query.id in ids)) for query in more]
    return [replace(query, forms=query.forms or forms) for query in listed + more]


def print_explanations(
    queries: Sequence[Query],
    ways: Mapping[str, str],
    lexicon_with: Callable[[Mapping[str, str]], Lexicon],
    writes_letters: bool,
    alone: bool,
) -> bool:
    """On standard output if they come `alone`, and otherwise on standard error, ahead of a search.

    Returns whether every query can be said. One that cannot is left for any search to report.
    """
    complete, lexicon = True, lexicon_with(ways)
    for term in {query.text: query.term for query in queries}.values():
        try:
            own = lexicon_with(merged(term.pronunciations, ways)) if term.pronunciations else lexicon
            click.echo(explanation(term, own, writes_letters), err=not alone)
        except InputError as error:
            complete = False
            if alone:
                click.echo(f"error: {error}", err=True)
    return complete


def gather_pronunciations(options: Sequence[str]) -> dict[str, str]:
    ways: dict[str, list[str]] = {}
    for option in options:
        word, _, way = as_typed(option).partition("=")
        if not way:
            raise InputError(f"--pronounce {option!r}", "expected WORD=SOUNDS")
        ways.setdefault(word.strip().lower(), []).append(way)
    return {word: "|".join(alternatives) for word, alternatives in ways.items()}
