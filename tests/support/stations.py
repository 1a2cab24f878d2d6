"""Servers of live streams, on loopback."""

import io
import re
import socketserver
import struct
import tempfile
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import NamedTuple

import av

from kws_plugin.system import survive_closed_sockets
from tests.support.calls import RATE


@contextmanager
def serving(handler, port=0, tls=None):
    class Server(socketserver.ThreadingTCPServer):
        daemon_threads = allow_reuse_address = True

        def serve_forever(self, poll_interval):
            survive_closed_sockets()  # a command in this process asks to die of them
            super().serve_forever(poll_interval)

        def handle_error(self, *_):  # clients hang up
            pass

    with Server(("127.0.0.1", port), handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, True, do_handshake_on_connect=False)
        threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
        try:
            yield f"127.0.0.1:{server.server_address[1]}"
        finally:
            server.shutdown()


class Answer(NamedTuple):
    status: int | str  # or the whole first line
    headers: dict
    body: object = b""


def web_server(answer, port=0, tls=None):
    """`answer(request)` gives a status; a body of unstated length; parts of one; or an `Answer`."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            given = answer(self)
            if not isinstance(given, Answer):
                given = Answer(given, {}) if isinstance(given, int) else Answer(200, {}, given)
            first = given.status if isinstance(given.status, str) else f"HTTP/1.0 {given.status} "
            lines = [first, *(f"{name}: {value}" for name, value in given.headers.items()), "", ""]
            with suppress(ConnectionError):
                self.wfile.write("\r\n".join(lines).encode())
                for part in [given.body] if isinstance(given.body, bytes) else given.body:
                    self.wfile.write(part)

        do_POST = do_GET

        def log_message(self, *_):
            pass

    return serving(Handler, port, tls)


def file_server(files, asked=None, tls=None):
    """It has `files` by their paths, gives ranges of them, and adds each path that is wanted to `asked`."""

    def answer(request):
        if asked is not None:
            asked.append(request.path[1:])
        found = files.get(request.path[1:].partition("?")[0], 404)
        found = found(request) if callable(found) else found
        found = found.encode() if isinstance(found, str) else found
        if not isinstance(found, bytes):
            return found
        if span := re.fullmatch(r"bytes=(\d+)-(\d*)", request.headers["Range"] or ""):
            found = found[int(span[1]) : int(span[2] or len(found)) + 1]
        return Answer(206 if span else 200, {"Content-Length": len(found), "Accept-Ranges": "bytes"}, found)

    return web_server(answer, tls=tls)


class Segment(NamedTuple):
    name: str
    data: bytes
    seconds: float
    header: bytes = b""  # of MP4


def segmented(samples, rate, kind, prefix="", seconds=2):
    """As FFmpeg cuts float samples for HLS. `kind` is a container and a codec, as in `fmp4 aac`."""
    container, codec = kind.split()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if container in ("fmp4", "mpegts"):
            form, path = "hls", folder / "list.m3u8"
            options = {"hls_time": str(seconds), "hls_segment_type": container, "hls_list_size": "0"}
        else:
            form, path = "segment", folder / "%d.bare"
            options = {"segment_time": str(seconds), "segment_format": container}
            options["segment_list"] = str(folder / "list.m3u8")
            options |= (
                {"segment_format_options": "write_xing=0:id3v2_version=0"} if container == "mp3" else {}
            )
        with av.open(str(path), "w", form, container_options=options) as output:
            track = output.add_stream(codec, rate, layout="mono")
            track.bit_rate, track.codec_context.options = (
                48000,
                {"aac_coder": "fast"} if codec == "aac" else {},
            )
            frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
            frame.sample_rate, frame.pts = rate, 0
            output.mux(track.encode(frame) + track.encode(None))
        header = (folder / "init.mp4").read_bytes() if container == "fmp4" else b""
        listed = re.findall(r"#EXTINF:([\d.]+),\n(.*)", (folder / "list.m3u8").read_text())
        return [
            Segment(f"{prefix}{number}", (folder / file).read_bytes(), float(length), header)
            for number, (length, file) in enumerate(listed)
        ]


def playlist(*entries, first=0, ended=True):
    """Of segments, and of other lines as they are."""
    lines = ["#EXTM3U", "#EXT-X-TARGETDURATION:2", f"#EXT-X-MEDIA-SEQUENCE:{first}"]
    header = b""
    for entry in entries:
        if isinstance(entry, str):
            lines.append(entry)
            continue
        if entry.header != header:
            lines.append(f'#EXT-X-MAP:URI="{entry.name}.header"')
        header = entry.header
        lines += [f"#EXTINF:{entry.seconds:.3f},", entry.name]
    return "\n".join([*lines, *["#EXT-X-ENDLIST"] * ended, ""])


def files_of(*segments):
    return {
        name: data
        for one in segments
        for name, data in [(one.name, one.data), (f"{one.name}.header", one.header)]
    }


def encoded(samples, form="mp3", codec="mp3", start=0.0, rate=RATE):
    """As a station sends it: with no header that gives its length."""
    data, options = io.BytesIO(), {"write_xing": "0", "id3v2_version": "0"} if form == "mp3" else {}
    with av.open(data, "w", form, options=options) as container:
        track = container.add_stream(codec, rate, layout="mono")
        track.bit_rate = 32000
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
        frame.sample_rate, frame.pts = RATE, round(start * RATE)
        container.mux(track.encode(frame) + track.encode(None))
    return data.getvalue()


def camera(samples, afterwards=lambda _: None, tls=None):
    """RTSP, with 16-bit samples in RTP packets on the same connection. `afterwards` gets that to write to."""
    lines = ["v=0", "s=camera", "t=0 0", "m=audio 0 RTP/AVP 96", f"a=rtpmap:96 L16/{RATE}", ""]
    about = "\r\n".join(lines)

    class Handler(socketserver.StreamRequestHandler):
        def handle(self):
            while request := b"".join(iter(lambda: self.rfile.readline().rstrip(), b"")).decode():
                body, number = about * request.startswith("DESCRIBE"), re.search(r"CSeq: (\d+)", request)[1]
                head = f"CSeq: {number}\r\nSession: 1\r\nTransport: RTP/AVP/TCP;unicast;interleaved=0-1"
                self.wfile.write(
                    f"RTSP/1.0 200 OK\r\n{head}\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode()
                )
                if request.startswith("PLAY"):
                    for number, start in enumerate(range(0, len(samples), 160)):
                        packet = struct.pack(">BBHII", 0x80, 96, number, start, 1)
                        packet += samples[start : start + 160].astype(">i2").tobytes()
                        self.wfile.write(struct.pack(">cBH", b"$", 0, len(packet)) + packet)
                    return afterwards(self.wfile)

    return serving(Handler, tls=tls)
