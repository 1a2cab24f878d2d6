"""The Terms and Rules views, in Chromium."""

import base64
import re

from playwright.sync_api import expect

from kws_plugin.serve.archive.ids import Place, hit_id
from tests.support.page import MARKUP, button, drop, exported, exported_rows, heading, link, played, region
from tests.support.server import as_file, serving


def row(page, name):
    return page.locator(".entries > li", has=button(page, f"Edit {name}"))


def term(server, name):
    return next(one for one in server.get("/api/terms").json() if one["query"] == name)


def example(samples, start, end):
    return {"audio": base64.b64encode(as_file(samples)).decode(), "start": start, "end": end}


def test_terms_are_imported_recorded_edited_and_exported_and_outlive_the_server(visit, store):
    with serving(store, ["given"]) as server:
        page = visit(server, "terms")
        drop(page, ("terms.csv", "term;threshold\r\nlost card;0,7\r\nSiobhan;\r\n".encode("utf-16")))
        expect(region(page, "Terms")).to_contain_text("terms.csv: 2 added")
        button(page, "Edit Siobhan").click()
        page.get_by_label("Pronunciations").fill("Siobhan = shivawn")
        button(page, "Save").click()
        expect(button(page, "Edit Siobhan")).to_be_focused()
        button(page, "Record an example").click()  # it stops by itself
        assert 4.5 < played(page, button(page, "Play Recorded", exact=False)) < 5.2
        page.get_by_label("A term to listen for").fill(MARKUP)
        page.keyboard.press("Enter")
        expect(row(page, MARKUP)).to_contain_text("taught")
        button(page, "Edit given").click()
        button(page, "Remove").click()
        button(page, "Remove").click()
        expect(region(page, "Terms")).to_contain_text("it will be back when the server restarts")
    with serving(store, ["given"]) as server:
        page = visit(server, "terms?edit=Siobhan")
        expect(row(page, "given")).to_contain_text("command line")
        expect(region(page, "How it is listened for")).to_contain_text(
            re.compile(r"siobhanSH IH V.*as you gave it")
        )
        button(page, f"Edit {MARKUP}").click()
        assert played(page, button(page, "Play Example 1")) > 1
        assert {"lost card": "0.7"}.items() <= {
            r["term"]: r["threshold"] for r in exported_rows(page, "Export")
        }.items()


def test_a_taught_terms_threshold_is_changed_in_place_and_its_name_finds_its_hits(visit, server, spoken):
    asked = {
        "query": "Secret Word",
        "examples": [example(spoken, 0.74, 1.5)],
        "pronunciations": {"word": "wurd"},
    }
    before = server.post("/api/terms", json=asked).json()
    page = visit(server, "terms")
    page.get_by_label("A term to listen for").fill("secret  WORD")
    page.keyboard.press("Enter")
    expect(row(page, "Secret Word")).to_contain_text("This is already one of the terms")
    page.get_by_label("Threshold").fill("30%")
    page.keyboard.press("Enter")
    expect(page.locator(".editor").get_by_role("alert")).to_contain_text("a number from 0 to 1")
    page.get_by_label("Threshold").fill("0,3")
    page.keyboard.press("Enter")
    expect(row(page, "Secret Word")).to_contain_text("Saved")
    assert (
        term(server, "Secret Word") == before | {"threshold": 0.3, "warnings": []} and before["example_clips"]
    )
    button(page, "Edit Secret Word").click()
    link(page, "Search the archive for it").click()
    expect(heading(page)).to_have_text("2 hits")


def test_an_example_too_unsure_to_fire_gets_a_warning_with_its_weight(visit, store, archive):
    with serving(store, [], index=archive, threshold=0.9) as server:
        (login,) = server.get("/api/archive/recordings", params={"name": "login"}).json()["recordings"]
        across_words = hit_id(Place(login["id"], 1, 0.5, 1.0), "")
        page = visit(server, f"terms?example={across_words}")
        assert played(page, button(page, "Play A hit")) < 1
        page.get_by_label("A term to listen for").fill("mumble")
        page.keyboard.press("Enter")
        expect(region(page, "Add a term").locator(".warning")).to_contain_text(
            re.compile(r"only 0\.\d\d.*never be found")
        )
        expect(row(page, "mumble")).to_contain_text(
            f"unsure, weight {max(term(server, 'mumble')['heard_as'].values()):.2f}"
        )


def test_marks_give_a_precision_and_a_threshold_to_use(visit, server):
    server.post("/api/terms", json={"query": "refund"})
    place = {"query": "refund", "file": "/a.wav", "channel": 1, "start": 1, "end": 2}
    for number, score in enumerate([0.5, 0.52, 0.55, 0.58, 0.6, 0.8, 0.85, 0.9, 0.92, 0.95, 0.97, 0.99]):
        mark = "right" if score > 0.7 else "wrong"
        server.put("/api/marks", json=place | {"hit": str(number), "score": score, "mark": mark})
    page = visit(server, "terms")
    expect(row(page, "refund")).to_contain_text("58% right, of 12 marked")
    expect(row(page, "refund")).to_contain_text("keeps 7 of 7 right hits, and drops 5 of 5 wrong")
    button(row(page, "refund"), "Use 0.", exact=False).click()
    expect(row(page, "refund").locator(".offer")).to_have_count(0)
    assert 0.6 < term(server, "refund")["threshold"] <= 0.8
    assert len(exported_rows(page, "Export marks")) == 12


def test_a_rule_is_added_corrected_and_edited_then_fires_after_a_restart(visit, store, spoken):
    with serving(store, []) as server:
        page = visit(server, "rules")
        page.get_by_label("The rule's name").fill("alone")
        page.get_by_label("The rule", exact=True).fill('"password" THAN/10 "only person"')
        page.keyboard.press("Enter")
        expect(page.locator(".pointed mark")).to_have_text("T")
        page.get_by_label("The rule", exact=True).fill('"only person" THEN/10 "password"')
        page.keyboard.press("Enter")
        button(page, "Edit alone").click()
        page.locator(".editor").get_by_label("Rule").fill('"password" THEN/10 "only person"')
        button(page, "Save").click()
        expect(row(page, "alone")).to_contain_text("Saved")
        text = exported(page, "Export")
    with serving(store, []) as server:
        server.listen(spoken, "call-8")
        page = visit(server, "rules")
        drop(page, ("rules.txt", text.encode()))
        expect(region(page, "Rules")).to_contain_text("0 added, 0 changed, 1 already there")
        link(page, "1 hit").click()
        expect(page.locator("li.hit")).to_contain_text(
            [re.compile("alone “password” at 0:00, “only person” at 0:04.*call-8")]
        )
