"""What the store needs of a database. All that differs between the two is in their subclasses."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from sqlalchemy import ColumnElement, Connection, Engine, Table, exc, select
from sqlalchemy.dialects import postgresql, sqlite

from kws_plugin.errors import InputError

# Connections in each of a server's two pools: one for clients' questions, and one for its own work.
POOL, WAIT_SECONDS = 3, 10
POOLING: dict[str, Any] = {"pool_size": POOL, "max_overflow": 0, "pool_timeout": WAIT_SECONDS}


class StoreError(InputError):
    """No client is at fault."""


class StoreAway(StoreError):
    """It may well work later. A write that raised this may have been made all the same."""


class Database(ABC):
    name: str  # for messages; it holds no password
    is_shared: bool
    now: ColumnElement[float]  # in seconds, on the database's clock, since those of servers may differ
    _questions: Engine
    _work: Engine

    @contextmanager
    def reading(self, urgent: bool = False) -> Iterator[Connection]:
        """What is `urgent` must be quick, and does not wait behind clients' questions."""
        with self._explaining(), (self._work if urgent else self._questions).connect() as connection:
            yield connection.execution_options(isolation_level="AUTOCOMMIT")

    @contextmanager
    def writing(self, in_turn: bool = False) -> Iterator[Connection]:
        """One transaction. Of those that go `in_turn`, one runs at a time among all servers."""
        with self._explaining(), self._transaction(in_turn) as connection:
            yield connection

    def close(self) -> None:
        self._questions.dispose()
        self._work.dispose()

    @abstractmethod
    def stored_format(self) -> int:
        """0 if it is empty. Raises `InputError` if it cannot be a store."""

    @abstractmethod
    def migrating(self) -> AbstractContextManager[Connection]:
        """A transaction that makes or changes the tables, and leaves them marked as today's format."""

    @abstractmethod
    def tidy(self) -> None:
        """After rows have been forgotten."""

    @abstractmethod
    def _transaction(self, in_turn: bool) -> AbstractContextManager[Connection]: ...

    @abstractmethod
    def _is_passing(self, error: exc.DBAPIError) -> bool: ...

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        try:
            yield
        except exc.TimeoutError as error:
            raise StoreAway(self.name, f"the store did not answer in {WAIT_SECONDS} s") from error
        except exc.DBAPIError as error:
            kind, cause = StoreAway if self._is_passing(error) else StoreError, str(error.orig)
            raise kind(self.name, f"the store cannot be used ({cause.partition(chr(10))[0]})") from error


def put(connection: Connection, table: Table, rows: Sequence[Mapping[str, Any]], *changed: str) -> None:
    """Inserts the rows. Where one's key is there already, it only sets the `changed` columns."""
    if not rows:
        return
    insert: Any = (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)
    values = {name: insert.excluded[name] for name in changed}
    connection.execute(
        insert.on_conflict_do_update(index_elements=list(table.primary_key), set_=values)
        if changed
        else insert.on_conflict_do_nothing(),
        list(rows),
    )


def distinct_values(
    connection: Connection, column: ColumnElement[str], *where: ColumnElement[bool], most: int
) -> list[str]:
    """In order, with one step down an index for each, where DISTINCT would read every row."""
    first = select(column).where(*where).order_by(column).limit(1)
    found = select(first.scalar_subquery().label("value")).cte(recursive=True)
    following = first.where(column > found.c.value).correlate(found).scalar_subquery()
    found = found.union_all(select(following).where(found.c.value.is_not(None)))
    return [value for value in connection.scalars(select(found.c.value).limit(most)) if value is not None]
