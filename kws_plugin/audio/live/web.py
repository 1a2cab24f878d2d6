"""Fetching over HTTP. We do it ourselves: FFmpeg checks no certificate but the first, and hides the bytes."""

import functools
import http.client
import io
import os
import socket
import ssl
import urllib.error
import urllib.request
import weakref
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from string import punctuation
from typing import Any
from urllib.parse import quote, unquote, urljoin

import certifi

from kws_plugin.audio.live.progress import Line
from kws_plugin.errors import InputError
from kws_plugin.files.addresses import masked, parse_address
from kws_plugin.files.reading import MEGABYTE

WEB_SCHEMES = ("http", "https")
_MOST_REDIRECTS = 10
_PASSING = (408, 425, 429)  # and every 5xx
_READ_THROUGH = MEGABYTE  # a shorter step ahead is not worth another request


class FetchError(InputError):
    """`is_lasting` if another try would fail too."""

    def __init__(self, url: str, cause: str, is_lasting: bool = True) -> None:
        super().__init__(url, cause)
        self.is_lasting = is_lasting


def authorities() -> str:
    """The file of trusted certificates."""
    return ssl.get_default_verify_paths().cafile or certifi.where()


@functools.lru_cache(1)
def _trust(file: str, _folder: str | None) -> ssl.SSLContext:
    context = ssl.create_default_context()  # Windows has a store of its own
    context.load_verify_locations(file)
    return context


class _Answer(http.client.HTTPResponse):
    def _read_status(self) -> tuple[str, int, str]:
        if self.fp.peek(4).startswith(b"ICY "):  # SHOUTcast's name for HTTP/1.0
            status = self.fp.readline(200).split()[1:2]
            return "HTTP/1.0", int(b"".join(status)), ""
        return super()._read_status()  # type: ignore[misc,no-any-return]


class _Handler(urllib.request.AbstractHTTPHandler):
    """Keeps the sockets, so that another thread can shut them."""

    http_request = https_request = urllib.request.AbstractHTTPHandler.do_request_

    def __init__(self, line: Line) -> None:
        super().__init__()
        self._line, self._sockets = line, weakref.WeakSet[socket.socket]()
        line.hang_up = self._hang_up

    def http_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        return self.do_open(self._kept(http.client.HTTPConnection), request)

    def https_open(self, request: urllib.request.Request) -> http.client.HTTPResponse:
        context = _trust(authorities(), os.environ.get("SSL_CERT_DIR"))
        return self.do_open(self._kept(http.client.HTTPSConnection), request, context=context)

    def _kept(self, kind: Any) -> Any:
        sockets, line = self._sockets, self._line

        class Connection(kind):
            response_class = _Answer

            def connect(self) -> None:
                super().connect()
                sockets.add(self.sock)
                if line.cut.is_set():
                    raise ConnectionAbortedError

        return Connection

    def _hang_up(self) -> None:
        with suppress(RuntimeError):  # one was added meanwhile, and it will see the cut for itself
            for one in list(self._sockets):
                with suppress(OSError):
                    socket.socket.shutdown(one, socket.SHUT_RDWR)


class Body(io.BufferedIOBase):
    """A break ends it, so that all that came before is decoded, and is kept in `failure`."""

    def __init__(self, answer: http.client.HTTPResponse, url: str, line: Line) -> None:
        self._answer, self.url, self._line = answer, url, line
        self.size, self.failure = answer.length, ""
        self.is_partial, self.has_ranges = answer.status == 206, answer.headers["Accept-Ranges"] == "bytes"
        self.is_progress = False  # whether its bytes count as that, since none can be decoded before the last
        self._peeked = b""

    def head(self, count: int) -> bytes:
        """Its first bytes, which are still to be read."""
        while len(self._peeked) < count and (more := self._more(count - len(self._peeked))):
            self._peeked += more
        return self._peeked

    def readable(self) -> bool:
        return True

    def read1(self, size: int | None = -1) -> bytes:
        size = size if size and size > 0 else MEGABYTE
        data, self._peeked = self._peeked[:size], self._peeked[size:]
        return data or self._more(size)

    read = read1

    def whole(self, limit: int) -> bytes:
        """All the rest, unzipped. `limit` is in bytes."""
        data = bytearray()
        while len(data) <= limit and (more := self.read1()):
            data += more
        if self.failure:
            raise FetchError(self.url, self.failure, is_lasting=False)
        if self._answer.headers["Content-Encoding"] == "gzip":  # some servers do that unasked
            with suppress(zlib.error):
                data = bytearray(zlib.decompressobj(31).decompress(data, limit + 1))
        if len(data) > limit:
            raise FetchError(self.url, f"it is over the limit of {limit // MEGABYTE} MB")
        return bytes(data)

    def close(self) -> None:
        self._answer.close()

    def _more(self, size: int) -> bytes:
        if self.failure or self._line.cut.is_set():
            self.failure = self.failure or "it was stopped"
            return b""
        try:
            data = self._answer.read1(size)
            if not data and self._answer.length:
                raise http.client.IncompleteRead(b"")
        except (OSError, http.client.HTTPException, ValueError) as error:
            self.failure = _reason(error)
            return b""
        if self.is_progress:
            self._line.note_progress()
        return data


class Web:
    """One connection's requests, with their cookies. A login goes to its own host alone, if that asks."""

    def __init__(self, line: Line) -> None:
        self._line, self._logins = line, urllib.request.HTTPPasswordMgrWithDefaultRealm()
        self._opener = urllib.request.OpenerDirector()  # with no handler for files
        for handler in (
            _Handler(line),
            urllib.request.ProxyHandler(),
            urllib.request.UnknownHandler(),
            urllib.request.HTTPCookieProcessor(),
            urllib.request.HTTPDigestAuthHandler(self._logins),
            urllib.request.HTTPBasicAuthHandler(self._logins),
            urllib.request.HTTPDefaultErrorHandler(),
            urllib.request.HTTPErrorProcessor(),
        ):
            self._opener.add_handler(handler)

    def open(self, url: str, span: str = "", timeout: float | None = None) -> Body:
        """`span` is a range of bytes, as in `0-99`. By default only the watch ends a wait."""
        headers = {"User-Agent": "kws-plugin", "Accept": "*/*"} | ({"Range": f"bytes={span}"} if span else {})
        for _ in range(_MOST_REDIRECTS):
            with _as_fetch_errors(url):
                request = urllib.request.Request(url := self._plain(url), headers=headers)
                try:
                    answer = self._opener.open(request, timeout=timeout or 2 * self._line.limit)
                    return Body(answer, url, self._line)
                except urllib.error.HTTPError as error:
                    error.close()
                    if not (300 <= error.code < 400 and error.headers["Location"]):
                        raise
                    url = urljoin(url, quote(error.headers["Location"], punctuation, "latin-1"))
        raise FetchError(url, "it is redirected in a loop")

    def _plain(self, url: str) -> str:
        """As a request has it. Its login is kept for when it is asked for."""
        address = parse_address(url)
        if not address or address.scheme not in WEB_SCHEMES:
            raise FetchError(url, f"only http and https addresses are followed, not {masked(url)!r}")
        for scheme in {address.scheme, "https"} if address.login else ():
            user, _, password = map(unquote, address.login.partition(":"))
            self._logins.add_password(None, f"{scheme}://{address.host}/", user, password)
        return f"{address.scheme}://{address.host}{quote(address.path.partition('#')[0], punctuation)}"


class Ranges:
    """A file on a server that gives any part of it, for the formats that must seek."""

    def __init__(self, web: Web, body: Body) -> None:
        self._web, self._url, self._size = web, body.url, body.size or 0
        self.body, self._reached, self._position = body, 0, 0

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def tell(self) -> int:
        return self._position

    def read(self, size: int) -> bytes:
        if self._position >= self._size or self.body.failure:
            return b""
        if not 0 <= self._position - self._reached < _READ_THROUGH:
            self.body.close()
            try:
                self.body = self._web.open(self._url, f"{self._position}-")
            except FetchError as error:  # it could not pass through FFmpeg
                self.body.failure = error.cause
            self._reached = self._position if self.body.is_partial else 0
        while self._reached < self._position and (data := self.body.read1(self._position - self._reached)):
            self._reached += len(data)
        data = self.body.read1(size)
        self._reached = self._position = self._position + len(data)
        return data


def fetch(web: Web, url: str, limit: int, span: tuple[int, int] | None, timeout: float) -> tuple[str, bytes]:
    """Where it was found, and its bytes; or those of `span`, a start and a count."""
    with closing(web.open(url, f"{span[0]}-{sum(span) - 1}" if span else "", timeout)) as body:
        data = body.whole(limit)
        return body.url, data[span[0] : sum(span)] if span and not body.is_partial else data


@contextmanager
def _as_fetch_errors(url: str) -> Iterator[None]:
    try:
        yield
    except urllib.error.HTTPError as error:
        cause = f"the server answers {error.code} {http.client.responses.get(error.code, '')}".strip()
        raise FetchError(url, cause, error.code < 500 and error.code not in _PASSING) from error
    except (OSError, http.client.HTTPException, ValueError) as error:
        reason = error.reason if isinstance(error, urllib.error.URLError) else error
        raise FetchError(url, _reason(reason), isinstance(reason, ValueError)) from error


def _reason(error: object) -> str:
    """Python's own words may quote the address, with its secrets."""
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted: {error.verify_message}"
    if isinstance(error, TimeoutError):
        return "the server does not answer"
    if isinstance(error, http.client.IncompleteRead | http.client.RemoteDisconnected):
        return "the server closed the connection"
    if isinstance(error, OSError):
        return error.strerror or "the connection failed"
    if isinstance(error, http.client.InvalidURL | UnicodeError):
        return "the address is not valid"
    return "the answer is not understood"
