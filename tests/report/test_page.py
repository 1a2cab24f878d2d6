import html
import json
import os
import re
import shutil

import pytest

from kws_plugin.report.page import render_report
from tests.support.commands import run

QUERY = '<img src=x onerror="document.title=1"> & co'
PROBE = """<script>addEventListener("load", () => document.title = JSON.stringify({
  fetched: performance.getEntriesByType("resource").length, images: document.images.length,
  overflow: document.documentElement.scrollWidth > innerWidth,
  curves: [...document.querySelectorAll("polyline")].map(line => line.points.length),
  cells: [...document.querySelectorAll("td")].map(cell => cell.innerText)}))</script>"""


def test_the_report_in_a_browser(work, tmp_path):
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("there is no Chromium")
    results = json.loads((work / "results.json").read_text())
    part = results["parts"]["eval"]
    assert render_report(results) == (work / "report.html").read_text()
    part["model"]["worst_misses"] = [{"query": QUERY, "file": "f", "start": 1.0, "score": 0.0, "said": "x"}]
    (tmp_path / "report.html").write_text(render_report(results).replace("</body>", f"{PROBE}</body>"))
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom window-size=600,900" + " no-sandbox" * (
        os.geteuid() == 0
    )
    profile, address = f"--user-data-dir={tmp_path / 'profile'}", (tmp_path / "report.html").as_uri()
    done = run(browser, *(f"--{flag}" for flag in flags.split()), profile, address)
    seen = json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
    assert (seen["fetched"], seen["images"], seen["overflow"]) == (0, 0, False)
    assert len(seen["curves"]) == len(part["filters"]) + len(part["spotters"]) and all(seen["curves"])
    expected = {QUERY, f"{results['headline']['f']:.3f}", "23%", *part["filters"], *part["spotters"], "TRAP"}
    assert expected <= set(seen["cells"])
