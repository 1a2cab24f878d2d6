import html
import json
import os
import re
import shutil

import pytest

from tests.support.commands import run

FLAGS = """headless disable-gpu
    disable-quic no-first-run disable-background-networking disable-component-update
    disable-sync dump-dom window-size=600,900 autoplay-policy=no-user-gesture-required"""


def probe(page, script, folder):
    """What `script` puts in the title, as JSON, once Chromium has loaded the page."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser and not os.environ.get("CI"):
        pytest.skip("there is no Chromium")
    (folder / "page.html").write_text(page.replace("</body>", f"<script>{script}</script></body>"))
    flags = [*FLAGS.split(), f"user-data-dir={folder / 'profile'}"] + ["no-sandbox"] * (os.geteuid() == 0)
    done = run(browser, *(f"--{flag}" for flag in flags), (folder / "page.html").as_uri())
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
