"""The `kws` command. Commands import what they need when they run, so that starting is quick."""

import atexit
import gc
import logging
import os
import signal
import sys

import click

from kws_plugin.cli.calibrate import calibrate
from kws_plugin.cli.graph import graph
from kws_plugin.cli.index import index
from kws_plugin.cli.nist import nist
from kws_plugin.cli.prepare import prepare
from kws_plugin.cli.report import report
from kws_plugin.cli.score import score
from kws_plugin.cli.search import search
from kws_plugin.cli.serve import serve
from kws_plugin.cli.spot import spot
from kws_plugin.cli.stages import STAGE_COMMANDS
from kws_plugin.cli.transcript import transcript
from kws_plugin.errors import InputError
from kws_plugin.files.escaping import printable

_GROUPS = {
    "Find what is said": [spot, serve, index, search, report, transcript],
    "Score, calibrate and bias a model": [score, calibrate, graph, nist],
    "The recipe's stages, which run.sh calls": [prepare, *STAGE_COMMANDS],
}


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = formatter.width - 6 - max(map(len, self.commands))
        for heading, commands in _GROUPS.items():
            with formatter.section(heading):
                formatter.write_dl([(str(one.name), one.get_short_help_str(width)) for one in commands])


@click.group(
    cls=_InOrder,
    commands=[command for group in _GROUPS.values() for command in group],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(package_name="kws-plugin")
def kws() -> None:
    """Spot spoken terms live or in archives, score the hits, and run the stages of the recipe.

    \b
    Example:
      kws spot -q "new york" -q okonkwo show.mp3
    """


class _Formatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        label = "warning:" if record.levelno >= logging.WARNING else self.formatTime(record, "%H:%M:%S")
        return f"{label} {printable(record.getMessage())}"


def main() -> None:
    # Commands run their own threads, which the numerical libraries' pools would only get in the way of.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    gc.set_threshold(200_000)  # starting up makes many objects, and no garbage
    atexit.register(gc.freeze)  # nor is there any need to look for it at the end
    sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    handler = logging.StreamHandler()
    handler.setFormatter(_Formatter())
    logging.getLogger("kws_plugin").addHandler(handler)
    logging.getLogger("kws_plugin").setLevel(logging.INFO)
    logging.getLogger("kws_plugin").propagate = False
    # Every output is written atomically or flushed as it comes, so there is nothing to tidy up.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        kws()
    except InputError as error:
        sys.exit(f"error: {error}")
    except OSError as error:
        sys.exit(printable(f"error: {error.filename or 'the output'}: {error.strerror or error}"))
