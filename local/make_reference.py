"""Writes docs/reference.md from the commands' help and the public docstrings."""

import inspect
import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from kws_plugin.cli.main import kws
from kws_plugin.cli.stages import STAGE_COMMANDS
from kws_plugin.files.writing import write_text

PAGE = Path(__file__).parents[1] / "docs/reference.md"
MODULES = ("kws_plugin", "kws_plugin.plugin", "kws_plugin.phones", "kws_plugin.stages")
_OPENING = """# Reference

The commands' help and the public docstrings, as `python local/make_reference.py` copies them here.
[The glossary](glossary.md) explains their terms."""


def commands() -> Iterator[str]:
    root = click.Context(
        kws, info_name="kws", terminal_width=110, max_content_width=110, **kws.context_settings
    )
    yield f"## Commands\n\n```text\n{kws.get_help(root)}\n```"
    for name, command in kws.commands.items():
        if command not in STAGE_COMMANDS[2:]:
            yield f"### `kws {name}`\n\n```text\n{command.get_help(click.Context(command, root, name))}\n```"
    yield "The other stages take what `kws lang` does."


def public(module: str) -> Iterator[tuple[str, Any]]:
    """Each name, and after a class its own methods."""
    for name in import_module(module).__all__:
        yield name, (thing := getattr(import_module(module), name))
        parents = [one for one in getattr(thing, "__mro__", ()) if one.__module__.startswith("kws_plugin")]
        for own in dict.fromkeys(own for parent in parents for own in vars(parent)):
            if not own.startswith("_") and inspect.isroutine(method := getattr(thing, own)):
                yield f"{name}.{own}", method


def arguments(thing: Any) -> inspect.Signature:
    """Without types, which the docstrings give in words."""
    own = inspect.signature(thing).parameters.values()
    return inspect.Signature([one.replace(annotation=one.empty) for one in own if one.name != "self"])


def entry(name: str, thing: Any) -> str:
    text, *sections = re.split(r"\n\n(?:Args|Attributes):\n", inspect.getdoc(thing) or "")
    lists = [re.sub(r"(?m)^    (\w[\w, ]*):", r"- `\1`:", re.sub(r"\n {8}", " ", part)) for part in sections]
    is_record = inspect.isclass(thing) and "Args:" not in (thing.__doc__ or "")
    call = [] if is_record else [f"`{name}{arguments(thing)}`"]
    return "\n\n".join([f"{'####' if '.' in name else '###'} `{name}`", *call, text, *lists])


def page() -> str:
    parts = [_OPENING, *commands()]
    for module in MODULES:
        parts += [f"## `{module}`", inspect.getdoc(import_module(module)) or ""]
        parts += [entry(name, thing) for name, thing in public(module)]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    write_text(PAGE, page())
