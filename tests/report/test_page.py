import json
import re
from collections import defaultdict

from kws_plugin.report.page import render_report
from tests.support.browser import probe

QUERY = '<img src=x onerror="document.title=1"> & co'
PROBE = """addEventListener("load", () => document.title = JSON.stringify({
  fetched: performance.getEntriesByType("resource").length, images: document.images.length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  curves: [...document.querySelectorAll("polyline")].map(line => line.points.length),
  cells: [...document.querySelectorAll("td")].map(cell => cell.innerText)}))"""


def test_the_report_in_a_browser(work, tmp_path):
    results = json.loads((work / "results.json").read_text())
    part = results["parts"]["eval"]
    assert render_report(results) == (work / "report.html").read_text()
    part["model"]["worst_misses"] = [{"query": QUERY, "file": "f", "start": 1.0, "score": 0.0, "said": "x"}]
    seen = probe(render_report(results), PROBE, tmp_path)
    assert (seen["fetched"], seen["images"], seen["overflow"]) == (0, 0, False)
    assert len(seen["curves"]) == len(part["filters"]) + len(part["spotters"]) and all(seen["curves"])
    expected = {QUERY, f"{results['headline']['f']:.3f}", "23%", *part["filters"], *part["spotters"], "TRAP"}
    assert expected <= set(seen["cells"])


def test_each_class_and_measure_that_the_report_names_is_explained():
    keys = "precision recall f atwv mtwv otwv stwv map fom"
    row = dict.fromkeys(keys.split(), 0.5) | {"occurrences": 3, "false_alarms": 1, "atwv": 0.6}
    classes = dict.fromkeys(["iv", "oov", "hybrid", "absent"], row)
    scores = {"all": row, "by_class": classes, "by_length": {}, "by_condition": {}, "det": [[0.001, 0.1]]}
    costs = {"cost_one_query": 0.1, "cost_all_queries": 0.2}
    part = {
        "hours": 1,
        "queries": dict.fromkeys(classes, 1),
        "filters": {},
        "wer": {},
        "acoustic_spotters": {},
    }
    part |= {"model": scores | {"worst_misses": [], "worst_false_alarms": []}}
    part |= {"spotters": {"driven": scores | costs}, "archive": defaultdict(lambda: row)}
    page = render_report({"headline": row | {"system": "driven"}, "parts": {"eval": part}})
    tables, _, meanings = page.partition('<h2 id="meanings">')
    named = set(re.findall(r"\b[A-Z]{3,4}\b", re.sub("<[^>]*>", " ", tables.partition("<body>")[2])))
    assert {"OTWV", "FOM"} <= named
    assert named | set(classes) <= set(re.findall("<dt>(.*?)</dt>", meanings))
    assert "ATWV can exceed MTWV" in tables.partition("Archive search")[2]
