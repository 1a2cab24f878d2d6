import re

import pytest
from click.testing import CliRunner
from twilio.request_validator import RequestValidator
from websockets.exceptions import InvalidStatus

from kws_plugin import InputError
from kws_plugin.cli.main import kws
from kws_plugin.serve.settings import Secrets, ServeSettings
from tests.support.server import serving

TOKEN, TWILIO, PUBLIC = "a-token-for-this-test", "twilio-auth-token", "https://kws.example.org"
BEARER = {"authorization": f"Bearer {TOKEN}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    options = {"public_urls": [PUBLIC], "peers": ["127.0.0.2"], "secrets": Secrets(TOKEN, TWILIO)}
    with serving(
        tmp_path_factory.mktemp("guarded") / "kws.db", wyoming=0, audiosocket=0, **options
    ) as client:
        yield client


def handshake(server, path, headers):
    try:
        with server.socket(path, additional_headers=headers):
            return 101
    except InvalidStatus as error:
        return error.response.status_code


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"host": "0.0.0.0"}, "KWS_TOKEN"),
        ({"host": "::"}, "KWS_TOKEN"),
        ({"public_urls": [PUBLIC]}, "KWS_TOKEN"),
        ({"secrets": Secrets("short")}, "16 ASCII"),
        ({"host": "0.0.0.0", "secrets": Secrets(TOKEN), "wyoming": 0}, "--wyoming.*--allow-peer"),
        ({"host": "0.0.0.0", "secrets": Secrets(TOKEN), "audiosocket": 0}, "--audiosocket.*--allow-peer"),
        ({"peers": ["kitchen"]}, "--allow-peer.*kitchen"),
        ({"webhooks": [PUBLIC]}, "KWS_WEBHOOK_SECRET"),
        ({"webhooks": [PUBLIC], "secrets": Secrets(webhook="not base 64!")}, "base64"),
        ({"webhooks": ["kws.example.org/hook"]}, "starts with http"),
    ],
)
def test_settings_that_leave_a_way_in_unguarded_are_refused(options, cause):
    with pytest.raises(InputError, match=cause):
        ServeSettings(**options)


def test_a_port_in_use_is_named_before_a_model_is_loaded(server, store):
    arguments = ["serve", "--model", "absent", "--store", str(store), "--port", str(server.ports["port"])]
    assert f"--port {server.ports['port']}: cannot listen on 127.0.0.1" in str(
        CliRunner().invoke(kws, arguments).exception
    )


def test_without_a_token_other_sites_names_and_proxies_are_refused(server):
    own = f"localhost:{server.ports['port']}"
    assert server.get("/api/hits", headers={"host": own, "origin": f"http://{own}"}).status_code == 200
    assert server.get("/api/hits", headers={"host": "rebound.example.org"}).status_code == 403
    for headers in (
        {"origin": "https://other.example.org"},
        {"origin": "null"},
        {"origin": "http://127.0.0.1:1"},
        {"x-forwarded-for": "192.0.2.1"},
    ):
        assert server.post("/api/terms", json={"query": "taxi"}, headers=headers).status_code == 403
        assert handshake(server, "/api/listen", headers) == handshake(server, "/twilio", headers) == 403


def test_every_route_with_data_needs_the_token(guarded):
    paths = guarded.get("/openapi.json").json()["paths"]
    routes = [(method, re.sub("{.*}", "x", path)) for path, methods in paths.items() for method in methods]
    assert len(routes) > 10
    for headers in {}, {"authorization": "Bearer wrong"}, {"cookie": f"kws_session={TOKEN}"}:
        passed = [
            path
            for method, path in routes
            if guarded.request(method, path, headers=headers).status_code != 401
        ]
        assert passed == ["/healthz"] and handshake(guarded, "/api/listen", headers) == 401
    by_name = BEARER | {"host": "kws.example.org", "origin": PUBLIC, "x-forwarded-for": "192.0.2.1"}
    assert guarded.get("/metrics", headers=by_name).status_code == 200
    assert handshake(guarded, "/api/listen", BEARER) == 101


def test_twilio_needs_the_signature_that_its_own_library_makes(guarded, store):
    def signed(url, key=TWILIO):
        return {"x-twilio-signature": RequestValidator(key).compute_signature(url, {})}

    url = "wss://kws.example.org/twilio"
    assert (
        handshake(guarded, "/twilio", signed(url)) == handshake(guarded, "/twilio", signed(f"{url}/")) == 101
    )
    assert handshake(guarded, "/twilio/", signed(f"{url}/")) == 101
    assert handshake(guarded, "/twilio/", {}) == 403
    for headers in {}, signed(url, "another account"), signed("wss://other.example.org/twilio"):
        assert handshake(guarded, "/twilio", headers) == 403
    assert (
        handshake(guarded, "/api/listen", signed(url)) == 401 and handshake(guarded, "/twilio", BEARER) == 101
    )
    with serving(store, secrets=Secrets(twilio=TWILIO)) as without_token:
        assert handshake(without_token, "/twilio", {"authorization": "Bearer"}) == 403
    with serving(store, secrets=Secrets(TOKEN)) as without_twilio:
        assert handshake(without_twilio, "/twilio", signed(url, "")) == 403


def test_only_allowed_peers_may_use_the_ports_that_have_no_secret(guarded, caplog):
    for port in "wyoming", "audiosocket":
        with guarded.tcp(port) as stranger:
            assert stranger.recv(1) == b"" and f"{port}: 127.0.0.1 is refused" in caplog.text
    with guarded.tcp("wyoming", "127.0.0.2") as known:
        known.sendall(b'{"type": "describe"}\n')
        assert b'"info"' in known.makefile("rb").readline()
