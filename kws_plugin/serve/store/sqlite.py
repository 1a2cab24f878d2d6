"""A store in a file, which one server owns."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import Connection, Double, QueuePool, create_engine, exc, literal_column

from kws_plugin.errors import InputError
from kws_plugin.serve.store.database import POOLING, WAIT_SECONDS, Database, StoreAway
from kws_plugin.serve.store.tables import FORMAT

_APPLICATION = 0x4B575353  # "KWSS"
_PRAGMAS = "PRAGMA synchronous = FULL; PRAGMA secure_delete = ON; PRAGMA analysis_limit = 2000;"


class SqliteDatabase(Database):
    is_shared = False
    now = literal_column("((julianday('now') - 2440587.5) * 86400)", Double)

    def __init__(self, path: Path) -> None:
        self.name, self._writer = str(path), threading.Lock()
        try:
            self._path = path = Path(os.path.realpath(path))
            if not path.exists():  # it will hold people's calls
                path.parent.mkdir(parents=True, exist_ok=True)
                os.close(os.open(path, os.O_CREAT | os.O_WRONLY, 0o600))
            self._questions, self._work = (
                create_engine("sqlite://", creator=self._connect, poolclass=QueuePool, **POOLING)
                for _ in range(2)
            )
            self.stored_format()  # so that no lock is left beside some other file
            self._ownership = FileLock(path.with_name(f".{path.name}.lock"), timeout=0, thread_local=False)
            self._ownership.acquire()
        except Timeout:
            self._work.dispose()
            raise self._taken() from None
        except OSError as error:
            cause = f"the store cannot be opened ({error.strerror}): name another with --store"
            raise InputError(self.name, cause) from error

    def close(self) -> None:
        super().close()
        self._ownership.release()

    def stored_format(self) -> int:
        questions = "PRAGMA application_id", "PRAGMA user_version", "SELECT count(*) FROM sqlite_master"
        with self._explaining(), self._work.connect() as connection:
            application, version, tables = (connection.exec_driver_sql(q).scalar_one() for q in questions)
        if tables and application != _APPLICATION:
            raise InputError(self.name, "this is another kind of database: name another with --store")
        return int(version) if tables else 0

    @contextmanager
    def migrating(self) -> Iterator[Connection]:
        try:  # a server of the first release holds no lock, but this fails while it has the file open
            self._run("PRAGMA busy_timeout = 0", "PRAGMA journal_mode = DELETE")
        except StoreAway:
            raise self._taken() from None
        self._work.dispose()
        with self.writing() as connection:
            yield connection
            connection.exec_driver_sql(f"PRAGMA application_id = {_APPLICATION}")
            connection.exec_driver_sql(f"PRAGMA user_version = {FORMAT}")

    def tidy(self) -> None:
        """The log holds copies of what was forgotten. Statistics let a filter choose among indices."""
        self._run("PRAGMA journal_mode = WAL", "ANALYZE", "PRAGMA wal_checkpoint(TRUNCATE)")
        self._questions.dispose()  # a connection reads the statistics once

    def _run(self, *statements: str) -> None:
        with self._explaining(), self._writer, self._work.connect() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement).close()

    def _connect(self) -> sqlite3.Connection:
        connection = sqlite3.connect(self._path, WAIT_SECONDS, isolation_level=None, check_same_thread=False)
        connection.executescript(_PRAGMAS)
        return connection

    @contextmanager
    def _transaction(self, in_turn: bool) -> Iterator[Connection]:
        with self._writer, self._work.begin() as connection:
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def _is_passing(self, error: exc.DBAPIError) -> bool:
        return getattr(error.orig, "sqlite_errorcode", 0) & 0xFF in (
            sqlite3.SQLITE_BUSY,
            sqlite3.SQLITE_LOCKED,
        )

    def _taken(self) -> InputError:
        cause = "another server is using this store: name another with --store, or share one in PostgreSQL"
        return InputError(self.name, cause)
