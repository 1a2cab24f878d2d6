"""`kws search`."""

import signal
import sys
from pathlib import Path
from typing import Literal

import click

from kws_plugin.cli.options import PATH, query_options
from kws_plugin.errors import InputError


@click.command()
@query_options
@click.option(
    "--format", "style", type=click.Choice(["text", "jsonl", "csv", "kwslist", "html"]), default="text"
)
@click.option(
    "--threshold", type=click.FloatRange(0, 1), help="The least score; by default each term has its own."
)
@click.option(
    "--method",
    type=click.Choice(["auto", "word", "phone", "fused"]),
    default="auto",
    help="The index to read; by default word if that has a likely hit, and otherwise both.",
)
@click.argument("path", metavar="INDEX", type=PATH)
def search(
    terms: tuple[str, ...],
    queries: Path | None,
    pronounce: tuple[str, ...],
    style: str,
    threshold: float | None,
    method: Literal["auto", "word", "phone", "fused"],
    path: Path,
) -> None:
    """Print where terms are said in an index, best first.

    \b
    Examples:
      kws search shows.kws -q okonkwo
      kws search shows.kws -q "new york" --format html > hits.html
    """
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    from kws_plugin.archive.index import Index
    from kws_plugin.cli.hit_formats import HitWriter
    from kws_plugin.cli.listening import ListeningPage
    from kws_plugin.cli.typed import gather_pronunciations, gather_queries

    asked, ways, complete = gather_queries(terms, queries), gather_pronunciations(pronounce), True
    with Index(path) as index:
        page, writer = ListeningPage(index), HitWriter(style, asked, index.language, live=False)
        for text in dict.fromkeys(query.text for query in asked):
            try:
                hits = index.search(text, method=method, threshold=threshold, pronunciations=ways)
            except InputError as error:
                if not error.source.startswith("the query"):
                    raise
                click.echo(f"error: {error}", err=True)
                complete = False
                continue
            if style == "html":
                page.add(text, [hit for hit in hits if hit.accepted])
            else:
                writer.write(hits)
        if style == "html":
            sys.stdout.write(page.render())
        writer.close()
    if not complete:
        sys.exit(1)
