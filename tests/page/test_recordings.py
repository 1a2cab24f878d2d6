"""The views of recordings and of calls, in Chromium."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.calls import RATE
from tests.support.page import button, exported, heading, link, region, started_by
from tests.support.server import serving

LATE = 7200  # the second at which the meeting's speech begins


def test_a_word_of_a_recording_of_hours_plays_from_there_and_its_link_outlives_the_server(
    visit, archive, store
):
    with serving(store, ["password"], index=archive) as server:
        server.post("/api/rules", json={"name": "alone", "rule": '"only person" IN LAST 30'})
        page = visit(server, "recordings")
        expect(heading(page)).to_have_text("58 recordings")
        page.get_by_label("Recording", exact=True).fill("MEET")
        expect(heading(page)).to_have_text("1 recording")
        link(page, "meeting.wav").click()
        expect(region(page, "Transcript")).to_contain_text("No words were heard in this part.")
        expect(region(page, "Rules")).to_contain_text(re.compile("alone.*Holds"))
        page.get_by_label("Part").select_option(str(LATE))
        expect(page.locator("mark.word")).to_have_text(["password", "only", "person"])
        assert started_by(page, page.locator("mark.word").nth(1).click)["from"] == pytest.approx(
            LATE + 4.6, abs=0.5
        )
        button(region(page, "Hits"), "Mark as right").click()
        assert re.search(r"02:00:00\.\d+ --> .*\n.*password", exported(page, "Subtitles"))
        address = page.url.partition("#/")[2]
    with serving(store, ["password"], index=archive) as server:
        page = visit(server, address)
        expect(page.get_by_role("timer")).to_contain_text("2:00:0")
        expect(region(page, "Hits").locator("li.hit.right")).to_contain_text(["password"])
        overview = page.locator(".waveform.overview")
        middle = {"x": overview.bounding_box()["width"] / 2, "y": 10}
        assert started_by(page, lambda: overview.click(position=middle))["from"] == pytest.approx(
            LATE / 2, abs=20
        )
        page.keyboard.press("p")
        expect(button(page, "Play the recording")).to_be_visible()


def test_a_live_call_gains_its_hits_in_order_and_keeps_them_after_a_restart(visit, store, spoken):
    with serving(store) as server:
        page = visit(server)
        with server.socket("/api/listen?rate=8000&stream=call-7&field=agent=Ann") as call:
            call.send(spoken[: 3 * RATE].tobytes())
            link(region(page, "Live streams"), "call-7").click()
            expect(region(page, "The call")).to_contain_text(re.compile("live.*agent: Ann"))
            expect(region(page, "Hits").locator("mark")).to_have_text(["password"])
            call.send(spoken[3 * RATE :].tobytes())
            call.send('{"type": "end"}')
            expect(region(page, "Hits").locator("mark")).to_have_text(["password", "this conference"])
        expect(region(page, "The call")).to_contain_text("0:06 long")
    with serving(store) as server:
        page = visit(server, "recordings?where=agent=Ann")
        link(page, "call-7").click()
        expect(region(page, "Hits").locator("mark")).to_have_text(["password", "this conference"])
