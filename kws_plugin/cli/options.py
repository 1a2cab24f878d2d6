"""Options that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import click

from kws_plugin.errors import InputError
from kws_plugin.system import cores
from kws_plugin.text.languages import parse_language

Command = Callable[..., None]
PATH = click.Path(path_type=Path, readable=False)
LANGUAGE = click.types.FuncParamType(parse_language)
LANGUAGE.name = "code"


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


jobs_option = click.option(
    "--nj", type=click.IntRange(1), default=cores(), help="Cores to use; all by default."
)
_MODELS = (
    "en, en-fast, en-small, fr, fr-small, a model directory, an icefall export, or a Whisper or CTC model."
)
model_option = click.option("--model", default="en", show_default=True, help=_MODELS)
whisper_option = click.option(
    "--whisper", is_flag=True, help="Put whisper-small behind a model that has no rescorer, such as your own."
)
live_model_options = _together(
    click.option("--model", help=f"{_MODELS} By default the language's own, or else whisper-small."),
    click.option("--language", type=LANGUAGE, help="Such as fr, de or ru; by default the model's, or en."),
    whisper_option,
)
device_option = click.option(
    "--device", default="cpu", show_default=True, help="Where the rescorers run: cpu, cuda or cuda:N."
)
query_options = _together(
    click.option(
        "-q", "--query", "terms", multiple=True, metavar="TERM", help="A term or a pattern; repeat for more."
    ),
    click.option("--queries", type=PATH, help="A file of terms: one a line, a table, or a NIST kwlist."),
    click.option(
        "--pronounce", multiple=True, metavar="WORD=SOUNDS", help="As in siobhan='shiv awn' or ng='/IH NG/'."
    ),
)
wording_options = _together(
    click.option("--forms", is_flag=True, help="Take every word of every term in all its inflections."),
    click.option(
        "--context", is_flag=True, help="Add the words before each hit, those heard, and those after."
    ),
)
explain_option = click.option(
    "--explain", is_flag=True, help="Print how each term will be listened for. It needs no audio."
)
reference_options = _together(
    click.option("--ecf", type=PATH, required=True, help="The audio that counts."),
    click.option("--rttm", type=PATH, required=True, help="The reference's words."),
    click.option("--kwlist", type=PATH, required=True, help="The queries."),
)


@contextmanager
def needing_extra(name: str) -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError as error:
        raise InputError(
            error.name or name, f"it is missing: in the clone, run pip install '.[{name}]'"
        ) from error
