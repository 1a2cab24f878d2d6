"""The page, from what `results.json` holds."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from html import escape
from importlib.resources import files
from math import log
from statistics import NormalDist
from typing import Any

from kws_plugin.report import papers
from kws_plugin.report.charts import Axis, line_chart
from kws_plugin.report.meanings import ATWV_OVER_MTWV, MEANINGS

_MEASURES = {"precision": "Precision", "recall": "Recall", "f": "F", "atwv": "ATWV"}
_RANKING_MEASURES = {"mtwv": "MTWV", "otwv": "OTWV", "stwv": "STWV", "map": "MAP", "fom": "FOM"}
_SPLITS = {"by_class": "query class", "by_length": "query length", "by_condition": "condition"}
_SEARCHES = {
    "transcript": "1-best transcript",
    "word": "word lattices",
    "phone": "phone lattices",
    "fused": "fused",
}
_FALSE_ALARMS = Axis("False alarms", (1e-6, 1e-5, 1e-4, 1e-3, 1e-2), NormalDist().inv_cdf)
_MISSES = Axis("Misses", (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.95), NormalDist().inv_cdf)
_RESIDUE = Axis("Residue", (0.0001, 0.001, 0.01, 0.1, 1), log)
_RECALL = Axis("Recall", (0.5, 0.6, 0.7, 0.8, 0.9, 1))
Results = Mapping[str, Any]


def document(title: str, body: str) -> str:
    return (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8"><title>{title}</title>'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<style>{files(__package__).joinpath('style.css').read_text('utf-8')}</style></head><body>\n{body}\n</body></html>\n"
    )


def render_report(results: Results) -> str:
    headline = results["headline"]
    cards = "".join(f"<li><b>{headline[key]:.3f}</b>{name}</li>" for key, name in _MEASURES.items())
    parts = "\n".join(piece for name, part in results["parts"].items() for piece in _part(name, part))
    meanings = "".join(f"<dt>{name}</dt><dd>{escape(text)}</dd>" for name, text in MEANINGS.items())
    return document(
        "Spoken term spotting: results",
        f"<h1>Spoken term spotting</h1><p>The exported model, {escape(headline['system'])}, run live on"
        f' <code>eval</code>:</p><ul class="cards">{cards}</ul>'
        "<p>Costs are core-seconds per second of audio, and compare only within one run. The papers' figures"
        " come from other speech and other machines: compare their trends, not their values."
        f' <a href="#meanings">The classes and measures are explained</a> at the end.</p>\n{parts}\n'
        f'<h2 id="meanings">Classes and measures</h2><dl>{meanings}</dl><p>{ATWV_OVER_MTWV}</p>',
    )


def _part(name: str, part: Results) -> Iterator[str]:
    classes = ", ".join(f"{count} {kind}" for kind, count in part["queries"].items())
    yield f"<h2>{escape(name)}</h2><p>{part['hours']:.2f} hours. Queries: {escape(classes)}.</p>"
    yield from _model(part["model"])
    yield from _filters(part["filters"])
    yield from _spotters(part["spotters"])
    if part["wer"]:
        conditions = list(next(iter(part["wer"].values())))
        rows = ([decoder, *(f"{rates[c]:.1%}" for c in conditions)] for decoder, rates in part["wer"].items())
        yield "<h3>Word error rate</h3>" + _table(["Decoder", *conditions], rows)
    if part["acoustic_spotters"]:
        rows = (
            [model, row["fom"], papers.ACOUSTIC_SPOTTERS.get(model)]
            for model, row in part["acoustic_spotters"].items()
        )
        yield "<h3>Acoustic spotting</h3>" + _table(["Model", "FOM", "Paper"], rows)
    yield from _archive(part["archive"])
    for key, title in (("worst_misses", "Worst misses"), ("worst_false_alarms", "Worst false alarms")):
        errors = [
            [e["query"], e["file"], f"{e['start']:.2f}", e["score"], e["said"]] for e in part["model"][key]
        ]
        table = _table(["Query", "Recording", "Time (s)", "Score", "What was said"], errors, "errors")
        yield f"<h3>{title}</h3>{table if errors else '<p>None.</p>'}"


def _model(scores: Results) -> Iterator[str]:
    measures = _MEASURES | _RANKING_MEASURES
    groups = [("all", scores["all"]), *(item for split in _SPLITS for item in scores[split].items())]
    rows = (
        [
            name,
            row["occurrences"],
            row["false_alarms"],
            *(row[key] if row["occurrences"] else None for key in measures),
        ]
        for name, row in groups
    )
    yield "<h3>The exported model</h3>" + _table(["", "Said", "False alarms", *measures.values()], rows)


def _filters(filters: Results) -> Iterator[str]:
    rows = []
    for name, row in filters.items():
        recall, residue, cost = papers.FILTERS.get(name, (None, None, None))
        costs = (f"{row['cost'][key]:.6f}" for key in ("cascade", "front_end"))
        rows.append(
            [name, row["recall"], f"{row['residue']:.1%}", *costs, recall, residue and f"{residue:.0%}", cost]
        )
    head = [
        "Filter",
        "Recall",
        "Residue",
        "Cascade's cost",
        "Front end's cost",
        "Paper: recall",
        "residue",
        "cost",
    ]
    curves = {name: [(residue, recall) for recall, residue in row["curve"]] for name, row in filters.items()}
    if rows:
        yield "<h3>Filters</h3><p>Residue is the share of the audio that is decoded for one query.</p>"
        yield _table(head, rows) + line_chart("Recall against residue", curves, _RESIDUE, _RECALL)


def _spotters(spotters: Results) -> Iterator[str]:
    rows = (
        [
            name,
            *(row["all"][key] for key in _MEASURES),
            *(f"{row[key]:.4f}" for key in ("cost_one_query", "cost_all_queries")),
            *papers.SPOTTERS.get(name, (None, None)),
        ]
        for name, row in spotters.items()
    )
    head = ["Spotter", *_MEASURES.values(), "Cost: one query", "all queries", "Paper's F: 2008", "2010"]
    yield "<h3>Spotters</h3>" + _table(head, rows)
    yield line_chart(
        "DET curves", {name: row["det"] for name, row in spotters.items()}, _FALSE_ALARMS, _MISSES
    )
    for split, title in _SPLITS.items():
        groups = [group for group, row in next(iter(spotters.values()))[split].items() if row["occurrences"]]
        head = ["Spotter", *(text for group in groups for text in (f"{group}: P", "R", "F", "ATWV"))]
        rows = (
            [name, *(row[split][g][key] for g in groups for key in _MEASURES)]
            for name, row in spotters.items()
        )
        if groups:
            yield f"<h3>Spotters by {title}</h3>" + _table(head, rows, "split")


def _archive(searches: Results) -> Iterator[str]:
    measures = {"atwv": "ATWV", "mtwv": "MTWV", "map": "MAP", "fom": "FOM"}
    rows = (
        [title, *(searches[name][key] for key in measures), papers.ARCHIVE_MAP.get(name)]
        for name, title in _SEARCHES.items()
    )
    yield "<h3>Archive search</h3>" + _table(["Index", *measures.values(), "KLD paper: MAP"], rows)
    if any(searches[name]["atwv"] > searches[name]["mtwv"] + 0.0005 for name in _SEARCHES):
        yield f"<p>{ATWV_OVER_MTWV}</p>"
    rows = (
        [c, *(searches[f"{c}, {kind}"]["map"] for kind in ("1-best", "lattice"))]
        for c in ("exact", "uniform", "KLD")
    )
    yield "<h3>Phone alignment, by MAP</h3>" + _table(["Costs", "1-best string", "Lattice"], rows)


def _table(head: Sequence[str], rows: Iterable[Sequence[object]], style: str = "") -> str:
    def text(value: object) -> str:
        if isinstance(value, str) and value in MEANINGS and style != "errors":
            return f'<abbr title="{escape(MEANINGS[value])}">{value}</abbr>'
        return "–" if value is None else f"{value:.3f}" if isinstance(value, float) else escape(str(value))

    top = "".join(f"<th>{text(value)}</th>" for value in head)
    body = "".join(f"<tr>{''.join(f'<td>{text(value)}</td>' for value in row)}</tr>" for row in rows)
    table = f'<table class="{style}"><thead><tr>{top}</tr></thead><tbody>{body}</tbody></table>'
    return f'<div class="wide">{table}</div>'
