"""`kws index`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import Literal

import click

from kws_plugin.audio.formats import RawFormat
from kws_plugin.cli.options import PATH, jobs_option, needing_extra
from kws_plugin.cli.raw_options import raw_options
from kws_plugin.errors import InputError
from kws_plugin.files.escaping import printable
from kws_plugin.system import end_when_output_closes


@click.command()
@click.option("--model", help="As for kws spot. By default the index's own, and en for a new one.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
@click.option("--remove", is_flag=True, help="Take these files or folders out of the index.")
@click.option("--list", "listing", is_flag=True, help="Print what the index holds; or several indices.")
@click.option("--details", is_flag=True, help="With --list: each date, where it came from, and the fields.")
@click.option(
    "--metadata", type=PATH, metavar="FILE.csv", help="A table of the recordings' dates and fields."
)
@click.option("--date-order", type=click.Choice(["dmy", "mdy"]), help="How that table writes 01/02/2025.")
@click.option("--check", is_flag=True, help="Read the whole index, or several, and report any damage.")
@click.option("--upgrade", is_flag=True, help="Give older indices the present format, with checksums.")
@raw_options
@click.argument("path", metavar="INDEX", type=PATH)
@click.argument("audio", type=PATH, nargs=-1)
def index(
    model: str | None,
    nj: int,
    scheduler: str | None,
    remove: bool,
    listing: bool,
    details: bool,
    metadata: Path | None,
    date_order: Literal["dmy", "mdy"] | None,
    check: bool,
    upgrade: bool,
    raw: RawFormat | None,
    path: Path,
    audio: tuple[Path, ...],
) -> None:
    """Add files or folders to an index, which is one file. Unchanged recordings are skipped.

    \b
    Examples:
      kws index shows.kws shows/
      kws index calls.kws calls/ --metadata calls.csv
      kws index --list shows.kws
      kws index --remove shows.kws shows/monday.mp3
    """
    jobs = {
        "--list": listing or details,
        "--remove": remove,
        "--check": check,
        "--upgrade": upgrade,
        "--metadata": metadata,
    }
    if len(asked := [name for name, is_asked in jobs.items() if is_asked]) > 1:
        raise click.UsageError(f"give {asked[0]} or {asked[1]}, not both")
    if listing or details:
        return _list([path, *audio], details)
    if check or upgrade:
        return _maintain([path, *audio], upgrade)
    if not audio and (remove or not (model or metadata)):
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
            path,
            audio,
            model=model,
            nj=nj,
            scheduler=scheduler,
            on_error=report,
            metadata=metadata,
            date_order=date_order,
            **described,
        )
    if changes.errors:
        sys.exit(1)


def _maintain(paths: list[Path], upgrade: bool) -> None:
    from kws_plugin.archive.build.indexing import upgrade_index
    from kws_plugin.archive.store.integrity import check_index

    complete = True
    for path in paths:
        try:
            if upgrade:
                upgrade_index(path)
            else:
                check_index(path)
                print(f"{printable(str(path))}: no damage found")
        except InputError as error:
            complete = False
            click.echo(f"error: {error}", err=True)
    sys.exit(0 if complete else 1)


def _list(paths: list[Path], with_details: bool) -> None:
    end_when_output_closes()
    from kws_plugin.archive.metadata.dates import date_text
    from kws_plugin.archive.query.index import Index

    with Index(*paths) as opened:
        details = opened.details() if with_details else {}
        for file, channels, seconds, _ in opened.recordings():
            cells = [file, str(channels), f"{seconds:.2f}"]
            if own := details.get(file):
                cells += [date_text(own.date), own.date_source, *map("=".join, own.fields.items())]
            print(*map(printable, cells), *["missing"] * (not Path(file).exists()), sep="\t")
