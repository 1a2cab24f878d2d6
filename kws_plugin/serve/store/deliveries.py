"""Hits that are still to be posted. One that is claimed and never settled falls due again."""

import hashlib
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, delete, exists, func, select, update

from kws_plugin.files.addresses import origin
from kws_plugin.serve.clock import as_text
from kws_plugin.serve.records import Delivery, Receiver, StoredHit
from kws_plugin.serve.store.database import Database, put
from kws_plugin.serve.store.hits import WHOLE, as_hit
from kws_plugin.serve.store.tables import deliveries, hits, receivers

_DISABLED = "the receiver has answered 410, so nothing more is posted to it"


class Claim(NamedTuple):
    number: int
    hit: StoredHit
    attempts: int  # before this one


class Outcome(NamedTuple):
    number: int
    cause: str = ""  # why it failed, if it did
    again_in: float | None = None  # seconds; None after a failure is the end
    pause: float = 0  # seconds in which nothing at all is to be posted to this receiver
    disables: bool = False


def receiver_id(url: str) -> str:
    """The API names a receiver so, since its URL may be a secret."""
    return hashlib.sha256(url.encode()).hexdigest()[:12]


class Deliveries:
    def __init__(self, database: Database) -> None:
        self._database = database

    def claim(self, url: str, owner: str, most: int, seconds: float, only_new: bool = False) -> list[Claim]:
        """For so many seconds. Those that were never tried come first."""
        now = self._database.now
        due = select(deliveries.c.hit).where(
            deliveries.c.url == url, deliveries.c.due <= (0 if only_new else now)
        )
        is_paused = exists().where(receivers.c.url == url, receivers.c.paused_until > now)
        with self._database.reading(urgent=True) as connection:  # most of the time there is none
            if not connection.scalar(select(due.exists() & ~is_paused)):
                return []
        turn = due.order_by(deliveries.c.due, deliveries.c.hit).limit(most).with_for_update(skip_locked=True)
        with self._database.writing() as connection:
            if connection.scalar(select(receivers.c.disabled).where(receivers.c.url == url)):
                _give_up(connection, url)
                return []
            numbers = connection.scalars(turn).all()
            own = deliveries.c.url == url, deliveries.c.hit.in_(numbers)
            connection.execute(update(deliveries).where(*own).values(owner=owner, due=now + seconds))
            rows = WHOLE.add_columns(deliveries.c.attempts).join(
                deliveries, deliveries.c.hit == hits.c.number
            )
            found = connection.execute(rows.where(*own).order_by(hits.c.number))
            return [Claim(row.number, as_hit(row), row.attempts) for row in found]

    def settle(self, url: str, owner: str, outcomes: Sequence[Outcome]) -> None:
        now, own = self._database.now, deliveries.c.url == url
        with self._database.writing() as connection:
            taken = [outcome.number for outcome in outcomes if not outcome.cause]
            connection.execute(delete(deliveries).where(own, deliveries.c.hit.in_(taken)))
            for number, cause, again_in, _, _ in (outcome for outcome in outcomes if outcome.cause):
                connection.execute(
                    update(deliveries)
                    .where(own, deliveries.c.hit == number, deliveries.c.owner == owner)
                    .values(attempts=deliveries.c.attempts + 1, owner=None, cause=cause)
                    .values(due=None if again_in is None else now + again_in)
                )
            pause, disables = max(o.pause for o in outcomes), any(o.disables for o in outcomes)
            if pause or disables:
                put(connection, receivers, [{"url": url, "disabled": False, "paused_until": 0}])
                change = update(receivers).where(receivers.c.url == url)
                later = change.where(receivers.c.paused_until < now + pause).values(paused_until=now + pause)
                connection.execute(change.values(disabled=True, paused_until=0) if disables else later)
            if disables:
                _give_up(connection, url)

    def receivers(self, given: Sequence[str]) -> dict[str, Receiver]:
        """By URL: those that are given, and those for which hits wait or have failed."""
        counts = select(deliveries.c.url, func.count(deliveries.c.due), func.count()).group_by(
            deliveries.c.url
        )
        with self._database.reading() as connection:
            counted = {url: (waiting, every) for url, waiting, every in connection.execute(counts)}
            disabled = set(connection.scalars(select(receivers.c.url).where(receivers.c.disabled)))
        return {
            url: Receiver(
                id=receiver_id(url),
                url=origin(url),
                waiting=waiting,
                failed=every - waiting,
                disabled=url in disabled,
            )
            for url, (waiting, every) in (dict.fromkeys(given, (0, 0)) | counted).items()
        }

    def page(
        self, urls: Sequence[str], state: Literal["waiting", "failed"] | None, limit: int, offset: int = 0
    ) -> list[Delivery]:
        """Those of the newest hits first."""
        tests: list[ColumnElement[bool]] = [deliveries.c.url.in_(urls)]
        if state:
            tests.append(deliveries.c.due.is_(None) if state == "failed" else deliveries.c.due.is_not(None))
        rows = select(deliveries, hits.c.id).join(hits, hits.c.number == deliveries.c.hit).where(*tests)
        rows = rows.order_by(deliveries.c.hit.desc(), deliveries.c.url).limit(limit).offset(offset)
        with self._database.reading() as connection:
            return [
                Delivery(
                    hit=row.id,
                    receiver=receiver_id(row.url),
                    state="failed" if row.due is None else "waiting",
                    attempts=row.attempts,
                    cause=row.cause,
                    next=as_text(round(1000 * row.due)) if row.due else None,
                )
                for row in connection.execute(rows)
            ]

    def resend(
        self,
        urls: Sequence[str],
        hit_ids: Sequence[str] = (),
        since: int | None = None,
        until: int | None = None,
    ) -> int:
        """Makes deliveries due now, with all their attempts, and enables their receivers. Returns how many.

        Hits that are named are posted even if they were taken before. Times are the hits', in milliseconds.
        """
        chosen = select(hits.c.number).where(
            hits.c.time.between(since or 0, 2**62 if until is None else until)
        )
        chosen = chosen.where(hits.c.id.in_(hit_ids)) if hit_ids else chosen
        with self._database.writing(in_turn=True) as connection:
            if hit_ids:
                rows = [{"hit": number, "url": url} for number in connection.scalars(chosen) for url in urls]
                put(connection, deliveries, rows)
            connection.execute(delete(receivers).where(receivers.c.url.in_(urls)))
            own = deliveries.c.url.in_(urls), deliveries.c.hit.in_(chosen), deliveries.c.owner.is_(None)
            return connection.execute(update(deliveries).where(*own).values(attempts=0, due=0)).rowcount

    def drop(self, url: str) -> None:
        with self._database.writing() as connection:
            connection.execute(delete(deliveries).where(deliveries.c.url == url))


def _give_up(connection: Connection, url: str) -> None:
    is_free = deliveries.c.due.is_not(None)
    step = update(deliveries).where(deliveries.c.url == url, is_free)
    connection.execute(step.values(due=None, owner=None, cause=_DISABLED))
