"""`kws serve` on loopback, and its callers."""

import base64
import io
import json
import socket
import threading
import time
import uuid
from contextlib import contextmanager

import httpx
import soundfile
from websockets.sync.client import connect

from kws_plugin.serve.server import Server
from kws_plugin.serve.settings import ServeSettings
from kws_plugin.terms.queries import numbered
from tests.support.calls import RATE, TERMS, english

PATIENCE = 120  # seconds; nothing here is timed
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
def serving(store, terms=TERMS, model=None, **options):
    with Server(ServeSettings(port=0, store=store, **options)) as server, Client(server.ports) as client:
        thread = threading.Thread(target=server.run, args=(model or english(), numbered(terms)))
        thread.start()
        until(lambda: client.is_up() or not thread.is_alive())
        client.server = server
        try:
            yield client
        finally:
            server.stop()
            thread.join()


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


def twilio_start(call, tracks=("inbound",)):
    form = {"encoding": "audio/x-mulaw", "sampleRate": 8000, "channels": 1}
    start = {"streamSid": "MZ1", "accountSid": "AC1", "callSid": call, "tracks": tracks, "mediaFormat": form}
    return [
        json.dumps({"event": "connected", "protocol": "Call", "version": "1.0.0"}),
        json.dumps({"event": "start", "sequenceNumber": "1", "start": start, "streamSid": "MZ1"}),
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
