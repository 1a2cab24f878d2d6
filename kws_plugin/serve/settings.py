"""How a server is set up. Settings that would leave a way in unguarded are refused."""

import base64
import ipaddress
import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Self
from urllib.parse import urlsplit

from kws_plugin.errors import InputError
from kws_plugin.files.addresses import masked

_SHORTEST_TOKEN = 16


@dataclass(frozen=True, repr=False)
class Secrets:
    token: str = ""
    twilio: str = ""
    webhook: str = ""

    @classmethod
    def from_environment(cls, environment: Mapping[str, str]) -> Self:
        names = "KWS_TOKEN", "TWILIO_AUTH_TOKEN", "KWS_WEBHOOK_SECRET"
        return cls(*(environment.get(name, "").strip() for name in names))

    @property
    def webhook_keys(self) -> list[bytes]:
        """There are several while one replaces another; and none, if any is not base64."""
        keys = [secret.removeprefix("whsec_") for secret in self.webhook.split()]
        with suppress(ValueError):
            if all(decoded := [base64.b64decode(key + "=" * (-len(key) % 4), validate=True) for key in keys]):
                return decoded
        return []


@dataclass(frozen=True)
class ServeSettings:
    """The options of `kws serve`. A port of 0 is any free one."""

    host: str = "127.0.0.1"
    port: int = 8000
    wyoming: int | None = None
    audiosocket: int | None = None
    webhooks: Sequence[str] = ()
    index: Path | None = None
    watch: Path | None = None
    index_model: str = "en"  # if watching has to make the index
    store: Path | str = "kws-serve.db"
    clip_days: float = 7
    hit_days: float | None = None
    max_streams: int = 200
    public_urls: Sequence[str] = ()
    peers: Sequence[str] = ()
    threshold: float | None = None
    forms: bool = False
    pronunciations: Mapping[str, str] = field(default_factory=dict)
    secrets: Secrets = Secrets()

    def __post_init__(self) -> None:
        for option, urls in ("--webhook", self.webhooks), ("--public-url", self.public_urls):
            for url in urls:
                _check_url(option, url)
        for option, days in ("--keep-clips", self.clip_days), ("--keep-hits", self.hit_days):
            if days is not None and math.isnan(days):
                raise InputError(option, "expected a number of days")
        if self.watch and not self.index:
            raise InputError("--watch", "it needs --index FILE, to add the recordings to")
        if self.watch and not self.watch.is_dir():
            raise InputError(self.watch, "there is no such folder to watch")
        if self.webhooks and not self.secrets.webhook_keys:
            example = "export KWS_WEBHOOK_SECRET=whsec_$(openssl rand -base64 32)"
            raise InputError("--webhook", f"it needs a secret in base64 to sign with, as in {example}")
        token, example = self.secrets.token, "as in export KWS_TOKEN=$(openssl rand -hex 24)"
        if token and not (len(token) >= _SHORTEST_TOKEN and token.isascii() and token.isprintable()):
            raise InputError("KWS_TOKEN", f"it needs at least {_SHORTEST_TOKEN} ASCII characters, {example}")
        if not token and (self.public_urls or not is_loopback(self.host)):
            option = "--public-url" if self.public_urls else f"--host {self.host}"
            raise InputError(option, f"other machines can reach the server, so it needs a token, {example}")
        if not (self.peer_networks or is_loopback(self.host)):
            for option, port in ("--wyoming", self.wyoming), ("--audiosocket", self.audiosocket):
                if port is not None:
                    raise InputError(
                        option, "this protocol has no secret: name its clients with --allow-peer"
                    )

    @cached_property
    def peer_networks(self) -> list[ipaddress.IPv4Network | ipaddress.IPv6Network]:
        try:
            return [ipaddress.ip_network(peer, strict=False) for peer in self.peers]
        except ValueError as error:
            raise InputError("--allow-peer", f"{error}; give one like 192.168.1.20 or 10.0.0.0/24") from error


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _check_url(option: str, url: str) -> None:
    with suppress(ValueError):
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and url.isprintable():
            return
    raise InputError(f"{option} {masked(url)!r}", "expected a URL that starts with http:// or https://")
