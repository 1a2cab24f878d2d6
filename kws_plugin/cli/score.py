"""`kws score`."""

import json
from pathlib import Path

import click

from kws_plugin.cli.stages import PATH

_COLUMNS = ("atwv", "mtwv", "otwv", "stwv", "map", "fom", "precision", "recall", "f")


@click.command()
@click.option("--ecf", type=PATH, required=True, help="The audio that counts.")
@click.option("--rttm", type=PATH, required=True, help="The reference's words.")
@click.option(
    "--kwlist", type=PATH, required=True, help="The queries; a `class` attribute splits the scores."
)
@click.option("--stm", type=PATH, help="Split the scores by this transcript's condition labels.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, not a table.")
@click.argument("hits", type=PATH)
def score(ecf: Path, rttm: Path, kwlist: Path, stm: Path | None, as_json: bool, hits: Path) -> None:
    """Score a kwslist as NIST's KWSEval does.

    \b
    Example:
      kws score --ecf ecf.xml --rttm ref.rttm --kwlist kwlist.xml hits.kwslist.xml
    """
    from kws_plugin.corpus.stm import read_stm
    from kws_plugin.scoring.breakdown import Breakdown
    from kws_plugin.scoring.nist import Excerpt, read_kwslist
    from kws_plugin.scoring.reference import Reference

    reference = Reference.read(ecf, rttm, kwlist)
    segments = [
        (s.details.get("condition", ""), Excerpt(s.recording, s.channel + 1, s.start, s.end or s.start))
        for s in (read_stm(stm) if stm else [])
    ]
    scores = Breakdown(reference, segments).scores(
        read_kwslist(hits, {query.id for query in reference.queries})
    )
    if as_json:
        click.echo(json.dumps(scores.pop("all") | scores))
        return
    click.echo(" " * 12 + "".join(f"{name:>10}" for name in _COLUMNS))
    groups = (scores[group].items() for group in ("by_class", "by_length", "by_condition"))
    for name, row in [("all", scores["all"]), *(row for group in groups for row in group)]:
        click.echo(f"{name:12}" + "".join(f"{row[column]:10.4f}" for column in _COLUMNS))
