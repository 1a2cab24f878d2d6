"""A report as rows of text, CSV or JSON."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from operator import attrgetter, itemgetter
from typing import Literal

from kws_plugin.archive.metadata.dates import date_text
from kws_plugin.archive.metadata.recording_details import RecordingDetails
from kws_plugin.archive.metadata.selection import field_names, field_values
from kws_plugin.files.escaping import as_cell, json_line, printable
from kws_plugin.rules.counts import Count
from kws_plugin.rules.report import Judged
from kws_plugin.rules.verdict import RuleHit, Verdict

Style = Literal["text", "csv", "jsonl"]
_HITS_IN_TEXT, _HITS_IN_CSV, _QUOTED_CHARACTERS = 3, 20, 30


def minutes(seconds: float) -> str:
    hours, rest = divmod(int(seconds), 3600)
    return f"{hours}:{rest // 60:02d}:{rest % 60:02d}" if hours else f"{rest // 60}:{rest % 60:02d}"


def answer(verdict: Verdict) -> str:
    return ("yes" if verdict.holds else "no") + "?" * verdict.unsure


def best_hits(verdict: Verdict, most: int) -> Sequence[RuleHit]:
    """In order of time. Each term's best comes before any term's second best."""
    if len(verdict.hits) <= most:
        return verdict.hits
    ranked = sorted(verdict.hits, key=attrgetter("score"), reverse=True)
    firsts = {hit.query: hit for hit in reversed(ranked)}
    return sorted(
        sorted(ranked, key=lambda hit: firsts[hit.query] is not hit)[:most], key=attrgetter("start")
    )


def _evidence(verdict: Verdict, most: int) -> str:
    told = []
    for hit in best_hits(verdict, most):
        query = (
            hit.query if len(hit.query) <= _QUOTED_CHARACTERS else hit.query[: _QUOTED_CHARACTERS - 3] + "..."
        )
        missing = f' without "{" ".join(hit.missing)}"' if hit.missing else ""
        told.append(
            f'{"" if hit.accepted else "nearly "}"{query}" {minutes(hit.start)} ch{hit.channel}{missing}'
        )
    if len(verdict.hits) > most:
        told.append(f"{len(verdict.hits) - most} more")
    return "; ".join(told)


def report_lines(
    judged: Iterable[Judged], names: Sequence[str], details: Mapping[str, RecordingDetails], style: Style
) -> Iterator[str]:
    """The most doubtful recordings first, and the sure ones in the order given."""
    fields = {name: field_values(details, name) for name in field_names(details)} if style == "csv" else {}

    def line(one: Judged) -> str:
        own, verdicts = details.get(one.file) or RecordingDetails(None, "", {}), one.verdicts.values()
        if style == "jsonl":
            known = {
                "date": own.date and own.date.isoformat(),
                "date_source": own.date_source,
                "fields": own.fields,
            }
            return json_line(one.as_json() | known)
        if style == "text":
            cells = (f"{answer(v)} {v.score:.2f} {_evidence(v, _HITS_IN_TEXT)}".rstrip() for v in verdicts)
            return _line([one.file, *cells], style)
        row: list[object] = [one.file, *("yes" if verdict.holds else "no" for verdict in verdicts)]
        row += [
            "; ".join(v.rule for v in verdicts if v.unsure),
            date_text(own.date),
            own.date_source,
            one.seconds,
        ]
        row += [values.get(one.file, "") for values in fields.values()]
        return _line(row + [cell for v in verdicts for cell in (v.score, _evidence(v, _HITS_IN_CSV))], style)

    lines = [text for _, text in sorted(((-one.doubt, line(one)) for one in judged), key=itemgetter(0))]
    headings = ["file", *names]
    if style == "csv":
        headings += ["unsure", "date", "date from", "seconds", *fields]
        headings += [f"{name} {part}" for name in names for part in ("score", "hits")]
    return _table(headings, lines, style)


def count_lines(counts: Sequence[Count], by: str, names: Sequence[str], style: Style) -> Iterator[str]:
    def line(count: Count) -> str:
        if style == "jsonl":
            return json_line(asdict(count))
        if style == "csv":
            return _line(
                [count.group, count.recordings, *count.holds.values(), *count.unsure.values()], style
            )
        cells = (f"{count.holds[n]}" + f" ({count.unsure[n]} unsure)" * bool(count.unsure[n]) for n in names)
        return _line([count.group or "(none)", count.recordings, *cells], style)

    headings = [by, "recordings", *names, *(f"{name} unsure" for name in names if style == "csv")]
    return _table(headings, list(map(line, counts)), style)


def _line(cells: Sequence[object], style: Style) -> str:
    if style == "text":
        return "\t".join(printable(str(cell)) for cell in cells)
    csv.writer(text := io.StringIO(), lineterminator="").writerow(map(as_cell, cells))
    return text.getvalue()


def _table(headings: Sequence[str], lines: list[str], style: Style) -> Iterator[str]:
    if style != "jsonl":
        distinct: list[str] = []
        for heading in headings:  # a rule or a field may be called "date"
            while heading in distinct:
                heading += "_"
            distinct.append(heading)
        lines.insert(0, _line(distinct, style))
    if style == "csv" and not all(map(str.isascii, lines)):
        yield "\ufeff"  # without this mark, Excel does not read it as UTF-8
    yield from (f"{line}\n" for line in lines)
