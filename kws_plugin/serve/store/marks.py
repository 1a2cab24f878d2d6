"""What people have said of hits: right or wrong."""

from collections.abc import Iterable, Sequence
from itertools import groupby

from sqlalchemy import delete, select, update

from kws_plugin.serve.clock import as_milliseconds, as_text, now
from kws_plugin.serve.records import GivenMark, Judgement, Mark
from kws_plugin.serve.store.database import Database, put
from kws_plugin.serve.store.tables import about, marks

_AT_ONCE = 1000


class Marks:
    def __init__(self, database: Database) -> None:
        self._database = database

    def put(self, given: GivenMark) -> None:
        """In place of any earlier one. If its `mark` is None, the hit is left with none."""
        row = given.model_dump() | {"time": as_milliseconds(now())}
        with self._database.writing() as connection:
            connection.execute(update(about).values(marks_revision=about.c.marks_revision + 1))
            if given.mark:
                put(connection, marks, [row], *row.keys() - {"hit"})
            else:
                connection.execute(delete(marks).where(marks.c.hit == given.hit))

    def of(self, hit_ids: Iterable[str]) -> dict[str, Judgement]:
        """For those that have one."""
        ids, found = list(hit_ids), dict[str, Judgement]()
        with self._database.reading() as connection:
            for start in range(0, len(ids), _AT_ONCE):
                rows = select(marks.c.hit, marks.c.mark).where(marks.c.hit.in_(ids[start : start + _AT_ONCE]))
                found |= dict(connection.execute(rows).all())
        return found

    def page(self, queries: Sequence[str] = (), limit: int | None = None, offset: int = 0) -> list[Mark]:
        """The newest first."""
        rows = select(marks).order_by(marks.c.time.desc(), marks.c.hit).limit(limit).offset(offset)
        with self._database.reading() as connection:
            found = connection.execute(rows.where(marks.c.query.in_(queries)) if queries else rows)
            return [Mark.model_validate(row._asdict() | {"time": as_text(row.time)}) for row in found]

    def scores(self) -> dict[str, list[tuple[float, bool]]]:
        """By query, each marked hit's score and whether it is right."""
        with self._database.reading() as connection:
            rows = connection.execute(
                select(marks.c.query, marks.c.score, marks.c.mark).order_by(marks.c.query)
            )
            return {
                query: [(row.score, row.mark == "right") for row in own]
                for query, own in groupby(rows, lambda row: row.query)
            }
