"""The Live view, the connection and signing in, in Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from kws_plugin.serve.settings import Secrets
from tests.support.calls import RATE
from tests.support.page import (
    MARKUP,
    PHONE,
    TOKEN,
    button,
    drop,
    is_beside,
    link,
    open_microphones,
    played,
    region,
)
from tests.support.server import as_file, serving, until


def status(page):
    return page.locator(".connection")


def test_by_keyboard_one_signs_in_says_a_term_marks_its_hit_and_finds_it_after_a_restart(visit, relay, store):
    with serving(store, [], secrets=Secrets(TOKEN)) as server:
        relay.cut(server)
        page = visit(relay)
        expect(page.get_by_label("Token")).to_be_focused()
        page.keyboard.type(f"{TOKEN}\n")
        expect(region(page, "Listen")).to_contain_text("There is nothing to listen for yet")
        page.keyboard.press("4")
        page.get_by_label("A term to listen for").press_sequentially("password\n")
        expect(region(page, "Add a term")).to_contain_text("Listening for “password”")
        page.keyboard.press("Escape")
        page.keyboard.press("1")
        button(page, "Start the microphone").press("Enter")
        expect(region(page, "Live streams")).to_contain_text("Microphone")
        expect(page.locator(".take .marker").first).to_be_attached()
        page.keyboard.press("Enter")
        expect(page.locator(".take .status")).to_have_text(re.compile(r"\d hits? in 0:\d\d"))
        page.keyboard.press("j")
        assert 1.5 < played(page, page.locator(":focus")) < 4
        page.keyboard.press("r")
        until(lambda: server.get("/api/marks", headers={"authorization": f"Bearer {TOKEN}"}).json())
    expect(status(page)).to_have_text("Not connected")
    with serving(store, [], secrets=Secrets(TOKEN)) as server:
        relay.cut(server)
        expect(status(page)).to_have_text("Connected")
        page.reload()
        expect(page.locator("li.hit.right")).to_contain_text(["password"])
        other = page.context.new_page()
        other.goto(page.url)
        button(other, "Sign out").click()
        expect(page.get_by_label("Token")).to_be_visible()
        assert page.context.cookies() == [] and "password" not in page.inner_text("body")


def test_each_dropped_file_has_its_own_result_even_under_one_name(visit, server, spoken, short):
    page, late = visit(server, "search"), np.concatenate([np.zeros(3 * RATE, np.int16), short])
    files = [("cut.wav", as_file(spoken)[:40_000]), (MARKUP, as_file(spoken)), (MARKUP, as_file(late))]
    drop(page, *files, ("notes.txt", b"not audio"))
    takes = page.locator(".take")
    expect(takes.locator(".status")).to_have_text(
        ["1 hit in 0:02", "2 hits in 0:06", "1 hit in 0:04", "Failed"]
    )
    expect(takes.locator(".name")).to_have_text(["cut.wav", MARKUP, MARKUP, "notes.txt"])
    expect(takes.nth(0)).to_contain_text("The file is cut short")
    assert [take.locator(".warning").count() for take in takes.all()] == [1, 0, 0, 0]
    lanes, marker = (takes.nth(2).locator(one).bounding_box() for one in (".lanes", ".marker"))
    assert 4.7 * (marker["x"] - lanes["x"]) / lanes["width"] == pytest.approx(3.72, abs=0.15)
    expect(takes.nth(2).locator(".lanes path")).to_have_attribute("d", re.compile("zM100 "))
    takes.nth(1).locator("a.name").click()
    expect(region(page, "Hits").locator("mark")).to_have_text(["password", "this conference"])
    assert page.locator("main img").count() == 0


def test_a_long_file_shows_its_progress_and_can_be_cancelled(visit, server, tmp_path):
    page = visit(server)
    (tmp_path / "long.wav").write_bytes(as_file(np.zeros(1800 * RATE, np.int16), "PCM_U8"))
    page.locator("input[type=file]").set_input_files(tmp_path / "long.wav")
    expect(page.locator(".take .status")).to_have_text(re.compile(r"Searching, \d+:\d\d of 30:00"))
    button(page, "Cancel long.wav").click()
    expect(page.locator(".take .status")).to_have_text("Cancelled")
    until(lambda: not server.get("/api/streams").json())
    assert server.get("/api/streams/past", params={"stream_contains": "long.wav"}).json()[0]["seconds"] < 1800


def test_a_file_with_no_header_is_asked_about_and_then_searched(visit, server, short):
    page = visit(server)
    drop(page, ("call.raw", short.tobytes()))
    expect(page.locator(".take").get_by_role("alert")).to_have_text(
        "This file has no header. Say how its sound is stored."
    )
    button(page, "Search it").click()
    expect(page.locator(".take .status")).to_have_text("1 hit in 0:01")


def test_seven_tabs_show_when_the_server_is_paused_or_dead_and_when_it_is_back(visit, relay, server, short):
    relay.cut(server)
    tabs = [visit(relay)]
    for _ in range(6):
        tabs.append(tabs[0].context.new_page())
        tabs[-1].goto(tabs[0].url)
    with server.socket("/api/listen?rate=8000&stream=call-in-tabs") as call:
        call.send(short.tobytes() + bytes(4 * RATE))
        for tab in tabs:
            expect(region(tab, "Live streams")).to_contain_text("call-in-tabs")
            expect(region(tab, "Latest hits")).to_contain_text("call-in-tabs")
        relay.flowing.clear()
        for tab in tabs:
            expect(status(tab)).to_have_text("Not connected")
            expect(region(tab, "Live streams")).not_to_contain_text("call-in-tabs")
        relay.flowing.set()
        expect(region(tabs[-1], "Live streams")).to_contain_text("call-in-tabs")
        relay.cut()
        expect(tabs[-1].get_by_role("alert")).to_contain_text("The server cannot be reached")
        expect(region(tabs[-1], "Live streams")).not_to_contain_text("call-in-tabs")


def test_a_double_click_opens_one_microphone_which_queued_files_leave_on(visit, server, short):
    page = visit(server)
    drop(page, *[(f"{number}.wav", as_file(short)) for number in range(4)])
    button(page, "Start the microphone").dblclick()
    expect(page.locator(".take.done")).to_have_count(4)
    expect(page.locator(".take.listening .status")).to_contain_text("Listening")
    assert open_microphones(page) == [True] and page.get_by_role("alert").count() == 0
    link(page, "Terms").click()
    button(page, "The microphone is on: stop it").click()
    assert open_microphones(page) == [False]
    button(page, "Record an example").dblclick()
    expect(page.get_by_role("list", name="Examples").get_by_role("listitem")).to_have_count(
        1
    )  # it stops by itself
    assert open_microphones(page) == [False, False] and page.get_by_role("alert").count() == 0


def test_a_wrong_token_is_called_so_and_losing_the_sign_in_closes_the_microphone(visit, store):
    with serving(store, secrets=Secrets(TOKEN)) as server:
        page = visit(server)
        for token, cause in (
            (f"“{TOKEN}”", "It has the character “"),
            ("wrong", "^That is not this server's token.$"),
        ):
            page.get_by_label("Token").fill(token)
            page.keyboard.press("Enter")
            expect(page.locator("form").get_by_role("alert")).to_contain_text(re.compile(cause))
        page.get_by_label("Token").fill(TOKEN)
        page.keyboard.press("Enter")
        button(page, "Start the microphone").click()
        expect(page.locator(".take .status")).to_contain_text("Listening")
        page.context.clear_cookies()
        expect(page.get_by_label("Token")).to_be_visible()
        assert open_microphones(page) == [False]
        until(lambda: not server.get("/api/streams", headers={"authorization": f"Bearer {TOKEN}"}).json())


def test_rows_hold_still_under_the_pointer_and_a_failed_play_says_why_in_its_row(visit, server, short):
    server.listen(short, "pointed at")
    page = visit(server)
    expect(status(page)).to_have_text("Connected")
    row = region(page, "Latest hits").locator("li.hit", has_text="pointed at")
    (play := row.locator(".play")).hover()
    place = play.bounding_box()
    server.listen(short, "newcomer")
    expect(button(page, "1 new")).to_be_visible()
    assert play.bounding_box() == place
    page.route(
        "**/clip",
        lambda route: route.fulfill(status=410, json={"detail": "this hit's clip is no longer kept"}),
    )
    play.click()
    expect(row.get_by_role("alert")).to_have_text("This hit's clip is no longer kept.")
    assert is_beside(row.get_by_role("alert"), play)
    page.mouse.move(0, 0)
    expect(region(page, "Latest hits").locator("li.hit").first).to_contain_text("newcomer")


def test_on_a_phone_every_view_fits_and_a_hit_shows_its_call_and_time(visit, server, short):
    server.listen(short, name := "CA" + "0123456789abcdef" * 4 + "-end")
    page = visit(server, **PHONE)
    row = region(page, "Latest hits").locator("li.hit").first
    row.scroll_into_view_if_needed()
    expect(row.locator(".name")).to_have_text(name)
    for part in ".name", ".at", ".when", ".play", ".mark.wrong":
        box = row.locator(part).bounding_box()
        assert 0 <= box["x"] < box["x"] + box["width"] <= 360
    recording = server.get("/api/archive/recordings").json()["recordings"][-1]["id"]
    views = {
        "live": "li.hit",
        "search?query=password": "li.hit",
        "search?in=hits": "li.hit",
        "rules": ".syntax",
    }
    views |= {
        "recordings?in=calls": ".entry",
        f"recording?id={recording}": ".waveform",
        "terms?edit=password": ".sounds",
    }
    for address, content in views.items():
        page.goto(f"{server.base_url}/#/{address}")
        expect(page.locator(content).first).to_be_visible()
        assert page.evaluate("[innerWidth, document.documentElement.scrollWidth]") == [360, 360], address
