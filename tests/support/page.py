"""Steps on the web page, as a person takes them."""

import base64
import csv
import io
from pathlib import Path

from playwright.sync_api import expect

from tests.support.server import PATIENCE

TOKEN, MARKUP = "a-token-for-this-test", "<img src=x onerror=alert(1)>"
PHONE = {"viewport": {"width": 360, "height": 740}, "is_mobile": True, "has_touch": True}
# It lets a test see what is playing, and which microphones are open.
SPIES = """
window.microphones = [];
const open = navigator.mediaDevices?.getUserMedia.bind(navigator.mediaDevices);
if (open) navigator.mediaDevices.getUserMedia = async wanted => {
  const device = await open(wanted);
  microphones.push(device);
  return device;
};
const play = Audio.prototype.play;
Audio.prototype.play = function () {
  this.onplaying = () => window.playing = {from: this.currentTime, length: this.duration};
  return play.call(this);
};
"""
_DROP = """files => {
  const dataTransfer = new DataTransfer();
  for (const [name, data] of files)
    dataTransfer.items.add(new File([Uint8Array.from(atob(data), c => c.charCodeAt())], name));
  dispatchEvent(new DragEvent("drop", {dataTransfer}));
}"""
expect.set_options(timeout=1000 * PATIENCE)


def button(scope, name, exact=True):
    return scope.get_by_role("button", name=name, exact=exact)


def link(scope, name, exact=True):
    return scope.get_by_role("link", name=name, exact=exact)


def region(page, name):
    return page.get_by_role("region", name=name, exact=True)


def drop(page, *files):
    """Each is a name and bytes."""
    expect(page.get_by_role("navigation", name="Views")).to_be_visible()
    page.evaluate(_DROP, [[name, base64.b64encode(data).decode()] for name, data in files])


def search(page, text):
    page.get_by_label("A term, a pattern or a rule").fill(text)
    page.keyboard.press("Enter")


def heading(page):
    return region(page, "Results").get_by_role("heading")


def open_microphones(page):
    """Whether each that was ever opened is still on."""
    return page.evaluate("microphones.map(device => device.getTracks()[0].readyState === 'live')")


def wait_for(page, condition):
    """Playwright's own wait needs eval, which the page's security policy forbids."""
    for _ in range(20 * PATIENCE):
        if value := page.evaluate(condition):
            return value
        page.wait_for_timeout(50)
    raise AssertionError(condition)


def started_by(page, action):
    """The sound that it starts: the second that it plays `from`, and its `length`."""
    page.evaluate("window.playing = null")
    action()
    return wait_for(page, "window.playing")


def choose(page, label, value):
    page.get_by_role("combobox", name=label, exact=True).select_option(value)


def played(page, control):
    """The length in seconds of what it plays."""
    return started_by(page, lambda: control.press("Enter"))["length"]


def exported(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return Path(download.value.path()).read_text("utf-8-sig")


def exported_rows(page, name="CSV"):
    return list(csv.DictReader(io.StringIO(exported(page, name))))


def is_beside(message, control):
    """Both are on the screen, within a few lines of each other."""
    expect(message).to_be_in_viewport()
    return abs(message.bounding_box()["y"] - control.bounding_box()["y"]) < 150
