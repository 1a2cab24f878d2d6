"""`kws serve` on loopback, and its callers."""

import base64
import io
import json
import os
import re
import socket
import subprocess
import threading
import time
import uuid
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler

import httpx
import soundfile
from standardwebhooks import Webhook
from websockets.sync.client import connect

from kws_plugin.serve.server import Server
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.terms.queries import numbered
from tests.support import stations
from tests.support.calls import MODEL, RATE, TERMS, english
from tests.support.commands import KWS

PATIENCE = 300  # seconds; nothing here is timed
SECRET = "whsec_" + "c2VjcmV0" * 4
CALL = uuid.UUID("40325ec2-5efd-4bd3-805f-53576e581d13")


def until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


class Client(httpx.Client):
    def __init__(self, ports):
        super().__init__(
            base_url=f"http://127.0.0.1:{ports['port']}", timeout=PATIENCE, trust_env=False, verify=False
        )
        self.ports = ports

    def is_up(self):
        try:
            return self.get("/healthz").status_code == 200
        except httpx.TransportError:
            return False

    def socket(self, path, **options):
        return connect(
            f"ws://127.0.0.1:{self.ports['port']}{path}", proxy=None, open_timeout=PATIENCE, **options
        )

    def tcp(self, name, source="127.0.0.1"):
        return socket.create_connection(("127.0.0.1", self.ports[name]), PATIENCE, (source, 0))

    def hits(self, **wanted):
        return self.get("/api/hits", params=wanted).json()[::-1]

    def listen(self, samples, name="", **parameters):
        """All that our own WebSocket answers."""
        address = httpx.QueryParams({"rate": RATE, "stream": name} | parameters)
        with self.socket(f"/api/listen?{address}") as connection:
            connection.send(samples.tobytes())
            connection.send('{"type": "end"}')
            return [json.loads(message) for message in connection]


@contextmanager
def serving(store, terms=TERMS, model=None, rules=(), **options):
    with Server(ServeSettings(port=0, store=store, **options)) as server, Client(server.ports) as client:
        thread = threading.Thread(target=server.run, args=(model or english(), numbered(terms), rules))
        thread.start()
        until(lambda: client.is_up() or not thread.is_alive())
        client.server = server
        try:
            yield client
        finally:
            server.stop()
            thread.join()


def receiver(taken, status=lambda _: 204, port=0, secret=SECRET):
    """A webhook's. `status(hit)` gives its answer, or that and a `Retry-After`."""

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            body = self.rfile.read(int(self.headers["content-length"]))
            hit = Webhook(secret).verify(body, dict(self.headers))
            assert self.headers["webhook-id"] == hit["id"]
            code, wait = answer if isinstance(answer := status(hit), tuple) else (answer, None)
            if code < 300:
                taken.append(hit)
            with suppress(ConnectionError):
                self.send_response_only(code)
                if wait:
                    self.send_header("Retry-After", wait)
                self.end_headers()

    return stations.serving(Handler, port)


@contextmanager
def process(folder, *options):
    """The command itself, which can be killed. Its log is `folder/log`."""
    terms = (f"-q{term}" for term in TERMS)
    command = [*KWS, "serve", "--model", MODEL, *terms, "--port=0", "--audiosocket=0", *options]
    environment, log = os.environ | {"KWS_WEBHOOK_SECRET": SECRET, "TMPDIR": str(folder)}, folder / "log"

    def ports():
        assert running.poll() is None, log.read_text()
        found = re.findall(r"(?m)(?:serving http://|is at )127.0.0.1:(\d+)$", log.read_text())
        return len(found) == 2 and dict(zip(["port", "audiosocket"], map(int, found), strict=True))

    with (
        log.open("w") as errors,
        subprocess.Popen(command, cwd=folder, env=environment, stderr=errors) as running,
    ):
        try:
            with Client(until(ports)) as client:
                yield running, client
        finally:
            running.kill()


def essentials(hits):
    """Of the server's hits, or a spotter's."""
    fields = [hit if isinstance(hit, dict) else vars(hit) for hit in hits]
    return [
        (h["query"], h["start"], h["end"], round(h["score"], 3), h["emitted"]) for h in fields if "query" in h
    ]


def as_file(samples, subtype="PCM_16", form="WAV"):
    data = io.BytesIO()
    soundfile.write(data, samples, RATE, subtype, format=form)
    return data.getvalue()


def frame(kind, payload=b""):
    return bytes([kind]) + len(payload).to_bytes(2, "big") + payload


def audiosocket_call(samples, name=CALL, kind=0x10):
    data = samples.tobytes()
    return frame(1, name.bytes) + b"".join(frame(kind, data[i : i + 320]) for i in range(0, len(data), 320))


def twilio_start(call, tracks=("inbound",), **more):
    form = {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1}
    start = {"streamSid": "MZ1", "accountSid": "AC1", "callSid": call, "tracks": tracks, "mediaFormat": form}
    return [
        json.dumps({"event": "connected", "protocol": "Call", "version": "1.0.0"}),
        json.dumps({"event": "start", "sequenceNumber": "1", "start": start | more, "streamSid": "MZ1"}),
    ]


def twilio_media(samples, track="inbound"):
    data = as_file(samples, "ULAW", "RAW")
    for start in range(0, len(data), 160):
        payload = base64.b64encode(data[start : start + 160]).decode()
        media = {
            "track": track,
            "chunk": str(start // 160 + 1),
            "timestamp": str(start // 8),
            "payload": payload,
        }
        yield json.dumps({"event": "media", "media": media, "streamSid": "MZ1"})
