"""From format 1 or 2 to format 3, in place. The lists and the lattices keep their bytes."""

import sqlite3

from kws_plugin.archive.store import database
from kws_plugin.archive.store.blocks import COLUMNS, old_columns, read_blocks, write_blocks
from kws_plugin.archive.store.checksums import Tables, checksum, format_of
from kws_plugin.archive.store.details import first_details
from kws_plugin.archive.store.packing import BLOCK_BITS
from kws_plugin.archive.store.segments import Segment, write_directory


def upgrade(connection: sqlite3.Connection) -> None:
    """Within a transaction. Damage that the index has already is sealed in with the rest."""
    old, version, run = Tables(connection), format_of(connection), connection.execute
    home, names = database.read_home(connection), old_columns(version)
    for name in (*COLUMNS[len(names) :], "checksums"):
        run(f"ALTER TABLE blocks ADD COLUMN {name} BLOB")
    for statement in database.ADDED_TABLES:
        run(statement)
    run(f"PRAGMA user_version = {database.FORMAT_VERSION}")
    database.write_home(connection, home)
    database.write_first_format(connection, version)
    new = Tables(connection)
    new.seal_all()
    new.insert("details", *first_details(old.read("recordings")))
    for number, _, _ in old.read("segments"):
        write_directory(connection, number, [(key, checksum(data)) for key, data in Segment(old, number)])
    for start, end, *_ in old.read("tracks"):
        numbers = range(start >> BLOCK_BITS, end >> BLOCK_BITS)
        rows = read_blocks(old, ", ".join(names), numbers)
        columns = {name: {row[0]: row[n] or b"" for row in rows} for n, name in enumerate(names, 1)}
        write_blocks(new, numbers, columns)
