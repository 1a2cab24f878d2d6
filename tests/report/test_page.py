import json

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
