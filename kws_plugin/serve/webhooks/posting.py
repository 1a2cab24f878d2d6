"""One attempt to post a hit, and what its answer means for the next."""

import asyncio
import logging
import random
import urllib.request
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from standardwebhooks import Webhook

from kws_plugin.errors import InputError
from kws_plugin.files.addresses import origin
from kws_plugin.serve.settings import Secrets, is_loopback
from kws_plugin.serve.store.deliveries import Claim, Outcome

ANSWER_SECONDS = 15
ATTEMPTS, _FIRST_PAUSE, _GROWTH, _LONGEST_PAUSE = 90, 1.0, 1.5, 3600.0  # three days in all
_LONGEST_RETRY_AFTER = 86400
_OVERLOADED, _BREATH_SECONDS = (429, 502, 504), 1.0
_KEY_BYTES = range(24, 65)
log = logging.getLogger(__name__)


def warn_of_weak_keys(secrets: Secrets) -> None:
    for key in secrets.webhook_keys:
        if len(key) not in _KEY_BYTES:
            log.warning(
                "KWS_WEBHOOK_SECRET: a key has %d bytes, and Standard Webhooks asks for 24 to 64. "
                "Add a new one before it, as in whsec_$(openssl rand -base64 32)",
                len(key),
            )


def pause_after(attempts: int) -> float:
    """In seconds, with jitter, so that what failed together does not come back together."""
    return min(_FIRST_PAUSE * _GROWTH ** (attempts - 1), _LONGEST_PAUSE) * random.uniform(0.85, 1.15)


class Poster:
    """Raises `InputError` if the environment names a proxy or certificates that cannot be used."""

    def __init__(self, url: str, secrets: Secrets) -> None:
        self.url, self._signers = url, [Webhook(key) for key in secrets.webhook_keys]
        try:
            limits = httpx.Limits(max_connections=None)
            self._transport = httpx.AsyncHTTPTransport(proxy=_proxy(httpx.URL(url)), limits=limits)
        except (ValueError, httpx.InvalidURL):  # its text may quote the proxy's password
            cause = "it is malformed, or the environment's proxy for it is not http, https or socks5"
            raise InputError(f"--webhook {origin(url)}", cause) from None
        except OSError as error:
            raise InputError("SSL_CERT_FILE", f"the certificates cannot be read ({error})") from error
        self._client = httpx.AsyncClient(transport=self._transport, timeout=None, trust_env=False)

    async def close(self) -> None:
        await self._client.aclose()

    async def post(self, claim: Claim) -> Outcome:
        hit, now = claim.hit, datetime.now(UTC)
        body = hit.model_dump_json()
        headers = {
            "content-type": "application/json",
            "webhook-id": hit.id,
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(signer.sign(hit.id, now, body) for signer in self._signers),
        }
        again_in = pause_after(claim.attempts + 1) if claim.attempts + 1 < ATTEMPTS else None
        try:
            async with (
                asyncio.timeout(ANSWER_SECONDS),
                self._client.stream("POST", self.url, content=body, headers=headers) as answer,
            ):
                status, asked = answer.status_code, _seconds(answer.headers.get("retry-after", ""))
        except TimeoutError:
            return Outcome(claim.number, f"no answer in {ANSWER_SECONDS} s", again_in)
        except Exception as error:  # a proxy's library has errors of its own
            return Outcome(claim.number, str(error)[:200] or type(error).__name__, again_in)
        if 200 <= status < 300:
            return Outcome(claim.number)
        pause = max(asked, _BREATH_SECONDS) if status in _OVERLOADED else asked if status == 503 else 0
        return Outcome(
            claim.number, f"status {status}", again_in and max(again_in, asked), pause, status == 410
        )


def _seconds(retry_after: str) -> float:
    """It is a number of seconds, or a date."""
    with suppress(ValueError, OverflowError):
        if retry_after.strip().isdecimal():
            return min(int(retry_after), _LONGEST_RETRY_AFTER)
        date = parsedate_to_datetime(retry_after)
        left = date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)
        return min(max(left.total_seconds(), 0), _LONGEST_RETRY_AFTER)
    return 0


def _proxy(url: httpx.URL) -> str | None:
    """Only the one for this URL, where httpx would fail on any that it does not know."""
    proxies = urllib.request.getproxies()
    proxy = proxies.get(url.scheme) or proxies.get("all")
    if not proxy or is_loopback(url.host) or urllib.request.proxy_bypass(url.netloc.decode()):
        return None
    return proxy.replace("socks://", "socks5://", 1) if "://" in proxy else f"http://{proxy}"
