"""A store in PostgreSQL, which any number of servers share."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import Connection, Double, create_engine, exc, func, inspect, literal_column, select
from sqlalchemy.schema import CreateSchema

from kws_plugin.errors import InputError
from kws_plugin.serve.store.database import POOLING, WAIT_SECONDS, Database
from kws_plugin.serve.store.tables import about

SCHEMA, _TURN = "kws", 0x4B575353  # the latter names a lock
# Unless the URL says otherwise: a machine that has gone must be noticed in seconds.
_USUAL = {
    "application_name": "kws serve",
    "connect_timeout": 5,
    "keepalives_idle": 5,
    "keepalives_interval": 2,
    "keepalives_count": 3,
    "tcp_user_timeout": 1000 * WAIT_SECONDS,
}
# A server that freezes in its turn would stop all the others. And a plan must suit the values asked for.
_SESSION = f"""
SET idle_in_transaction_session_timeout = '{WAIT_SECONDS}s'; SET plan_cache_mode = force_custom_plan;
SET jit = off;
SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'
"""


class PostgresDatabase(Database):
    is_shared = True
    now = literal_column("date_part('epoch', statement_timestamp())", Double)

    def __init__(self, url: str) -> None:
        try:
            given = conninfo_to_dict(url)
        except (psycopg.Error, ValueError):  # its text may quote the password
            given = {"host": "@"}
        place = f"{given.get('host', '')}:{given.get('port', 5432)}/{given.get('dbname', '')}"
        if "@" in place:
            cause = "expected postgresql://USER:PASSWORD@HOST/DATABASE, with @, / and % in them escaped"
            raise InputError("--store", cause)
        self.name, self._parameters = f"postgresql://{place}", _USUAL | given | {"client_encoding": "UTF8"}
        self._questions, self._work = (
            create_engine(
                "postgresql+psycopg://",
                creator=self._connect,
                pool_pre_ping=True,
                isolation_level="READ COMMITTED",
                use_native_hstore=False,
                execution_options={"schema_translate_map": {None: SCHEMA}},
                **POOLING,
            )
            for _ in range(2)
        )

    def stored_format(self) -> int:
        with self.reading(urgent=True) as connection:
            encoding = connection.exec_driver_sql("SHOW server_encoding").scalar_one()
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise InputError(self.name, f"its encoding is {encoding}, and a store needs UTF8")
            if not (tables := inspect(connection).get_table_names(SCHEMA)):
                return 0
            if about.name not in tables:
                raise InputError(
                    self.name, f"its schema {SCHEMA} holds something else: name another database"
                )
            return int(connection.execute(select(about.c.format)).scalar_one())

    @contextmanager
    def migrating(self) -> Iterator[Connection]:
        with self.writing(in_turn=True) as connection:
            if not inspect(connection).has_schema(SCHEMA):  # a user may have been given only that
                connection.execute(CreateSchema(SCHEMA))
            yield connection

    def tidy(self) -> None:
        """Autovacuum does it."""

    def _connect(self) -> psycopg.Connection:
        connection = psycopg.connect(**self._parameters)  # type: ignore[arg-type]
        connection.execute(_SESSION)
        connection.commit()
        return connection

    @contextmanager
    def _transaction(self, in_turn: bool) -> Iterator[Connection]:
        with self._work.begin() as connection:
            if in_turn:
                connection.execute(select(func.pg_advisory_xact_lock(_TURN)))
            yield connection

    def _is_passing(self, error: exc.DBAPIError) -> bool:
        """In a failover, a server may for a while reach one that only reads."""
        is_too_large = isinstance(error.orig, psycopg.errors.ProgramLimitExceeded)
        kinds = psycopg.OperationalError, psycopg.errors.ReadOnlySqlTransaction
        return error.connection_invalidated or (isinstance(error.orig, kinds) and not is_too_large)
