"""`kws nist`."""

from pathlib import Path

import click

from kws_plugin.cli.options import PATH


@click.command()
@click.option("--language", default="en", show_default=True, help="For the files' headers.")
@click.option(
    "--allow-commands", is_flag=True, help="Run the commands of wav.scp, where segments gives no end."
)
@click.argument("data", type=PATH)
@click.argument("ctm", type=PATH)
@click.argument("queries", type=PATH)
@click.argument("out", type=PATH)
def nist(language: str, allow_commands: bool, data: Path, ctm: Path, queries: Path, out: Path) -> None:
    """Write the ECF, RTTM and kwlist of a Kaldi data directory, whose aligned transcript is CTM.

    \b
    Example:
      kws nist data/dev exp/tri3_ali_dev/ctm keywords.txt data/dev/kws
    """
    from kws_plugin.scoring.kaldi import KaldiData, read_ctm
    from kws_plugin.scoring.reference import Reference
    from kws_plugin.terms.queries import read_queries

    source = KaldiData(data)
    reference = Reference(
        source.excerpts(allow_commands), source.placed(read_ctm(ctm), ctm), read_queries(queries)
    )
    reference.write(out, language)
    if escaped := [query.text for query in reference.queries if set(query.text) & set("&<>")]:
        click.echo(f"warning: KWSEval finds no term with & < or >, such as {escaped[0]!r}", err=True)
    click.echo(f"{len(reference.queries)} queries, said {len(reference.occurrences)} times", err=True)
