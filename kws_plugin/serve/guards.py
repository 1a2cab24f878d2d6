"""Who may use HTTP and WebSockets, and how much they may send."""

import asyncio
import base64
import hashlib
import hmac
import ipaddress
import logging
from contextlib import suppress
from urllib.parse import urlsplit

from fastapi import HTTPException
from starlette.datastructures import MutableHeaders
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from kws_plugin.serve import limits
from kws_plugin.serve.settings import ServeSettings

COOKIE = "kws_session"
_OPEN_PATHS, _OPEN_FOLDERS = ("/", "/docs", "/openapi.json"), ("/page/", "/docs/")  # they hold no data
_HEADERS = {
    "x-content-type-options": "nosniff",
    "x-frame-options": "DENY",
    "cross-origin-resource-policy": "same-origin",
    "referrer-policy": "same-origin",
    "cache-control": "no-cache",
}
log = logging.getLogger(__name__)


def session_value(token: str) -> str:
    """What a browser keeps, in place of the token."""
    return hmac.new(token.encode(), b"the web page", hashlib.sha256).hexdigest()


class Guard:
    """ASGI middleware."""

    def __init__(self, app: ASGIApp, settings: ServeSettings) -> None:
        self._app, self._secrets = app, settings.secrets
        self._public = [urlsplit(url.rstrip("/")) for url in settings.public_urls]
        self._names = {"localhost", settings.host.lower(), *(url.hostname for url in self._public)}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        if scope["type"] == "websocket":  # whose clients follow no redirect
            scope = {**scope, "path": scope["path"].rstrip("/") or "/"}
        request = HTTPConnection(scope)
        most = limits.UPLOAD_BYTES if scope["path"] == "/api/uploads" else limits.MESSAGE_BYTES
        too_large = HTTPException(413, f"the request is over the limit of {most:,} bytes")
        received, more = 0, True

        async def counting() -> Message:
            nonlocal received, more
            try:  # once the body is complete, this only waits for the client to leave
                message = await asyncio.wait_for(receive(), limits.BODY_SECONDS if more else None)
            except TimeoutError:
                raise HTTPException(408, f"the request stalled for {limits.BODY_SECONDS} s") from None
            more = message.get("more_body", False)
            if (received := received + len(message.get("body", b""))) > most:
                raise too_large
            return message

        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        refusal = self._refusal(request)
        if not refusal and (length := request.headers.get("content-length", "")).isdecimal():
            refusal = too_large if int(length) > most else None
        if refusal:
            if scope["type"] == "websocket":  # whose clients seldom show the reason
                log.warning("a WebSocket at %r is refused: %s", scope["path"][:100], refusal.detail)
            await JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)(
                scope, receive, send
            )
        elif scope["type"] == "websocket":
            await self._app(scope, receive, send)
        else:
            await self._app(scope, counting, with_headers)

    def _refusal(self, request: HTTPConnection) -> HTTPException | None:
        path, headers, token = request.scope["path"], request.headers, self._secrets.token
        if path == "/healthz":  # load balancers ask by any name
            return None
        host, origin = headers.get("host", "").lower(), headers.get("origin", "").lower()
        if not self._is_own(host):
            return HTTPException(403, f"the host {host[:100]!r} is unknown: name it with --public-url")
        origins = {f"http://{host}", f"https://{host}", *(f"{u.scheme}://{u.netloc}" for u in self._public)}
        if origin and origin not in map(str.lower, origins):
            return HTTPException(403, "pages from another origin may not use this server")
        needs_signature = path == "/twilio" and self._secrets.twilio
        if needs_signature and self._is_from_twilio(request):
            return None
        if not (token or needs_signature):
            is_proxied = "x-forwarded-for" in headers or "forwarded" in headers
            return HTTPException(403, "behind a proxy, the server needs KWS_TOKEN") if is_proxied else None
        scheme, _, given = headers.get("authorization", "").partition(" ")
        if token and (
            path in _OPEN_PATHS
            or path.startswith(_OPEN_FOLDERS)
            or (scheme.lower() == "bearer" and _equal(given.strip(), token))
            or _equal(request.cookies.get(COOKIE, ""), session_value(token))
        ):
            return None
        if needs_signature:
            return HTTPException(
                403, "Twilio's signature is wrong: is --public-url the address in the TwiML?"
            )
        if path == "/twilio":
            return HTTPException(403, "the server needs TWILIO_AUTH_TOKEN to check Twilio's signature")
        return HTTPException(
            401, "give the token, as Authorization: Bearer TOKEN", {"www-authenticate": "Bearer"}
        )

    def _is_own(self, host: str) -> bool:
        """A page can point a name of its own at this machine. It cannot do that with an address."""
        with suppress(ValueError):
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._names or bool(ipaddress.ip_address(name))
        return False

    def _is_from_twilio(self, request: HTTPConnection) -> bool:
        """It signs the URL in the TwiML, at times with a slash added."""
        places = [url.netloc + url.path for url in self._public] or [request.headers["host"]]
        schemes = ("wss", "https") if self._public else ("wss", "https", "ws", "http")
        urls = [f"{s}://{place}/twilio{end}" for s in schemes for place in places for end in ("", "/")]
        given, key = request.headers.get("x-twilio-signature", ""), self._secrets.twilio.encode()
        return any(
            _equal(given, base64.b64encode(hmac.digest(key, url.encode(), algorithm)).decode())
            for url in urls
            for algorithm in ("sha1", "sha256")
        )


def _equal(given: str, secret: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), secret.encode())
