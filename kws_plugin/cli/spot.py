"""`kws spot`: its options."""

import signal
import sys
from pathlib import Path

import click

from kws_plugin.cli.stages import PATH


@click.command()
@click.option("--model", default="en-small", show_default=True, help="A built-in model or a model directory.")
@click.option(
    "-q", "--query", "terms", multiple=True, metavar="TERM", help="A term to look for; repeat for more."
)
@click.option("--queries", type=PATH, help="A file with one term a line, or a NIST kwlist.")
@click.option("--format", "style", type=click.Choice(["text", "jsonl", "csv", "kwslist"]), default="text")
@click.option(
    "--threshold", type=click.FloatRange(0, 1), help="The least score of a hit; by default the model's."
)
@click.option(
    "--pronounce", multiple=True, metavar="WORD=SOUNDS", help="As in siobhan='shiv awn' or ng='/IH NG/'."
)
@click.option("--near-misses", is_flag=True, help="List on standard error what each level nearly accepted.")
@click.option("--rate", type=int, metavar="HZ", help="Standard input is raw 16-bit mono PCM at this rate.")
@click.option("--nj", type=click.IntRange(1), default=1, help="How many files to search side by side.")
@click.argument("audio", nargs=-1, required=True)
def spot(
    model: str,
    terms: tuple[str, ...],
    queries: Path | None,
    style: str,
    threshold: float | None,
    pronounce: tuple[str, ...],
    near_misses: bool,
    rate: int | None,
    nj: int,
    audio: tuple[str, ...],
) -> None:
    """Print when terms are said in files, folders or - (standard input).

    The text format is: file, channel, start, end, score, query.

    \b
    Examples:
      kws spot -q "new york" -q okonkwo show.mp3
      arecord -q -t raw -f S16_LE -r 16000 | kws spot -q okonkwo --rate 16000 -
    """
    if not (terms or queries):
        raise click.UsageError("give a term with -q, or a list with --queries")
    if rate is not None and "-" not in audio:
        raise click.UsageError("--rate describes raw PCM on standard input: give - as the audio")
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # as in `kws spot ... | head`
    from kws_plugin.cli.spot_job import SpotJob, gather_queries

    job = SpotJob(model, gather_queries(terms, queries), style, threshold, pronounce, near_misses)
    if not job.run(audio, rate, nj):
        sys.exit(1)
