"""The Search view, in Chromium."""

import shutil

import soundfile
from playwright.sync_api import expect

from kws_plugin import add_recordings
from tests.support.calls import MODEL, RATE, speech
from tests.support.page import button, choose, exported_rows, heading, is_beside, link, played, region, search
from tests.support.server import serving, until
from tests.support.stores import fill


def test_an_analyst_filters_pages_marks_and_exports_and_the_link_works_after_a_restart(visit, archive, store):
    with serving(store, [], index=archive) as server:
        page = visit(server, "search")
        search(page, "kicked")
        expect(heading(page)).to_have_text("56 hits")
        names = page.locator("li.hit .name").all_inner_texts()
        link(page, "Next page").dblclick()
        expect(page.locator("li.hit")).to_have_count(6)
        assert len({*names, *page.locator("li.hit .name").all_inner_texts()}) == 56
        choose(page, "agent", "Ann")
        expect(heading(page)).to_have_text("10 hits")
        page.locator(".bar[href]").first.click()
        expect(page.locator("li.hit .name")).to_have_text(["call-00.wav", "call-07.wav"])
        expect(page.get_by_label("From")).to_have_value("2025-03-01")
        page.keyboard.press("j")
        assert 1.5 < played(page, page.locator(":focus")) < 3
        page.keyboard.type("rw")
        until(lambda: page.evaluate("0") or len(server.get("/api/marks").json()) == 2)
        address = page.url.partition("#/")[2]
        page.go_back()
        expect(heading(page)).to_have_text("10 hits")
    with serving(store, [], index=archive) as server:
        page = visit(server, address)
        expect(page.locator("li.hit.wrong .name")).to_have_text(["call-07.wav"])
        rows = [(row["file"][-11:], row["mark"], row["agent"]) for row in exported_rows(page)]
        assert rows == [("call-00.wav", "right", "Ann"), ("call-07.wav", "wrong", "Ann")]
        choose(page, "Mark", "none")
        expect(region(page, "Results")).to_contain_text("Nothing matches these filters.")


def test_less_likely_hits_come_on_request(visit, server):
    server.post("/api/terms", json={"query": "only person", "threshold": 1})
    page = visit(server, "search?query=only+person")
    expect(heading(page)).to_have_text("0 hits")
    link(page, "Show 1 less likely").click()
    expect(page.locator("li.hit.unlikely")).to_contain_text(["meeting.wav"])
    server.delete("/api/terms", params={"query": "only person"})


def test_one_calls_hits_are_found_among_many_and_so_are_a_removed_terms(visit, store, spoken):
    fill(store, hits=500)
    with serving(store, ["password", "only person"]) as server:
        for end in "ab":
            server.listen(spoken, f"CA0123456789abcdef0123456789abcdef-{end}")
        page = visit(server, "search")
        expect(heading(page)).to_have_text("504 hits")
        first = page.locator("li.hit").all_inner_texts()
        server.listen(spoken, "newcomer")
        server.delete("/api/terms", params={"query": "only person"})
        link(page, "Next page").click()
        expect(page.locator(".pager")).to_contain_text("51–100 of 504")
        expect(page.locator(".results .answer")).to_have_attribute("aria-busy", "false")
        assert not set(first) & set(page.locator("li.hit").all_inner_texts())
        page.get_by_label("Call").fill("CDEF-B")
        expect(heading(page)).to_have_text("2 hits")
        page.reload()
        expect(page.locator("li.hit .name")).to_have_text(["CA0123456789abcdef0123456789abcdef-b"] * 2)
        link(page, "Clear").click()
        choose(page, "Term", "only person")
        expect(heading(page)).to_have_text("3 hits")
        button(page, "More").first.click()
        link(page, "Only this call").click()
        expect(page.locator("li.hit .name")).to_have_text(["newcomer"] * 2)
        assert [row["query"] for row in exported_rows(page)] == ["only person", "password"]
        link(page, "Clear").click()
        search(page, "(only|other) person")
        expect(heading(page)).to_have_text("3 hits")
        expect(page.locator("li.hit mark").first).to_have_text("only person")
        search(page, '"password" THEN/10 "only person"')
        expect(heading(page)).to_contain_text("It holds in 3 of ")
        search(page, 'NOT "never a term"')
        expect(page.get_by_role("alert")).to_contain_text("has never been one of the terms")


def test_a_typed_word_takes_the_place_of_an_example(visit, server):
    page = visit(server, "search?query=only+person")
    button(page, "More").click()
    link(page, "Search the archive by this sound").click()
    expect(region(page, "Results")).to_contain_text("Its examples are heard as “only")
    page.reload()
    expect(page.locator("li.hit .name").first).to_have_text("meeting.wav")
    search(page, "password")
    expect(page.locator("li.hit .name")).to_have_text(["meeting.wav", "login.wav"])
    expect(page.locator("main")).not_to_contain_text("example")


def test_the_latest_search_wins_and_shows_that_it_is_running(visit, server):
    page, slow = visit(server, "search"), []
    page.route("**/archive/hits?query=password*", slow.append)
    search(page, "password")
    expect(heading(page)).to_have_text("Searching…")
    with page.expect_event("requestfailed") as cancelled:
        search(page, "only person")
    assert "query=password" in cancelled.value.url
    expect(page.locator("li.hit .name")).to_have_text(["meeting.wav"])


def test_a_request_that_is_never_answered_fails_at_its_limit_and_can_be_tried_again(visit, server):
    page = visit(server, "terms")
    page.clock.install()
    page.route("**/archive/recordings?*", lambda _: None, times=1)
    with page.expect_request("**/archive/recordings?*"):
        link(page, "Recordings").click()
    page.clock.fast_forward(21_000)
    expect(region(page, "Results").get_by_role("alert")).to_contain_text(
        "The server did not answer within 20 s."
    )
    button(page, "Try again").click()
    expect(heading(page)).to_have_text("58 recordings")


def test_a_rule_finds_recordings_and_a_bad_one_says_where(visit, server):
    page = visit(server, "search")
    search(page, '“password” THEN/10 "only person"')
    expect(heading(page)).to_have_text("It holds in 1 of 58 recordings")
    expect(page.locator(".verdicts mark")).to_have_text(["password", "only person"])
    assert [row["file"][-11:] for row in exported_rows(page)] == ["meeting.wav"]
    search(page, '"password" AND')
    expect(page.get_by_role("alert")).to_contain_text("character 15")


def test_a_changed_recording_gets_a_notice_and_a_rebuilt_index_is_read(
    visit, store, prompts, spoken, tmp_path
):
    index, audio = tmp_path / "one.kws", tmp_path / "call.wav"
    soundfile.write(audio, spoken, RATE)
    add_recordings(index, audio, model=MODEL, nj=1)
    with serving(store, [], index=index) as server:
        page = visit(server, "search?query=only+person")
        play = page.locator("li.hit .play")
        assert played(page, play) > 2
        page.reload()
        soundfile.write(audio, spoken[::-1], RATE)  # of the same size
        play.click()
        expect(page.get_by_role("alert")).to_contain_text("This recording has changed since it was indexed")
        assert is_beside(page.get_by_role("alert"), play)
        link(page, "call.wav").click()
        expect(page.locator(".note.warning")).to_contain_text("This recording has changed")
        expect(region(page, "Player")).to_have_count(0)
        soundfile.write(tmp_path / "new.wav", speech(prompts, "conf-onlyperson"), RATE)
        for path in tmp_path.glob("one.kws*"):
            path.unlink()
        add_recordings(index, tmp_path / "new.wav", model=MODEL, nj=1)
        page.go_back()
        expect(page.locator("li.hit .name")).to_have_text(["new.wav"])


def test_a_french_index_hears_examples_in_french_and_keeps_elisions_whole(
    visit, store, french_prompts, tmp_path
):
    for name in "agent-pass", "conf-onlyperson", "all-circuits-busy-now":
        shutil.copy(french_prompts / f"{name}.wav", tmp_path)
    add_recordings(tmp_path / "fr.kws", list(tmp_path.glob("*.wav")), model="fr-small", nj=1)
    with serving(store, [], index=tmp_path / "fr.kws") as server:  # it hears streams in English
        page = visit(server, "search?query=conférence")
        button(page, "More").click()
        link(page, "Teach a term with this sound").click()
        page.get_by_label("A term to listen for").fill("réunion")
        page.keyboard.press("Enter")
        expect(region(page, "Add a term")).to_contain_text("Listening for “réunion”")
        page.goto(f"{server.base_url}/#/search?query=réunion")
        expect(region(page, "Results")).to_contain_text("Its examples are heard as “conférence")
        expect(page.locator("li.hit .name").first).to_have_text("conf-onlyperson.wav")
        page.goto(f"{server.base_url}/#/search?query=occupés&less_likely=true")
        expect(page.locator("li.hit .words").first).to_contain_text("l'instant")
