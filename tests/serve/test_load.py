"""Many terms, and many calls."""

import json

from kws_plugin import Spotter, load_model
from kws_plugin.decode.network import Overlay
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.live.chain import RescoringChain
from kws_plugin.live.word_costs import WordCosts
from kws_plugin.serve.load import Load
from tests.support.calls import MODEL, RATE, TERMS
from tests.support.server import as_file, essentials, serving


def test_a_later_call_compiles_no_term_and_hears_what_a_lone_spotter_does(store, spoken, monkeypatch):
    terms = [*TERMS, "okonkwo", "only person", "pound key"]
    alone = Spotter(load_model(MODEL), terms, rate=RATE)
    expected = essentials(alone.feed(spoken) + alone.finish())
    with serving(store, terms) as server:
        with server.socket(f"/api/listen?rate={RATE}") as first:  # which then changes what it started with
            first.send(spoken[: 3 * RATE].tobytes())
            assert [json.loads(first.recv())["type"] for _ in range(2)] == ["ready", "hit"]
            server.post("/api/terms", json={"query": "pass word please"})
            first.send(spoken[3 * RATE :].tobytes())
            first.send('{"type": "end"}')
            list(first)
        server.delete("/api/terms?query=pass word please")
        for owner, name in (Overlay, "_insert"), (PhoneticFilter, "automaton"), (WordCosts, "_compiled"):
            monkeypatch.delattr(owner, name)
        assert essentials(server.listen(spoken)) == expected


def test_the_budget_falls_while_calls_are_slow_but_not_yet_late_and_comes_back(caplog):
    load = Load([])

    def after(seconds, lags):
        for _ in range(2 * seconds):
            load.note(lags, 0.5)
        return load.budget

    assert after(60, [0.5] * 39 + [9]) == after(1, [2.0]) == after(20, []) == 1 and not caplog.text
    assert after(3, [2.0] * 20 + [0.5] * 20) == 0.3 and "budget falls to 0.3" in caplog.text
    assert after(60, [2.0] * 40) == 0.1
    assert [after(seconds, [0.5] * 40) for seconds in (20, 30, 30)] == [0.1, 0.3, 1]


def test_a_lower_budget_reaches_live_calls_their_hits_and_the_metrics_but_no_file(store, spoken, monkeypatch):
    budgets, push = set(), RescoringChain.push
    monkeypatch.setattr(
        RescoringChain, "push", lambda own, *given: budgets.add(own.budget) or push(own, *given)
    )
    with serving(store) as server:
        server.server.hub.load.note([2.0] * 4, 5)
        assert "kws_budget 0.3" in server.get("/metrics").text
        sent = server.post("/api/uploads", content=as_file(spoken[: 3 * RATE])).json()
        assert [hit["budget"] for hit in sent["hits"]] == [1] and budgets == {1}
        _, hit, _ = server.listen(spoken[: 3 * RATE])
        assert hit["budget"] == server.hits()[-1]["budget"] == 0.3 and budgets == {1, 0.3}
