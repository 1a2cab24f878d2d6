"""`--threshold`, for all the terms or for one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from kws_plugin.terms.queries import Query

threshold_option = click.option(
    "--threshold",
    "thresholds",
    multiple=True,
    metavar="[TERM=]P",
    help="The least score of a hit, by default the model's; or of one term's, as in 'new york=0.8'.",
)


def apply_thresholds(options: Sequence[str], queries: list["Query"]) -> tuple[float | None, list["Query"]]:
    """The threshold for all, and the queries with their own."""
    from kws_plugin.cli.typed import as_typed

    usual = None
    for option in map(as_typed, options):
        term, has_term, number = option.rpartition("=")
        try:
            threshold = float(number)
        except ValueError:
            threshold = -1
        if not 0 <= threshold <= 1:
            raise click.BadParameter(f"{number!r} is not a number from 0 to 1", param_hint="--threshold")
        if not has_term:
            usual = threshold
            continue
        texts = {query.text for query in queries}
        named = texts & {term} or {text for text in texts if text.casefold() == term.strip().casefold()}
        if not named:
            raise click.BadParameter(f"{term!r} is not one of the terms", param_hint="--threshold")
        queries = [replace(q, threshold=threshold) if q.text in named else q for q in queries]
    return usual, queries
