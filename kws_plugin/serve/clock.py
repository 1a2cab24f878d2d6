"""Times as the API gives them, in ISO 8601, and as the store keeps them, in milliseconds since 1970."""

from datetime import UTC, datetime, timedelta

DAY = 86_400_000
_EPOCH, _MILLISECOND = datetime(1970, 1, 1, tzinfo=UTC), timedelta(milliseconds=1)


def now() -> str:
    return as_text(as_milliseconds(datetime.now(UTC)))


def as_text(milliseconds: int) -> str:
    return (_EPOCH + milliseconds * _MILLISECOND).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def as_milliseconds(time: str | datetime) -> int:
    return ((datetime.fromisoformat(time) if isinstance(time, str) else time) - _EPOCH) // _MILLISECOND
