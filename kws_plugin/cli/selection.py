"""`--since`, `--until` and `--where`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

from kws_plugin.cli.options import Command

if TYPE_CHECKING:
    from kws_plugin.archive.query.index import Index


def selection_options(command: Command) -> Command:
    for option in (
        click.option(
            "--where",
            multiple=True,
            metavar="FIELD=VALUE",
            help="Only those with this field; repeat for more.",
        ),
        click.option("--until", metavar="DATE", help="Only those up to the end of this day, month or year."),
        click.option(
            "--since", metavar="DATE", help="Only recordings from this date on, such as 2025-03-31."
        ),
    ):
        command = option(command)
    return command


def selected(index: "Index", since: str | None, until: str | None, where: Sequence[str]) -> "Index":
    """Several values of one field are alternatives."""
    from kws_plugin.archive.metadata.selection import folded
    from kws_plugin.cli.typed import as_typed

    if not (since or until or where):
        return index
    wanted: dict[str, list[str]] = {}
    for option in map(as_typed, where):
        name, sign, value = option.partition("=")
        if not sign:
            raise click.BadParameter(f"expected FIELD=VALUE, not {option!r}", param_hint="--where")
        wanted.setdefault(folded(name), []).append(value)
    view = index.select(since=since, until=until, where=wanted)
    if not view.details():
        click.echo(
            "warning: no recording has those dates and fields; kws index --list --details shows theirs",
            err=True,
        )
    return view
