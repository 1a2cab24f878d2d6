"""Making a store's tables, and bringing those of an earlier format up to date, all or not at all."""

import logging
import uuid

from sqlalchemy import Connection, insert, inspect

from kws_plugin.errors import InputError
from kws_plugin.serve.clock import as_milliseconds
from kws_plugin.serve.names import folded
from kws_plugin.serve.store.database import Database
from kws_plugin.serve.store.tables import FORMAT, about, metadata

log = logging.getLogger(__name__)


def bring_to_format(database: Database) -> None:
    if (version := database.stored_format()) > FORMAT:
        raise InputError(database.name, f"the store has format {version}, which needs a newer release")
    if version < FORMAT:
        with database.migrating() as connection:
            if version == 1:
                log.info("%s is being upgraded from format 1 to %d", database.name, FORMAT)
                _from_format_1(connection)
            elif not inspect(connection).has_table(about.name, connection.schema_for_object(about)):
                _create(connection)  # unless another server has just been first
    database.tidy()


def _create(connection: Connection) -> None:
    metadata.create_all(connection)
    connection.execute(insert(about).values(format=FORMAT, revision=0, marks_revision=0))


# Format 1 was only ever SQLite. Its clips stay as they are. It had no streams, so the hits of one source and
# name are taken for one. Its deliveries were tried every 10 s for ever, so their counts start again.
_SET_ASIDE = """
DROP INDEX hits_by_stream; DROP INDEX hits_by_query; DROP INDEX deliveries_in_turn;
ALTER TABLE terms RENAME TO terms_1; ALTER TABLE hits RENAME TO hits_1;
ALTER TABLE deliveries RENAME TO deliveries_1
"""
_COPY = """
INSERT INTO terms (kind, name, body, revision, place) SELECT 'term', query, term, 0, rowid FROM terms_1;
INSERT INTO hits (
    number, id, time, source, stream, stream_id, kind, query, channel, start, "end", score, emitted, details)
SELECT number, id, milliseconds(time), source, stream, stream_id(source, stream), 'term', query, channel,
    start, "end", score, emitted, '{}' FROM hits_1;
INSERT INTO streams (id, source, name, folded, server, owner, started, ended, seconds, hits, fields)
SELECT stream_id, source, stream, folded(stream), '', '', min(time), max(time), max(emitted), count(*), '{}'
FROM hits GROUP BY stream_id;
INSERT INTO deliveries (hit, url) SELECT hit, url FROM deliveries_1;
DROP TABLE terms_1; DROP TABLE hits_1; DROP TABLE deliveries_1
"""


def _from_format_1(connection: Connection) -> None:
    define = connection.connection.create_function
    define("milliseconds", 1, as_milliseconds)
    define("folded", 1, folded)
    define("stream_id", 2, lambda source, name: uuid.uuid5(uuid.NAMESPACE_OID, f"{source} {name}").hex)
    for statement in _SET_ASIDE.split(";"):
        connection.exec_driver_sql(statement)
    _create(connection)
    for statement in _COPY.split(";"):
        connection.exec_driver_sql(statement)
