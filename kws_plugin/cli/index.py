"""`kws index`."""

import sys
from dataclasses import asdict
from pathlib import Path

import click

from kws_plugin.audio.formats import RawFormat
from kws_plugin.cli.options import PATH, jobs_option, needing_extra
from kws_plugin.cli.raw_options import raw_options
from kws_plugin.system import end_when_output_closes


@click.command()
@click.option("--model", help="As for kws spot. By default the index's own, and en for a new one.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
@click.option("--remove", is_flag=True, help="Take these files or folders out of the index.")
@click.option("--list", "listing", is_flag=True, help="Print what the index holds; or several indices.")
@raw_options
@click.argument("path", metavar="INDEX", type=PATH)
@click.argument("audio", type=PATH, nargs=-1)
def index(
    model: str | None,
    nj: int,
    scheduler: str | None,
    remove: bool,
    listing: bool,
    raw: RawFormat | None,
    path: Path,
    audio: tuple[Path, ...],
) -> None:
    """Add files or folders to an index, which is one file. Unchanged recordings are skipped.

    \b
    Examples:
      kws index shows.kws shows/
      kws index --list shows.kws
      kws index --remove shows.kws shows/monday.mp3
    """
    if listing and remove:
        raise click.UsageError("give --list or --remove, not both")
    if listing:
        return _list(path, *audio)
    if not audio and (remove or not model):
        raise click.UsageError("give files or folders of audio after the index")
    if scheduler:
        with needing_extra("cluster"):
            import distributed  # noqa: F401 (better to fail before any work)
    from tqdm import tqdm

    from kws_plugin.archive.build.indexing import add_recordings, remove_recordings

    def report(error: Exception) -> None:
        tqdm.write(f"error: {error}", sys.stderr)

    if remove:
        changes = remove_recordings(path, audio)
        for error in changes.errors:
            report(error)
    else:
        described = asdict(raw or RawFormat())
        changes = add_recordings(
            path, audio, model=model, nj=nj, scheduler=scheduler, on_error=report, **described
        )
    if changes.errors:
        sys.exit(1)


def _list(*paths: Path) -> None:
    end_when_output_closes()
    from kws_plugin.archive.query.index import Index
    from kws_plugin.files.escaping import printable

    with Index(*paths) as opened:
        for file, channels, seconds, _ in opened.recordings():
            missing = "" if Path(file).exists() else "\tmissing"
            print(f"{printable(file)}\t{channels}\t{seconds:.2f}{missing}")
