"""Posting, as Standard Webhooks specifies. The hits are made up, and put straight into the store."""

import socket
import socketserver
import threading
import time
from contextlib import contextmanager
from email.utils import formatdate

import pytest

from kws_plugin import InputError
from kws_plugin.serve import chores
from kws_plugin.serve.settings import Secrets
from kws_plugin.serve.store.deliveries import Deliveries
from kws_plugin.serve.webhooks import posting
from tests.support import stations
from tests.support.server import SECRET, receiver, serving, until
from tests.support.stores import made_up


@contextmanager
def posting_to(place, store, secret=SECRET):
    with serving(
        store, [], webhooks=[f"http://{place}/secret-path"], secrets=Secrets(webhook=secret)
    ) as server:
        yield server


def raise_hits(server, *queries):
    shared, found = server.server.hub.shared, list(map(made_up, queries))
    shared.store.hits.add(found, shared.settings.webhooks)
    return [hit.id for hit, _ in found]


def deliveries(server, **wanted):
    return server.get("/api/webhooks/deliveries", params={"limit": 1000} | wanted).json()


def test_hits_that_hang_hold_up_no_other(store, monkeypatch):
    monkeypatch.setattr(posting, "ANSWER_SECONDS", 1000)
    taken, hanging, released = [], [], threading.Event()

    def status(hit):
        if hit["query"] == "hangs":
            hanging.append(hit)
            released.wait(300)
        return 204

    with receiver(taken, status) as place, posting_to(place, store) as server:
        raise_hits(server, *["hangs"] * 40)
        until(lambda: hanging)
        raise_hits(server, "quick")
        assert [hit["query"] for hit in until(lambda: taken)] == ["quick"]
        released.set()
        until(lambda: not deliveries(server))
    assert len({hit["id"] for hit in taken}) == len(taken) == 41


def test_retries_end_and_what_has_failed_can_be_listed_and_sent_again(location, monkeypatch):
    monkeypatch.setattr(posting, "ATTEMPTS", 2)
    monkeypatch.setattr(posting, "_FIRST_PAUSE", 0.01)
    taken, refused = [], {"bad"}
    with (
        receiver(taken, lambda hit: 500 if hit["query"] in refused else 200) as place,
        posting_to(place, location) as server,
    ):
        *bad, good = raise_hits(server, *["bad"] * 20, "good")
        failed = until(lambda: not deliveries(server, state="waiting") and deliveries(server, state="failed"))
        assert [(one["hit"], one["attempts"], one["cause"]) for one in failed[::-1]] == [
            (hit, 2, "status 500") for hit in bad
        ]
        (listed,) = server.get("/api/webhooks").json()
        assert (listed["url"], listed["failed"]) == (f"http://{place}", 20)
        assert "kws_webhooks_failed 20.0" in server.get("/metrics").text
        refused.clear()
        for asked, count in ({"until": "2020-01-01"}, 0), ({"hits": [good, bad[0]]}, 2):
            assert server.post("/api/webhooks/resend", json=asked).json() == {"deliveries": count}
        until(lambda: len(deliveries(server)) == 19)
        assert server.post("/api/webhooks/resend").json() == {"deliveries": 19}
        until(lambda: not deliveries(server))
    assert sorted(hit["id"] for hit in taken) == sorted([*bad, good, good])


def test_retries_last_about_three_days():
    assert 2.8 < sum(map(posting.pause_after, range(1, posting.ATTEMPTS))) / 86400 < 3.2


def test_after_410_nothing_is_posted_until_the_user_asks_even_after_a_restart(location, caplog):
    taken, asked, answer = [], [], [410]
    with receiver(taken, lambda hit: asked.append(hit) or answer[0]) as place:
        for count in 1, 2:
            with posting_to(place, location) as server:
                raise_hits(server, "a")
                until(lambda count=count: len(deliveries(server, state="failed")) == count)
                assert server.get("/api/webhooks").json()[0]["disabled"] and len(asked) == 1
                if count == 2:
                    answer[0] = 204
                    server.post("/api/webhooks/resend")
                    until(lambda: len(taken) == 2)
    assert caplog.text.count("is gone") == 2 and "secret-path" not in caplog.text


@pytest.mark.parametrize(("status", "as_date"), [(429, False), (503, True)])
def test_retry_after_holds_back_every_hit_for_that_receiver(store, status, as_date):
    taken, times, end = [], [], []

    def answer(_):
        times.append(time.time())
        if len(times) > 1:
            return 204
        end.append(int(times[0]) + 3 if as_date else times[0] + 2)
        return status, formatdate(end[0], usegmt=True) if as_date else "2"

    with receiver(taken, answer) as place, posting_to(place, store) as server:
        raise_hits(server, "first")
        until(lambda: taken or any(one["attempts"] for one in deliveries(server)))
        raise_hits(server, "second")
        until(lambda: len(taken) == 2)
    assert min(times[1:]) >= end[0] - 0.01


def test_while_keys_are_rotated_either_one_verifies_and_a_short_one_gets_a_warning(store, caplog):
    short, old, new = "whsec_c2VjcmV0", [], []
    with receiver(old, secret=short) as one, receiver(new) as two:
        urls, secrets = [f"http://{one}", f"http://{two}"], Secrets(webhook=f"{SECRET} {short}")
        with serving(store, [], webhooks=urls, secrets=secrets) as server:
            raise_hits(server, "a")
            until(lambda: old and new)
    assert caplog.text.count("KWS_WEBHOOK_SECRET") == 1 and "6 bytes" in caplog.text


def test_hits_go_through_a_socks_proxy_and_a_proxy_that_is_unknown_is_refused(store, monkeypatch):
    taken, asked = [], []

    class Socks(socketserver.BaseRequestHandler):
        """Whatever it is asked for, it leads to the receiver."""

        def handle(self):
            self.request.recv(3)
            self.request.sendall(b"\5\0")
            asked.append(self.request.recv(300))
            self.request.sendall(b"\5\0\0\1" + bytes(6))
            with socket.create_connection(("127.0.0.1", int(place.split(":")[1]))) as onward:
                while not (part := self.request.recv(9999)).endswith(b"}"):
                    onward.sendall(part)
                onward.sendall(part)
                self.request.sendall(onward.recv(9999))

    for name in "http_proxy", "all_proxy", "no_proxy":
        monkeypatch.delenv(name, raising=False)
        monkeypatch.delenv(name.upper(), raising=False)
    with receiver(taken) as place, stations.serving(Socks) as proxy:
        monkeypatch.setenv("all_proxy", f"socks5://{proxy}")
        monkeypatch.setattr(posting, "is_loopback", lambda _: False)
        with posting_to(place, store) as server:
            raise_hits(server, "a")
            until(lambda: taken)
        monkeypatch.setenv("all_proxy", f"gopher://me:hunter2@{proxy}")
        with pytest.raises(InputError, match="not http, https or socks5") as caught, posting_to(place, store):
            pass
    assert asked and "hunter2" not in str(caught.value)


def test_a_task_that_dies_shows_in_the_log_and_in_healthz_and_comes_back(store, monkeypatch, caplog):
    monkeypatch.setattr(chores, "_RESTART_SECONDS", 0.05)
    monkeypatch.setattr(chores, "_PROOF_SECONDS", 0.5)
    taken = []
    with receiver(taken) as place, posting_to(place, store) as server:
        with monkeypatch.context() as broken:
            broken.setattr(Deliveries, "claim", lambda *_: 1 / 0)
            raise_hits(server, "a")
            answer = until(lambda: (own := server.get("/healthz")).status_code == 503 and own.json())
        assert "posting to webhook 1 has failed" in answer["detail"] and "ZeroDivisionError" in caplog.text
        until(lambda: taken and server.is_up())
