"""Calls into `kws serve` in real time: the hits' delay, their F beside `kws spot`'s, and memory."""

import argparse
import base64
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import soxr
from live import megabytes
from websockets.frames import Frame, Opcode

from kws_plugin.audio.reader import find_audio, read_spans
from kws_plugin.scoring.measures import measure
from kws_plugin.scoring.nist import Detection, Excerpt, Word, read_rttm
from kws_plugin.scoring.reference import Reference
from kws_plugin.terms.queries import Query, read_queries

_KWS = [sys.executable, "-m", "kws_plugin.cli"]
_RATE, _PACKET, _TERMS, _RAMP_SECONDS = 8000, 160, 10, 3
_TICKS_A_PACKET = 4  # calls are not in step, so their packets go out at different moments
_PACKET_SECONDS = _PACKET / _RATE
_UPGRADE = (
    "GET /twilio HTTP/1.1\r\nHost: localhost\r\nUpgrade: websocket\r\nConnection: Upgrade\r\n"
    f"Sec-WebSocket-Key: {base64.b64encode(bytes(16)).decode()}\r\nSec-WebSocket-Version: 13\r\n\r\n"
)


def write_calls(folder: Path, count: int, seconds: int, scratch: Path) -> tuple[list[Path], Reference]:
    """Excerpts in mu-law, each named by a UUID; and a reference for the listed terms that they say most."""
    recordings, words = find_audio(folder), read_rttm(folder / "ref.rttm")
    calls, said = [], list[Word]()
    for first, path in enumerate(recordings[:count]):
        numbers = range(first, count, len(recordings))
        spans = [(turn * seconds, (turn + 1) * seconds) for turn in range(len(numbers))]
        rate, pieces = read_spans(path, spans)
        for number, (start, _), piece in zip(numbers, spans, pieces, strict=True):
            start, piece = (start, piece) if len(piece) else (0, pieces[0])
            samples, length = soxr.resample(piece[:, 0], rate, _RATE).clip(-1, 1), len(piece) / rate
            calls.append(scratch / f"{uuid.UUID(int=number)}.wav")
            soundfile.write(calls[-1], np.resize(samples, seconds * _RATE), _RATE, "ULAW")
            said += (
                word._replace(file=calls[-1].stem, start=word.start + shift, end=word.end + shift)
                for shift in np.arange(0, seconds, length) - start  # a short piece is repeated
                for word in words
                if word.file == path.stem and start <= word.start and word.end <= start + length
            )
    excerpts = [Excerpt(call.stem, 1, 0, seconds) for call in calls]
    listed = [Query(query.text, query.text) for query in read_queries(folder / "queries.txt")]
    counts = Counter(one.query for one in Reference(excerpts, said, listed).occurrences)
    return calls, Reference(excerpts, said, sorted(listed, key=lambda query: -counts[query.id])[:_TERMS])


def twilio_packets(call: Path) -> list[bytes]:
    def text(event: str, **details: Any) -> bytes:
        message = {"event": event, "sequenceNumber": "1", event: details, "streamSid": "MZ" + 32 * "0"}
        return Frame(Opcode.TEXT, json.dumps(message).encode()).serialize(mask=True)

    data = call.read_bytes()[-soundfile.info(call).frames :]
    payloads = (base64.b64encode(data[i : i + _PACKET]).decode() for i in range(0, len(data), _PACKET))
    media = (
        text("media", track="inbound", chunk=str(n + 1), timestamp=str(20 * n), payload=payload)
        for n, payload in enumerate(payloads)
    )
    closing = Frame(Opcode.CLOSE, b"\x03\xe8").serialize(mask=True)
    return [text("start", callSid=call.stem), *media, text("stop") + closing]


def audiosocket_packets(call: Path) -> list[bytes]:
    frames = soundfile.read(call, dtype="int16")[0].reshape(-1, _PACKET)
    audio = (b"\x10" + (2 * _PACKET).to_bytes(2, "big") + frame.tobytes() for frame in frames)
    return [b"\x01\x00\x10" + uuid.UUID(call.stem).bytes, *audio, bytes(3)]


def place_calls(calls: list[Path], protocol: str, port: int) -> dict[str, float]:
    """Returns when each began. A packet is sent at the moment when its last sample has been spoken."""
    packets = [(twilio_packets if protocol == "twilio" else audiosocket_packets)(call) for call in calls]
    tick_seconds, sockets = _PACKET_SECONDS / _TICKS_A_PACKET, dict[int, socket.socket]()
    offsets = np.random.default_rng(0).integers(0, round(_RAMP_SECONDS / tick_seconds), len(calls)).tolist()
    groups = [
        [n for n, tick in enumerate(offsets) if tick % _TICKS_A_PACKET == g] for g in range(_TICKS_A_PACKET)
    ]
    began, behind = time.monotonic(), 0.0
    for tick in range(max(offsets) + _TICKS_A_PACKET * len(packets[0])):
        time.sleep(max(began + tick * tick_seconds - time.monotonic(), 0))
        behind = max(behind, time.monotonic() - began - tick * tick_seconds)
        for number in groups[tick % _TICKS_A_PACKET]:
            turn = (tick - offsets[number]) // _TICKS_A_PACKET
            if turn == 0:
                sockets[number] = socket.create_connection(("127.0.0.1", port))
                sockets[number].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                if protocol == "twilio":
                    sockets[number].sendall(_UPGRADE.encode())
                    sockets[number].recv(4096)
            if 0 <= turn < len(packets[number]):
                with suppress(ConnectionError):  # it was refused, and its hits will be missing
                    sockets[number].sendall(packets[number][turn])
    print(f"the callers were at most {behind:.2f} s late, which counts in the delays")
    for each in sockets.values():
        with each, suppress(ConnectionError):
            each.makefile("rb").read()
    return {call.stem: began + offset * tick_seconds for call, offset in zip(calls, offsets, strict=True)}


@contextmanager
def receiving(hits: list[dict[str, Any]]) -> Iterator[str]:
    class Handler(BaseHTTPRequestHandler):
        def do_POST(self) -> None:
            body = self.rfile.read(int(self.headers["content-length"]))
            hits.append(json.loads(body) | {"arrived": time.monotonic()})
            self.send_response_only(204)
            self.end_headers()

    ThreadingHTTPServer.request_queue_size = 128
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


def core_seconds(process: int) -> np.ndarray:
    """Of the whole process, and of its first thread, which does all but the search."""
    paths = Path(f"/proc/{process}/stat"), Path(f"/proc/{process}/task/{process}/stat")
    return np.array([sum(map(int, path.read_text().split()[13:15])) for path in paths]) / os.sysconf(
        "SC_CLK_TCK"
    )


def serve(calls: list[Path], asked: list[str], protocol: str, seconds: int) -> list[dict[str, Any]]:
    hits: list[dict[str, Any]] = []
    log, environment = calls[0].with_name("log"), {"KWS_WEBHOOK_SECRET": "whsec_" + 32 * "a", "KWS_TOKEN": ""}
    with receiving(hits) as url, log.open("w") as errors:
        places = ["--port=0", "--audiosocket=0", f"--webhook={url}", f"--store={log.with_name('store')}"]
        server = subprocess.Popen(
            [*_KWS, "serve", *asked, *places], stderr=errors, env=os.environ | environment
        )
        try:
            while len(ports := re.findall(r"127\.0\.0\.1:(\d+)", log.read_text())) < 2:
                assert server.poll() is None, log.read_text()
                time.sleep(0.2)
            before, idle = core_seconds(server.pid), megabytes(server.pid, "VmRSS")
            began = place_calls(calls, protocol, int(ports[protocol == "audiosocket"]))
            time.sleep(1)
            whole, own = (core_seconds(server.pid) - before) / (len(calls) * seconds)
            print(f"memory: {megabytes(server.pid, 'VmHWM'):.0f} MB at most, {idle:.0f} before the calls")
            print(f"core-seconds a second of a call: {whole:.4f}, of which {own:.4f} outside the search")
        finally:
            server.terminate()
            server.wait()
    print(f"refused: {log.read_text().count('is refused')} of {len(calls)} calls")
    return [hit | {"delay": hit["arrived"] - began[hit["stream"]] - hit["end"]} for hit in hits]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the audio, ref.rttm and queries.txt")
    parser.add_argument("--model", default="en")
    parser.add_argument("--streams", type=int, default=40)
    parser.add_argument("--seconds", type=int, default=60)
    parser.add_argument("--protocol", choices=["twilio", "audiosocket"], default="twilio")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        calls, reference = write_calls(options.folder, options.streams, options.seconds, Path(scratch))
        terms = [query.text for query in reference.queries]
        print(f"{len(calls)} {options.protocol} calls of {options.seconds} s; {', '.join(terms)}")
        asked = [f"--model={options.model}", *(f"--query={term}" for term in terms)]
        served = serve(calls, asked, options.protocol, options.seconds)
        command = [
            *_KWS,
            "spot",
            "--live",
            *asked,
            "--format=jsonl",
            f"--nj={os.cpu_count()}",
            *map(str, calls),
        ]
        lines = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.splitlines()
    if delays := [hit["delay"] for hit in served]:
        median, high, most = np.percentile(delays, [50, 95, 100])
        share, waits = np.mean(np.array(delays) <= 2), [hit["emitted"] - hit["end"] for hit in served]
        print(f"from a term's end to its webhook: median {median:.2f} s, 95% {high:.2f} s, most {most:.2f} s")
        print(f"within 2 s: {share:.1%}; the spotter's own wait: 95% {np.percentile(waits, 95):.2f} s")
    ours = {(h["stream"], h["query"], h["start"], h["end"]): h["score"] for h in served}
    spots = {
        (Path(h["file"]).stem, h["query"], h["start"], h["end"]): h["score"] for h in map(json.loads, lines)
    }
    apart = max((abs(ours[key] - spots[key]) for key in ours.keys() & spots.keys()), default=0)
    extra, missing = len(ours.keys() - spots), len(spots.keys() - ours)
    print(f"hits: {len(served)}; not found by kws spot: {extra}; found only by kws spot: {missing}")
    print(f"scores differ by at most {apart:.6f}")
    print(f"the least budget of a hit: {min((hit['budget'] for hit in served), default=1)}")
    for name, hits in (("served", ours), ("by kws spot", spots)):
        found = (Detection(term, call, 1, a, b, score, True) for (call, term, a, b), score in hits.items())
        outcome = reference.pair(found)
        print(f"F {name}: {measure(outcome)['f']:.3f}, of {len(outcome.occurrences)} occurrences")


if __name__ == "__main__":
    main()
