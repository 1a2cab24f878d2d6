"""How soon each view of the web page shows its first rows: python -m benchmarks.page INDEX.

The store is filled with made-up hits. Each view is opened in a new tab, so its time includes
loading the page itself.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx
import psutil

from tests.support.browser import launched
from tests.support.stores import QUERIES, fill

_RULE = '"password" NEAR/45 "cancel my account"'  # it holds in some of the stored calls
_FIRST_ROW = """selector => new Promise((resolve, reject) => {
  setTimeout(reject, 20000, new Error(`nothing matches ${selector}`));
  const look = () => document.querySelector(selector) ? resolve(performance.now()) : setTimeout(look, 10);
  look();
})"""


@contextmanager
def running_server(index: Path, store: Path, model: str) -> Iterator[tuple[str, psutil.Process]]:
    command = [sys.executable, "-m", "kws_plugin.cli", "serve", "--port", "0", "--model", model]
    command += ["--index", str(index), "--store", str(store), "--rule", f"both={_RULE}"]
    with subprocess.Popen(
        [*command, *(f"--query={q}" for q in QUERIES)], stderr=subprocess.PIPE, text=True
    ) as server:
        try:
            assert server.stderr
            yield (
                next(m[1] for line in server.stderr if (m := re.search(r"serving (\S+)", line))),
                psutil.Process(server.pid),
            )
        finally:
            server.terminate()


def views(base: str, terms: list[str], rule: str) -> dict[str, tuple[str, str]]:
    """By name, each one's address, and the selector of its rows."""
    with httpx.Client(base_url=base, timeout=600, trust_env=False) as client:
        archive = client.get("/api/archive/recordings", params={"limit": 1}).json()
        (call,) = client.get("/api/streams/past", params={"limit": 1}).json()
    print(f"{archive['total']} recordings, {archive['seconds'] / 3600:.0f} hours")
    return {
        "live": ("live", "li.hit"),
        "past hits": ("search?in=hits", "li.hit"),
        "past hits of a term and a field": ("search?in=hits&query=refund&where=queue%3Dsales", "li.hit"),
        "past hits of one call": ("search?in=hits&name=1000123", "li.hit"),
        "a rule over past hits": (f"search?in=hits&query={quote(_RULE)}", ".verdicts li"),
        **{f"the archive, for {term!r}": (f"search?query={quote(term)}", "li.hit") for term in terms},
        "its second page": (f"search?query={quote(terms[-1])}&page=2", "li.hit"),
        "a rule over the archive": (f"search?query={quote(rule)}", ".verdicts li"),
        "recordings": ("recordings", ".entry"),
        "a recording": (f"recording?id={archive['recordings'][0]['id']}", ".line"),
        "calls": ("recordings?in=calls", ".entry"),
        "a call": (f"call?id={call['id']}", "li.hit"),
        "terms": ("terms", ".entries li"),
        "rules": ("rules", ".entries li"),
    }


def cpu_seconds(*processes: psutil.Process) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def time_view(browser: Any, server: psutil.Process, address: str, rows: str) -> str:
    with closing(browser.new_page()) as page:
        before = cpu_seconds(server)
        page.goto(address, wait_until="commit")
        seconds, used = page.evaluate(_FIRST_ROW, f"{rows}, .error") / 1000, cpu_seconds(server) - before
        if page.locator(".error").count():
            return page.locator(".error").first.inner_text()
        while page.locator("[aria-busy=true]").count():  # so that the next view starts with an idle server
            time.sleep(0.1)
        return f"{seconds:.2f} s, with {used:.2f} s of the server's CPU"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", type=Path, help="a large one, as archive_scale.py --keep makes")
    parser.add_argument("--hits", type=int, default=200_000)
    parser.add_argument("--model", default="en-small", help="the one that would hear streams")
    parser.add_argument(
        "--terms", nargs="+", default=["checkbook", "credit card"], help="to search the archive for"
    )
    parser.add_argument("--rule", default='"lost" THEN/60 "card"', help="to judge the archive by")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        fill(store := Path(folder, "kws.db"), options.hits)
        with running_server(options.index, store, options.model) as (base, server), launched() as browser:
            browser.new_page().goto(f"{base}/#/terms")  # a browser's first tab is slow, whatever it shows
            for name, (address, rows) in views(base, options.terms, options.rule).items():
                print(f"{name}: {time_view(browser, server, f'{base}/#/{address}', rows)}", flush=True)
            print(f"{server.memory_info().rss / 1e6:.0f} MB; the machine's load was {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
