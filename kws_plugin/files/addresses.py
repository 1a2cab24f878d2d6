"""URLs as people type them, and as they may be shown."""

import re
from typing import NamedTuple

MASK = "***"
_URL = re.compile(r"(?P<scheme>[a-z][a-z0-9+]+)://(?P<rest>.*)", re.IGNORECASE | re.DOTALL)
_HOST = re.compile(r"(?P<name>\[[^\]]*\]|[^:]*)(:\d{1,5})?")
_SETTING = re.compile(r"(?<![\w.%-])(?P<name>[\w.%-]+)=(?P<value>[^&]*)")
_CAMERA_SETTING = re.compile(r"(?=_(?:channel|stream|password)=)")  # some join them so, in the path
_SECRET_NAME = re.compile(
    r"pass|pw|psw|mdp|secret|token|key|auth|sig|cred|sess|jwt|hmac|hash|md5|policy|hdn|ticket"
    r"|(?<![a-z])(p|pin|sid|code)$",
    re.IGNORECASE,
)
_SECRET_VALUE = re.compile(r"@|%40|=|(?=[\w+/%~-]{20})[\w+/%~-]*\d")  # another URL's secrets, or a key


class Address(NamedTuple):
    scheme: str  # in lower case
    login: str  # user:password as typed, or empty
    host: str  # with any port
    path: str  # and all that follows it


def parse_address(text: str) -> Address | None:
    """None if it is no URL. A password may hold `#`, `?`, `/` and `@` unescaped, as people paste it."""
    if not (match := _URL.match(text)):
        return None
    rest, start = match["rest"], 0
    while True:
        end = start + len(re.split("[/?#]", rest[start:], maxsplit=1)[0])
        (login, _, host), path = rest[:end].rpartition("@"), rest[end:]
        if "@" not in path or (_HOST.fullmatch(host) and not path.startswith("#")):
            return Address(match["scheme"].lower(), login, host, path)
        start = rest.index("@", end)


def masked(url: str) -> str:
    """For hits and messages: with no login, and with `***` for each setting that may be a secret."""
    if not (address := parse_address(url)):
        return url
    if _may_be_login(address):
        return masked(f"{address.scheme}://{address.path.rpartition('@')[2]}")
    return f"{address.scheme}://{address.host}{_without_secrets(address.path)}"


def origin(url: str) -> str:
    """The scheme and the host alone, where the path too may be a secret, as a webhook's is."""
    address = parse_address(masked(url))
    return f"{address.scheme}://{address.host}" if address else MASK


def _may_be_login(address: Address) -> bool:
    """`admin:12/34@camera` is the host `admin` to a program, but hardly to whoever typed it."""
    host = _HOST.fullmatch(address.host)
    is_plain_word = bool(host and host["name"] != "localhost" and not set(host["name"]) & set(".["))
    return "@" in address.path and is_plain_word and ":" in address.login + address.host


def _without_secrets(path: str) -> str:
    return "".join(_SETTING.sub(_masked_setting, piece) for piece in _CAMERA_SETTING.split(path))


def _masked_setting(setting: re.Match[str]) -> str:
    is_secret = _SECRET_NAME.search(setting["name"]) or _SECRET_VALUE.search(setting["value"])
    return f"{setting['name']}={MASK}" if is_secret and setting["value"] else setting[0]
