"""`kws prepare`."""

from pathlib import Path
from typing import Literal

import click

from kws_plugin.cli.options import PATH, jobs_option, needing_extra


@click.command()
@click.argument("kind", type=click.Choice(["trs", "stm", "kaldi", "lhotse"]))
@click.argument("folder", type=PATH)
@click.argument("out", type=PATH)
@click.option("--language", type=click.Choice(["fr", "en"]), help="By default, each transcript's own.")
@click.option("--spontaneity", type=PATH, help="A table of grades: recording, start, end, grade.")
@click.option("--allow-commands", is_flag=True, help="Run the commands of a wav.scp or a manifest.")
@jobs_option
def prepare(
    kind: Literal["trs", "stm", "kaldi", "lhotse"],
    folder: Path,
    out: Path,
    language: Literal["fr", "en"] | None,
    spontaneity: Path | None,
    allow_commands: bool,
    nj: int,
) -> None:
    """Turn transcripts into lhotse manifests.

    \b
    Example:
      kws prepare trs ester/train data/train
    """
    with needing_extra("recipe"):
        from kws_plugin.corpus.prepare import read_transcripts, write_manifests

    write_manifests(read_transcripts(folder, kind, spontaneity), out, language, allow_commands, nj)
