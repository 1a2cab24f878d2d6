"""Checking all of an index, of which a search reads only a little."""

import logging
from contextlib import closing
from os import PathLike
from pathlib import Path

from kws_plugin.archive.store import database
from kws_plugin.archive.store.blocks import COLUMNS, old_columns
from kws_plugin.archive.store.checksums import SEALED, DamageError, format_of
from kws_plugin.archive.store.packing import BLOCK_BITS
from kws_plugin.archive.store.reader import Reader
from kws_plugin.archive.store.recordings import read_recordings

_BLOCKS_AT_ONCE = 20_000
log = logging.getLogger(__name__)


def check_index(index: str | PathLike[str]) -> None:
    """Reads a whole index, and raises `InputError` if any of it is damaged.

    One of format 1 or 2 has no checksums, so only its structure is checked, and a warning says so.

    Args:
        index: the index's file.
    """
    with closing(database.connect(path := Path(index))) as connection:
        origin, alphabet = database.read_model(connection, path)
        with database.transaction(connection, path, writing=False):
            (fault,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
            if fault != "ok":
                raise DamageError(f"SQLite says: {fault.splitlines()[-1]}")
            database.read_home(connection)
            layout, version = database.read_layout(connection, alphabet), format_of(connection)
            reader = Reader(connection, path, read_recordings(connection), {}, origin.has_text, layout)
            is_checked = reader.tables.is_checked
            for table in SEALED if is_checked else ():
                reader.tables.read(table)
            for segment in reader.segments:
                for _ in segment:
                    pass
            end = int(reader.tracks.ends.max(initial=0)) >> BLOCK_BITS
            for first in range(0, end, _BLOCKS_AT_ONCE):
                numbers = range(first, min(first + _BLOCKS_AT_ONCE, end))
                reader.blocks(", ".join(COLUMNS if is_checked else old_columns(version)), numbers)
    if not is_checked:
        cause = (
            "%s: format %d has no checksums, so only its structure was checked; kws index --upgrade adds them"
        )
        log.warning(cause, path, version)
