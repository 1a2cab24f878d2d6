"""Rules on a server's streams."""

import json

import pytest

from kws_plugin.rules.rule import Rule
from kws_plugin.serve.settings import Secrets
from tests.support.calls import RATE
from tests.support.server import SECRET, receiver, serving, until

BOTH, ABSENT = Rule("both", '"password" THEN/20 "only person"'), Rule("no goodbye", 'NOT "goodbye"')


def test_a_rule_fires_as_soon_as_it_can_and_is_stored_and_posted_as_a_hit(location, spoken):
    taken = []
    with receiver(taken) as place:
        options = {"webhooks": [f"http://{place}"], "secrets": Secrets(webhook=SECRET)}
        with (
            serving(location, ["password"], rules=[BOTH, ABSENT], **options) as server,
            server.socket(f"/api/listen?rate={RATE}&field=agent=Ana") as call,
        ):
            call.send(spoken.tobytes() + bytes(2 * RATE))
            _, term, both = (json.loads(call.recv()) for _ in range(3))
            call.send('{"type": "end"}')
            absent, end = map(json.loads, call)
            assert [(hit["query"], hit["rule"]) for hit in (term, both, absent)] == [
                ("password", None),
                ("both", BOTH.text),
                ("no goodbye", ABSENT.text),
            ]
            assert [hit["query"] for hit in both["evidence"]] == ["password", "only person"]
            assert both["start"] == both["evidence"][1]["start"] and both["fields"] == {"agent": "Ana"}
            assert server.get(both["clip"]).content.startswith(b"RIFF")
            assert (absent["clip"], absent["start"]) == (None, end["seconds"])
            until(lambda: len(taken) == 3)
            assert sorted(taken, key=lambda hit: hit["start"])[1:] == server.hits(kind="rule")


def test_a_stream_is_not_accused_of_an_absence_in_what_was_not_heard(store, spoken):
    with serving(store, [], rules=[ABSENT]) as server:
        with server.socket(f"/api/listen?rate={RATE}&stream=cut") as call:
            call.send(spoken[:RATE].tobytes())
            call.send("not a message")
            assert [json.loads(call.recv())["type"] for _ in range(2)] == ["ready", "error"]
        with server.socket(f"/api/listen?rate={RATE}&stream=joined") as call:
            call.recv()
            call.send(spoken[: 3 * RATE].tobytes())
            until(lambda: server.get("/api/streams").json()[0]["seconds"] == 3)
            for name, rule in {"late": 'NOT "password"', "said": '"only person"'}.items():
                server.post("/api/rules", json={"name": name, "rule": rule})
            server.post("/api/rules", json={"name": "strict", "rule": '"only person"', "threshold": 1})
            call.send(spoken[3 * RATE :].tobytes())
            call.send('{"type": "end"}')
            list(call)
        assert sorted((hit["stream"], hit["query"]) for hit in server.hits()) == [
            ("joined", "no goodbye"),
            ("joined", "said"),
        ]


def test_rules_are_edited_kept_exported_and_imported(store, tmp_path):
    with serving(store, [], rules=[ABSENT]) as server:
        server.post("/api/rules", json={"name": "Cards", "rule": '"lost" NEAR/5 "card"'})
        server.post("/api/rules", json={"name": "cards", "threshold": 0.7})
        changed = server.patch("/api/rules?name=cards", json={"name": "a = b # c"}).json()
        assert (changed["threshold"], changed["terms"]) == (0.7, ["lost", "card"])
        exported = server.get("/api/rules.txt").content
    with serving(store, []) as server:
        assert server.get("/api/rules").json() == [changed]
        assert server.post("/api/rules/import", content=exported).json() == {
            "added": 1,
            "changed": 0,
            "unchanged": 1,
        }
        assert server.delete("/api/rules", params={"name": changed["name"]}).status_code == 204
        assert server.get("/api/rules.txt").text == f"no goodbye = {ABSENT.text}\n"


@pytest.mark.parametrize(
    ("rule", "status", "cause"),
    [
        ({"name": "x", "rule": '"a" AND'}, 422, "character"),
        ({"name": "x", "rule": '"東京"'}, 422, "the rule 'x'"),
        ({"rule": '"a"'}, 422, "its name"),
        ({"name": "password", "rule": '"a"'}, 409, "a term has this text"),
    ],
)
def test_a_bad_rule_gets_one_sentence(server, rule, status, cause):
    answer = server.post("/api/rules", json=rule)
    assert answer.status_code == status and cause in answer.json()["detail"]
    assert server.get("/api/rules").json() == []
