"""`kws search`."""

import sys
import time
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import click

from kws_plugin.cli.examples import example_option, gather_examples
from kws_plugin.cli.options import PATH, explain_option, query_options, wording_options
from kws_plugin.cli.selection import selected, selection_options
from kws_plugin.system import end_when_output_closes

if TYPE_CHECKING:
    from kws_plugin.terms.queries import Query

_LIKELY = 0.2


@click.command()
@query_options
@wording_options
@example_option
@explain_option
@click.option(
    "--format", "style", type=click.Choice(["text", "jsonl", "csv", "kwslist", "html"]), default="text"
)
@click.option("--threshold", type=click.FloatRange(0, 1), help="The least score; by default the model's.")
@click.option(
    "--per-term", is_flag=True, help="Give each term the threshold that is best for ATWV, as a kwslist does."
)
@click.option(
    "--method",
    type=click.Choice(["auto", "word", "phone", "fused"]),
    default="auto",
    help="The index to read; by default both, or in a large archive word if that has a likely hit.",
)
@click.option("--verify", is_flag=True, help="Listen again to the unsure hits whose audio is still there.")
@selection_options
@click.argument("paths", metavar="INDEX...", type=PATH, nargs=-1)
def search(
    terms: tuple[str, ...],
    queries: Path | None,
    pronounce: tuple[str, ...],
    forms: bool,
    context: bool,
    example_options: tuple[str, ...],
    explain: bool,
    style: str,
    threshold: float | None,
    per_term: bool,
    method: Literal["auto", "word", "phone", "fused"],
    verify: bool,
    since: str | None,
    until: str | None,
    where: tuple[str, ...],
    paths: tuple[Path, ...],
) -> None:
    """Print where terms are said in an index, or in several, best first.

    \b
    Examples:
      kws search shows.kws -q okonkwo
      kws search shows.kws --example minister=monday.mp3@61.5-62.4
      kws search may.kws june.kws -q "new york" --format html > hits.html
    """
    if not (paths or explain):
        raise click.UsageError("give an index, which kws index makes")
    end_when_output_closes()
    from kws_plugin.archive.hit import as_hit
    from kws_plugin.archive.query.hit_page import ListeningPage
    from kws_plugin.archive.query.index import Index
    from kws_plugin.archive.query.index_file import QueryError
    from kws_plugin.cli.hit_formats import HitWriter
    from kws_plugin.cli.typed import gather_pronunciations, gather_queries
    from kws_plugin.scoring.kwslist import hits_as_kwslist

    examples = gather_examples(example_options)
    asked, ways, complete = (
        gather_queries(terms, queries, examples, forms),
        gather_pronunciations(pronounce),
        True,
    )
    if examples:
        from kws_plugin.examples.learning import learn_queries, model_for_index

        asked = learn_queries(model_for_index(paths[0] if paths else None), asked, examples)
    if explain and not _explain(asked, ways, paths) and not paths:
        sys.exit(1)
    if not paths:
        return
    limits = {query.text: threshold if query.threshold is None else query.threshold for query in asked}
    by_text = {query.text: query.term for query in asked}
    with Index(*paths) as whole:
        index = selected(whole, since, until, where)
        page, rankings, seconds = ListeningPage(index), {}, {}
        writer = None if style in ("html", "kwslist") else HitWriter(style, with_context=context)
        doubtful, per_term = list[float](), per_term or style == "kwslist"
        for text, limit in limits.items():
            started = time.perf_counter()
            try:
                ranking = index.ranking(
                    by_text[text],
                    method=method,
                    threshold=limit,
                    pronunciations=ways,
                    verify=verify,
                    per_term=per_term,
                )
            except QueryError as error:
                click.echo(f"error: {error}", err=True)
                complete = False
                continue
            if limit is None and not per_term:
                doubtful += [hit.score for hit in ranking.hits if hit.score >= _LIKELY and not hit.accepted]
            if writer:
                accepted = (hit for hit in ranking.hits if hit.accepted)
                writer.write(as_hit(hit, *(index.context(hit) if context else ())) for hit in accepted)
            elif style == "html":
                page.add(text, [hit for hit in ranking.hits if hit.accepted])
            else:
                rankings[text], seconds[text] = ranking, time.perf_counter() - started
        if style == "html":
            sys.stdout.write(page.render())
        elif style == "kwslist":
            hits = (hit for ranking in rankings.values() for hit in ranking.hits)
            files = (recording.file for recording in index.recordings())
            is_shared = threshold is not None and set(limits.values()) == {threshold}
            own = None if is_shared else {text: ranking.threshold for text, ranking in rankings.items()}
            sys.stdout.write(hits_as_kwslist(hits, asked, index.language, files, seconds, own))
    sys.stdout.flush()
    if doubtful:
        count = "1 more hit is" if len(doubtful) == 1 else f"{len(doubtful)} more hits are"
        click.echo(f"{count} just under the threshold; to see more, add --threshold {_LIKELY}", err=True)
    if not complete:
        sys.exit(1)


def _explain(asked: list["Query"], ways: dict[str, str], paths: tuple[Path, ...]) -> bool:
    """As the first index will hear them, or else the default model."""
    from kws_plugin.archive.query.index_file import IndexFile
    from kws_plugin.cli.typed import print_explanations

    if paths:
        with closing(IndexFile(paths[0])) as file:
            return print_explanations(asked, ways, file.lexicon, bool(file.alphabet.tokens), alone=False)
    from kws_plugin.models.loading import open_model

    model = open_model("en")
    return print_explanations(asked, ways, model.lexicon, model.writes_letters, alone=True)
