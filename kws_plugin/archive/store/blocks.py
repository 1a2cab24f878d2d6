"""The rows of `blocks`. The last column has a hash of each of the others, seeded with the block's number."""

from collections.abc import Mapping, Sequence

import numpy as np

from kws_plugin.archive.store.checksums import DamageError, Tables, checksums

COLUMNS = ("arcs", "words", "text", "sounds", "written")
_OLD_COLUMNS = {1: COLUMNS[:2], 2: COLUMNS[:4]}  # by format
_HASH = np.dtype("<u4")
_AT_ONCE = 500  # SQLite may take no more than 999 parameters


def old_columns(version: int) -> tuple[str, ...]:
    return _OLD_COLUMNS[version]


def write_blocks(tables: Tables, numbers: range, columns: Mapping[str, Mapping[int, bytes]]) -> None:
    """`columns` has the bytes by column, then by block. A checked index has rows for empty blocks too."""
    kept: Sequence[int] = numbers
    if not tables.is_checked:
        kept = sorted({number for blocks in columns.values() for number in blocks})
    names = COLUMNS if tables.is_checked else [n for n in COLUMNS[:-1] if n in (*COLUMNS[:2], *columns)]
    cells = {name: [columns.get(name, {}).get(number, b"") for number in kept] for name in names}
    if tables.is_checked:
        hashes = np.column_stack([checksums(cells[name], kept) for name in COLUMNS]).astype(_HASH)
        cells["checksums"] = [row.tobytes() for row in hashes]
    query = f"INSERT OR REPLACE INTO blocks (id, {', '.join(cells)}) VALUES (?{', ?' * len(cells)})"
    tables.connection.executemany(query, zip(kept, *cells.values(), strict=True))


def read_blocks(tables: Tables, columns: str, numbers: Sequence[int]) -> list[tuple]:
    """Those of these rising `numbers` that it has. Each row begins with its number."""
    rows, selected = [], columns + ", checksums" * tables.is_checked
    for first in range(0, len(numbers), _AT_ONCE):
        batch = numbers[first : first + _AT_ONCE]
        query = f"SELECT id, {selected} FROM blocks WHERE id IN ({','.join('?' * len(batch))}) ORDER BY id"
        rows += tables.connection.execute(query, batch).fetchall()
    if not (tables.is_checked and rows):
        return rows
    found, *cells, stored = zip(*rows, strict=True)
    try:
        hashes = np.frombuffer(b"".join(stored), _HASH).reshape(len(rows), len(COLUMNS))
    except (TypeError, ValueError):
        raise DamageError("a block has lost its checksums") from None
    for name, column in zip(columns.split(","), cells, strict=True):
        if (checksums(column, found) != hashes[:, COLUMNS.index(name.strip())]).any():
            raise DamageError("a block fails its checksum")
    return list(zip(found, *cells, strict=True))
