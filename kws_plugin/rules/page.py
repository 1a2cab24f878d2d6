"""A report as one page: counts, a chart for each rule, and the recordings with evidence that plays."""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from pathlib import Path

from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.metadata.dates import date_text
from kws_plugin.archive.metadata.recording_details import RecordingDetails
from kws_plugin.archive.query.hit_page import Player
from kws_plugin.archive.query.index import Index
from kws_plugin.report.charts import bar_chart
from kws_plugin.report.page import document
from kws_plugin.rules.counts import Count, Counter
from kws_plugin.rules.report import Judged
from kws_plugin.rules.rows import answer, best_hits, minutes
from kws_plugin.rules.rule import Rule
from kws_plugin.rules.verdict import RuleHit, Verdict

_MOST_CELLS, _MOST_CLIPS, _HITS_IN_CELL = 5000, 300, 3
_FILTER = """<script>
const choice = document.querySelector("#show");
choice.onchange = () => {
  const [column, wanted] = choice.value.split(" ");
  for (const row of document.querySelectorAll(".verdicts tbody tr"))
    row.hidden = !!wanted && !(column === "any" ? row : row.cells[column]).querySelector(wanted);
};
</script>"""


def report_page(index: Index, rules: Sequence[Rule], judged: Iterable[Judged], by: str) -> str:
    """It counts all the recordings, and lists the most doubtful, then those where most rules hold."""
    counter = Counter(details := index.details(), by)

    def counted() -> Iterator[Judged]:
        for one in judged:
            counter.add(one)
            yield one

    def interest(one: Judged) -> tuple[float, int]:
        return -one.doubt, -sum(verdict.holds for verdict in one.verdicts.values())

    shown, counts = heapq.nsmallest(max(_MOST_CELLS // len(rules), 1), counted(), interest), counter.counts()
    total = sum(count.recordings for count in counts)
    evidence = [
        (not verdict.unsure, _placed(one.file, hit))
        for one in shown
        for verdict in one.verdicts.values()
        for hit in best_hits(verdict, _HITS_IN_CELL)
    ]
    player = Player(index, [hit for _, hit in sorted(evidence, key=lambda pair: pair[0])], _MOST_CLIPS)
    rows = "\n".join(_row(one, details.get(one.file), index, player) for one in shown)
    head = "".join(
        f'<th scope="col">{escape(name)}</th>' for name in ["Recording", *(rule.name for rule in rules)]
    )
    part = f" These are {len(shown)} of the {total}; a report as CSV has them all." * (len(shown) < total)
    body = (
        f"<h1>Report on {total} recording{'s' * (total != 1)}</h1>",
        f'<div class="charts">{"".join(_chart(rule, counts, by) for rule in rules)}</div>',
        "<h2>Recordings</h2><p>Each answer has the probability that the rule is true. A question mark"
        f" means that it is unsure, and such recordings come first.{part}</p>",
        player.notices + _choice(rules),
        f'<div class="wide"><table class="verdicts"><thead><tr>{head}</tr></thead>',
        f"<tbody>{rows}</tbody></table></div>",
    )
    return document("Report", "\n".join(body) + player.script + _FILTER)


def _chart(rule: Rule, counts: Sequence[Count], by: str) -> str:
    holds, unsure = (sum(getattr(count, part)[rule.name] for count in counts) for part in ("holds", "unsure"))
    bars = [(count.group or "(none)", count.holds[rule.name], count.recordings) for count in counts]
    summary = f"Holds in {holds}" + f"; {unsure} unsure" * bool(unsure) + f". By {by}, out of all recordings:"
    return (
        f"<section><h3>{escape(rule.name)}</h3><p><code>{escape(rule.text)}</code></p>"
        f"{bar_chart(summary, bars)}</section>"
    )


def _choice(rules: Sequence[Rule]) -> str:
    options = {"": "all recordings", "any .unsure": "those with an unsure answer"}
    for column, rule in enumerate(rules, 1):
        options |= {f"{column} .{own}": f"{rule.name}: {own}" for own in ("yes", "no")}
    listed = "".join(f'<option value="{value}">{escape(text)}</option>' for value, text in options.items())
    return f'<p><label>Show <select id="show" autocomplete="off">{listed}</select></label></p>'


def _placed(file: str, hit: RuleHit) -> ArchiveHit:
    return ArchiveHit(file, hit.channel, hit.query, hit.start, hit.end, hit.score, hit.accepted)


def _row(one: Judged, details: RecordingDetails | None, index: Index, player: Player) -> str:
    known = [date_text(details.date), *map(": ".join, details.fields.items())] if details else []
    name = f'<span title="{escape(one.file)}">{escape(Path(one.file).name)}</span>'
    cells = "".join(
        f"<td>{_cell(one.file, verdict, index, player)}</td>" for verdict in one.verdicts.values()
    )
    return f'<tr><th scope="row">{name}<small>{"<br>".join(map(escape, known))}</small></th>{cells}</tr>'


def _cell(file: str, verdict: Verdict, index: Index, player: Player) -> str:
    kinds = ("yes" if verdict.holds else "no") + " unsure" * verdict.unsure
    parts = [f'<b class="{kinds}">{answer(verdict)}</b> {verdict.score:.2f}']
    for hit in best_hits(verdict, _HITS_IN_CELL):
        placed = _placed(file, hit)
        if hit.missing:
            text = (
                f"“{escape(hit.heard)}”<br>" * bool(hit.heard)
                + f"Not heard: <del>{escape(' '.join(hit.missing))}</del>"
            )
        else:
            before, after = map(escape, index.context(placed))
            text = f"{before} <mark>{escape(hit.heard or hit.query)}</mark> {after}"
        where = f"{minutes(hit.start)}, channel {hit.channel}" + f", a near miss at {hit.score:.2f}" * (
            not hit.accepted
        )
        parts.append(f"<p>{player.button(placed)} {where}<small>{text}</small></p>")
    if (more := len(verdict.hits) - _HITS_IN_CELL) > 0:
        parts.append(f"<small>and {more} more</small>")
    return "".join(parts)
