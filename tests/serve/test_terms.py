"""Changing terms."""

import base64
import json

import pytest

from tests.support.calls import RATE, speech
from tests.support.server import as_file, essentials, serving, until


def listed(server, *keys):
    return [tuple(term[key] for key in ("query", *keys)) for term in server.get("/api/terms").json()]


@pytest.mark.parametrize(
    "change", [{"threshold": 0.31}, {"query": "Password  "}, {"pronunciations": {"other": "udder"}}], ids=str
)
def test_a_term_that_is_changed_just_after_it_is_said_is_still_a_hit(store, spoken, expected, change):
    cut = round((expected[0][2] + 0.1) * RATE)
    with serving(store, ["password"]) as server, server.socket(f"/api/listen?rate={RATE}") as socket:
        socket.recv()
        socket.send(spoken[:cut].tobytes())
        until(lambda: server.get("/api/streams").json()[0]["seconds"] >= cut / RATE - 0.01)
        assert server.post("/api/terms", json={"query": "password"} | change).status_code == 201
        socket.send(spoken[cut : 3 * RATE].tobytes())
        socket.send('{"type": "end"}')
        assert [hit[:3] for hit in essentials(map(json.loads, socket))] == [expected[0][:3]]


def test_case_and_spacing_make_no_second_term_unless_it_is_read_otherwise(store):
    with serving(store, ["New York", "new  york", "us"]) as server:
        for query in "NEW YORK ", "US":
            server.post("/api/terms", json={"query": query, "threshold": 0.7})
        assert listed(server, "threshold", "from_command_line") == [
            ("New York", 0.7, True),
            ("us", None, True),
            ("US", 0.7, False),
        ]
        assert server.patch("/api/terms?query=US", json={"query": "new york"}).status_code == 409
        assert server.patch("/api/terms?query=paris", json={}).status_code == 404
    with serving(store, ["new york"]) as server:
        assert listed(server, "threshold") == [("New York", 0.7), ("US", 0.7)]
        assert server.delete("/api/terms?query=new york").status_code == 204
        assert listed(server) == [("US",)]


def test_a_change_keeps_what_it_does_not_name(location, prompts):
    def term(answer):
        return answer.json() | {"warnings": []}

    audio = base64.b64encode(as_file(speech(prompts, "agent-pass")[5600:12400])).decode()
    asked = {"query": "the Word", "examples": [{"audio": audio}], "pronunciations": {"zog": "zogg"}}
    with serving(location, []) as server:
        taught = term(server.post("/api/terms", json=asked))
        server.post("/api/terms", json={"query": "last"})
        assert taught["heard_as"] and not taught["typed"] and taught["pronunciations"]["zog"] == "zogg"
        assert term(server.post("/api/terms", json=taught)) == taught
        changed = term(server.post("/api/terms", json={"query": "the  word", "threshold": 0.8}))
        assert changed == taught | {"threshold": 0.8}
        renamed = term(server.patch("/api/terms?query=the word", json={"query": "secret", "threshold": None}))
        assert renamed == taught | {"query": "secret"}
    with serving(location, []) as server:
        assert server.get("/api/terms").json()[0] | {"warnings": []} == renamed
        plain = server.patch("/api/terms?query=secret", json={"heard_as": {}, "typed": True}).json()
        assert (plain["pronunciations"], plain["example_clips"]) == ({"zog": "zogg"}, [])


def test_a_list_is_imported_whole_or_not_at_all_and_what_is_exported_comes_back(store, tmp_path):
    def imported(server, text, name="terms.csv"):
        return server.post("/api/terms/import", params={"name": name}, content=text)

    with serving(store, []) as server:
        server.post(
            "/api/terms", json={"query": "taxi", "threshold": 0.4, "pronunciations": {"taxi": "tacks ee"}}
        )
        table = 'Terme;Seuil\r\nTaxi;\r\ncafé;0,7\r\n"yes, please";\r\n+1 555;80%\r\n'.encode("utf-16")
        assert imported(server, table).json() == {"added": 3, "changed": 0, "unchanged": 1}
        terms = listed(server, "threshold")
        assert terms == [("taxi", 0.4), ("café", 0.7), ("yes, please", None), ("+1 555", 0.8)]
        for text, cause in ("term,threshold\nnew,\nbad,7", "terms.csv: line 3"), ("term\nnew\n東京", "東京"):
            assert cause in imported(server, text).json()["detail"] and listed(server, "threshold") == terms
        as_csv, as_json = server.get("/api/terms.csv").content, server.get("/api/terms")
    assert b"\n'+1 555" in as_csv
    with serving(tmp_path / "other.db", []) as server:
        imported(server, as_csv)
        assert listed(server, "threshold") == terms
        assert imported(server, as_json.content, "terms.json").json()["changed"] == 1
        assert server.get("/api/terms").json() == as_json.json()


def test_forms_and_patterns_are_heard_and_a_hit_says_in_which_words(store, spoken):
    with serving(store, ["passwords"], forms=True) as server:
        server.post("/api/terms", json={"query": "only [one] (person|caller)", "forms": False})
        assert [term[1] for term in listed(server, "forms")] == [True, False]
        server.listen(spoken)
        heard = [(hit["query"], hit["heard"]) for hit in server.hits()]
        assert heard == [("passwords", "password"), ("only [one] (person|caller)", "only person")]
        server.patch("/api/terms?query=passwords", json={"forms": False})
        assert "password" not in [hit.get("heard") for hit in server.listen(spoken[: 3 * RATE])]
