"""What `--store` may name."""

import re
from pathlib import Path

from kws_plugin.errors import InputError
from kws_plugin.serve.store.database import Database
from kws_plugin.serve.store.sqlite import SqliteDatabase

_POSTGRES = re.compile(r"postgres(?:ql)?(?:\+psycopg2?)?://", re.IGNORECASE)
# One letter and a colon are a drive of Windows. `Path` leaves one slash of a URL's two.
_NO_FILE = re.compile(r"\s*[a-z][\w+.:-]+:/|(postgres(ql)?|sqlite|file):|:memory:|(.* )?(host|dbname)=", re.I)


def open_database(location: str | Path) -> Database:
    if scheme := _POSTGRES.match(text := str(location)):
        try:
            from kws_plugin.serve.store.postgres import PostgresDatabase
        except ImportError as error:
            raise InputError(
                "psycopg", "it is missing: in the clone, run pip install '.[postgres]'"
            ) from error
        return PostgresDatabase(f"postgresql://{text[scheme.end() :]}")
    if _NO_FILE.match(text) or not text:  # it is not quoted, since it may hold a password
        raise InputError("--store", "expected a file's name, or a URL that starts with postgresql://")
    return SqliteDatabase(Path(location))
