"""Chromium, and what stands between it and a server."""

import html
import json
import os
import re
import shutil
import socket
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.support.commands import run

FLAGS = """headless disable-gpu
    disable-quic no-first-run disable-background-networking disable-component-update
    disable-sync dump-dom window-size=600,900 autoplay-policy=no-user-gesture-required"""


def chromium():
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program and not os.environ.get("CI"):
        pytest.skip("there is no Chromium")
    return program


@contextmanager
def launched(voice=None):
    """Playwright's browser. Its microphone plays the WAV file `voice`, over and over."""
    from playwright.sync_api import sync_playwright

    uses = [
        "fake-ui-for-media-stream",
        "fake-device-for-media-stream",
        f"file-for-fake-audio-capture={voice}",
    ]
    arguments = ["--disable-gpu", "--disable-quic", *(f"--use-{use}" for use in uses if voice)]
    program = chromium()
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=arguments)


class Relay:
    """A port on loopback that passes bytes to `target`'s. It can play a paused or a dead server."""

    def __init__(self, target):
        self.target, self.flowing, self._open = target, threading.Event(), []
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.base_url = f"http://127.0.0.1:{self._listener.getsockname()[1]}"
        self.flowing.set()
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self, target=None):
        """Ends the connections. New ones go to `target`, or fail."""
        self.target = target
        while self._open:
            self._end(self._open.pop())

    def close(self):
        self.cut()
        self._end(self._listener)
        self.flowing.set()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection(("127.0.0.1", self.target.ports["port"]))
                except (AttributeError, OSError):
                    near.close()
                    continue
                self._open += [near, far]
                for pair in (near, far), (far, near):
                    threading.Thread(target=self._pass, args=pair, daemon=True).start()

    def _pass(self, source, sink):
        with suppress(OSError):
            while (data := source.recv(1 << 16)) and self.flowing.wait():
                sink.sendall(data)
        self._end(sink)

    @staticmethod
    def _end(own):
        with suppress(OSError), own:
            own.shutdown(socket.SHUT_RDWR)


def probe(page, script, folder):
    """What `script` puts in the title, as JSON, once Chromium has loaded the page."""
    browser = chromium()
    (folder / "page.html").write_text(page.replace("</body>", f"<script>{script}</script></body>"))
    flags = [*FLAGS.split(), f"user-data-dir={folder / 'profile'}"] + ["no-sandbox"] * (os.geteuid() == 0)
    done = run(browser, *(f"--{flag}" for flag in flags), (folder / "page.html").as_uri())
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", done.stdout)[1]))
