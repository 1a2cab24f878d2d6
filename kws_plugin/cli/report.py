"""`kws report`."""

import sys
from pathlib import Path
from typing import Literal

import click

from kws_plugin.cli.options import PATH
from kws_plugin.cli.rule_options import gather_rules, rule_options
from kws_plugin.cli.selection import selected, selection_options
from kws_plugin.system import end_when_output_closes


@click.command()
@rule_options
@click.option("--format", "style", type=click.Choice(["text", "csv", "jsonl", "html"]), default="text")
@click.option("--by", metavar="day|FIELD", help="Count the recordings by day, week, month or a field.")
@selection_options
@click.option("--verify", is_flag=True, help="Listen again to the hits behind the unsure verdicts.")
@click.option(
    "--threshold", type=click.FloatRange(0, 1), help="The least score of a hit; by default the model's."
)
@click.option("--pronounce", multiple=True, metavar="WORD=SOUNDS", help="As for kws search.")
@click.argument("paths", metavar="INDEX...", type=PATH, nargs=-1, required=True)
def report(
    rule_texts: tuple[str, ...],
    rules_file: Path | None,
    style: Literal["text", "csv", "jsonl", "html"],
    by: str | None,
    since: str | None,
    until: str | None,
    where: tuple[str, ...],
    verify: bool,
    threshold: float | None,
    pronounce: tuple[str, ...],
    paths: tuple[Path, ...],
) -> None:
    """Print a row for each recording of an index, and a column for each rule. Unsure verdicts come first.

    \b
    A rule is made of these, from the tightest binding to the loosest:
      "a term"   ABOUT "a sentence of a script"   ( a rule )
      A ON 2   A IN FIRST 30   A IN LAST 30
      A NEAR/20 B   A THEN/20 B
      NOT A;  A AND B;  A OR B

    \b
    Examples:
      kws report calls.kws --rule 'lost="lost card" THEN/30 "replace"'
      kws report calls.kws --rules rules.txt --by agent --since 2025-03
      kws report calls.kws --rules rules.txt --format html > report.html
    """
    if not (rules := gather_rules(rule_texts, rules_file)):
        raise click.UsageError("give a rule with --rule, or a file of them with --rules")
    end_when_output_closes()
    from kws_plugin.archive.query.index import Index
    from kws_plugin.cli.typed import as_typed, gather_pronunciations
    from kws_plugin.rules.counts import counts_by, groups_of
    from kws_plugin.rules.report import judge
    from kws_plugin.rules.rows import count_lines, report_lines

    names, ways, by = [rule.name for rule in rules], gather_pronunciations(pronounce), by and as_typed(by)
    with Index(*paths) as whole:
        index, details = selected(whole, since, until, where), whole.details()
        groups_of(details, by or "day")  # better to refuse a field before any search
        for note in index.lacks():
            click.echo(f"warning: {note}", err=True)
        judged = judge(index, rules, threshold=threshold, pronunciations=ways, verify=verify)
        if style == "html":
            from kws_plugin.rules.page import report_page

            sys.stdout.write(report_page(whole, rules, judged, by or "day"))
        elif by:
            sys.stdout.writelines(count_lines(counts_by(judged, details, by), by, names, style))
        else:
            sys.stdout.writelines(report_lines(judged, names, details, style))
    sys.stdout.flush()
