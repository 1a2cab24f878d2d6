"""`kws index`: its options."""

import sys
from pathlib import Path

import click

from kws_plugin.cli.options import PATH, jobs_option, needing_extra


@click.command()
@click.option("--model", help="As for kws spot. By default the index's own, and en for a new one.")
@jobs_option
@click.option("--scheduler", metavar="ADDRESS", help="Run the jobs on this Dask cluster.")
@click.option("--remove", is_flag=True, help="Take these files or folders out of the index.")
@click.argument("path", metavar="INDEX", type=PATH)
@click.argument("audio", type=PATH, nargs=-1, required=True)
def index(
    model: str | None, nj: int, scheduler: str | None, remove: bool, path: Path, audio: tuple[Path, ...]
) -> None:
    """Add files or folders to an index, which is one file. Unchanged recordings are skipped.

    \b
    Example:
      kws index shows.kws shows/
    """
    if scheduler:
        with needing_extra("cluster"):
            import distributed  # noqa: F401 (better to fail before any work)
    from kws_plugin.cli.index_job import add_recordings, remove_recordings

    if not (remove_recordings(path, audio) if remove else add_recordings(path, audio, model, nj, scheduler)):
        sys.exit(1)
