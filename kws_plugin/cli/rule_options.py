"""`--rule` and `--rules`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import click

from kws_plugin.cli.options import PATH, Command

if TYPE_CHECKING:
    from kws_plugin.rules.rule import Rule


def rule_options(command: Command) -> Command:
    listed = click.option(
        "--rules", "rules_file", type=PATH, help="A file of rules: NAME = RULE on each line."
    )
    example = """Such as 'lost="lost" NEAR/5 "card"'; repeat for more."""
    return click.option("--rule", "rule_texts", multiple=True, metavar="NAME=RULE", help=example)(
        listed(command)
    )


def gather_rules(texts: Sequence[str], path: Path | None) -> list["Rule"]:
    if not (texts or path):
        return []
    from kws_plugin.cli.typed import as_typed
    from kws_plugin.rules.lists import distinct_rules, named_rule, read_rules

    return distinct_rules(
        [*(read_rules(path) if path else []), *(named_rule(as_typed(text)) for text in texts)]
    )
