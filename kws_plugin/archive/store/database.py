"""An index's SQLite file: its tables, what it says of its model, and its errors.

All SQL here and in the package runs on SQLite 3.26, with no extension: Python uses the system's library.
"""

import json
import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache
from pathlib import Path

from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.checksums import FIRST_CHECKED_FORMAT, DamageError, Tables, format_of
from kws_plugin.archive.store.layout import MOST_TIGHT_UNITS, Layout
from kws_plugin.errors import InputError
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.settings import parse_settings
from kws_plugin.text.lexicon import Lexicon, parse_lexicon
from kws_plugin.text.normalise import Language

FORMAT_VERSION = 3
KEY_BITS = 32  # a posting list's id is its segment, then its key
_APPLICATION_ID = 0x4B575349
_PATIENCE_SECONDS = 600  # another writer may be merging
_SCHEMA = f"""
PRAGMA auto_vacuum = INCREMENTAL;
PRAGMA application_id = {_APPLICATION_ID};
PRAGMA user_version = {FORMAT_VERSION};
CREATE TABLE model (name TEXT PRIMARY KEY, data BLOB NOT NULL);
CREATE TABLE recordings (id INTEGER PRIMARY KEY, path BLOB UNIQUE NOT NULL, size, modified, digest);
CREATE TABLE tracks (start INTEGER PRIMARY KEY, end, recording, channel, seconds);
CREATE INDEX tracks_by_recording ON tracks (recording);
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY, arcs BLOB, words BLOB, text BLOB, sounds BLOB, written BLOB, checksums BLOB
);
CREATE TABLE segments (id INTEGER PRIMARY KEY, end, size);
CREATE TABLE postings (id INTEGER PRIMARY KEY, data BLOB);
"""
ADDED_TABLES = (  # which an older format may lack
    "CREATE TABLE IF NOT EXISTS text_words (id INTEGER PRIMARY KEY, word TEXT UNIQUE NOT NULL)",
    "CREATE TABLE details (id INTEGER PRIMARY KEY, date, source, listed_date, fields)",
    "CREATE TABLE directories (id INTEGER PRIMARY KEY, data BLOB, checksum)",
    "CREATE TABLE seals (name TEXT PRIMARY KEY, seal) WITHOUT ROWID",
)
_DAMAGED = "the index is truncated or damaged ({}): restore it from a copy, or index the audio anew"


@dataclass(frozen=True)
class Origin:
    """The model that made an index."""

    name: str
    identity: str
    language: Language
    units: tuple[str, ...]
    marks_word_ends: bool
    writes_text: bool
    separator: str
    tuning: ArchiveTuning
    has_text: bool = False  # Whisper's, which came with format 2


@contextmanager
def plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except (sqlite3.Error, zlib.error, DamageError) as error:
        code = getattr(error, "sqlite_errorname", "SQLITE_CORRUPT")
        cause = f"{error}; what was indexed before is whole"
        if code.startswith("SQLITE_NOTADB"):
            cause = "this is not an index"
        elif code.startswith("SQLITE_ERROR"):
            cause = f"the index is damaged, or SQLite {sqlite3.sqlite_version} cannot use it ({error})"
        elif code.startswith("SQLITE_CORRUPT"):
            cause = _DAMAGED.format(error)
        raise InputError(path, cause) from error


def create(
    path: Path, name: str, identity: str, alphabet: Alphabet, tuning: ArchiveTuning, has_text: bool
) -> None:
    """The file appears whole, or not at all."""
    tokens, language = alphabet.tokens, alphabet.lexicon.language
    separator = alphabet.names[alphabet.separator] if alphabet.separator else ""
    origin = Origin(
        name,
        identity,
        language,
        alphabet.names,
        alphabet.marks_word_ends,
        bool(tokens),
        separator,
        tuning,
        has_text,
    )
    parts = {
        "vocabulary": "\n".join(alphabet.vocabulary).encode(),
        "lexicon": alphabet.lexicon.text().encode(),
        "pieces": tokens.pieces if tokens else b"",
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.partial-{os.getpid()}")
    try:
        temporary.unlink(missing_ok=True)
        with plain_errors(path), closing(sqlite3.connect(temporary)) as connection, connection:
            connection.executescript(_SCHEMA + ";".join(ADDED_TABLES))
            Tables(connection).seal_all()
            write_home(connection, "")
            write_first_format(connection, FORMAT_VERSION)
            write_origin(connection, origin)
            for part, data in parts.items():
                _write_part(connection, part, data)
        if not path.exists():
            for suffix in ("-wal", "-shm", "-journal"):  # of a killed run whose index was then deleted
                Path(f"{path}{suffix}").unlink(missing_ok=True)
            temporary.rename(path)
    finally:
        temporary.unlink(missing_ok=True)


def connect(path: Path) -> sqlite3.Connection:
    if not path.is_file():
        raise InputError(path, "this is a folder, not an index" if path.is_dir() else "no such index")
    with plain_errors(path):
        uri = f"{path.resolve().as_uri()}?mode=rw"
        connection = sqlite3.connect(
            uri, _PATIENCE_SECONDS, uri=True, isolation_level=None, check_same_thread=False
        )
        try:
            connection.execute("PRAGMA trusted_schema = OFF")
            _check_format(connection, path)
            return connection
        except BaseException:
            connection.close()
            raise


def _check_format(connection: sqlite3.Connection, path: Path) -> None:
    kind, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0] for name in ("application_id", "user_version")
    )
    if kind != _APPLICATION_ID:
        raise InputError(path, "this is not an index")
    if version > FORMAT_VERSION:
        raise InputError(
            path, f"the index has format {version}, newer than {FORMAT_VERSION}: upgrade kws-plugin"
        )
    try:
        has_seals = connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'seals'").fetchall()
    except UnicodeDecodeError:  # in SQLite's own message
        raise DamageError("its tables cannot be read") from None
    if version < 1 or bool(has_seals) != (version >= FIRST_CHECKED_FORMAT):
        raise DamageError("its tables are not those of its format")


def read_first_format(connection: sqlite3.Connection) -> int:
    """That which the index was made in, before any upgrade."""
    return int(_read_part(connection, "first_format") or format_of(connection))


def write_first_format(connection: sqlite3.Connection, version: int) -> None:
    _write_part(connection, "first_format", str(version).encode())


def read_layout(connection: sqlite3.Connection, alphabet: Alphabet) -> Layout:
    return Layout(is_tight=read_first_format(connection) > 1 and alphabet.size <= MOST_TIGHT_UNITS)


def _read_part(connection: sqlite3.Connection, name: str) -> bytes:
    """zlib checks its bytes. SQLite's index of names is not used, as nothing checks that."""
    rows = connection.execute("SELECT data FROM model NOT INDEXED WHERE name = ?", [name]).fetchall()
    if rows and isinstance(rows[0][0], bytes):
        return zlib.decompress(rows[0][0])
    if rows or format_of(connection) >= FIRST_CHECKED_FORMAT:
        raise DamageError(f"its {name} is gone")
    return b""


def _write_part(connection: sqlite3.Connection, name: str, data: bytes) -> None:
    connection.execute("INSERT OR REPLACE INTO model VALUES (?, ?)", (name, zlib.compress(data, 9)))


def read_origin(connection: sqlite3.Connection, path: Path) -> Origin:
    return parse_settings(Origin, json.loads(_read_part(connection, "origin") or "null"), path)


def write_origin(connection: sqlite3.Connection, origin: Origin) -> None:
    """Without the fields that format 1 lacks, if they are unused, so that its releases still read it."""
    fields = asdict(origin)
    for owner, name in ((fields, "has_text"), (fields["tuning"], "least_best_score")):
        if not owner[name]:
            del owner[name]
    _write_part(connection, "origin", json.dumps(fields).encode())


def folder_of(path: Path) -> str:
    return str(path.resolve().parent)


def read_home(connection: sqlite3.Connection) -> str:
    """The folder that the index was in when it was last written. Early indices do not say."""
    return os.fsdecode(_read_part(connection, "home"))


def write_home(connection: sqlite3.Connection, folder: str) -> None:
    _write_part(connection, "home", os.fsencode(folder))


def read_model(connection: sqlite3.Connection, path: Path) -> tuple[Origin, Alphabet]:
    with plain_errors(path):
        origin = read_origin(connection, path)
        parts = [_read_part(connection, name) for name in ("vocabulary", "lexicon", "pieces")]
    separator = origin.separator if origin.writes_text else None
    return origin, _alphabet(origin.language, origin.units, origin.marks_word_ends, separator, *parts)


@lru_cache(4)
def _alphabet(
    language: Language,
    units: tuple[str, ...],
    marks_word_ends: bool,
    separator: str | None,
    vocabulary: bytes,
    entries: bytes,
    pieces: bytes,
) -> Alphabet:
    """The indices of one model share it, since its lexicon is large."""
    tokens = None if separator is None else Tokens(units, separator, pieces)
    lexicon = Lexicon(language, {}) if tokens else parse_lexicon(entries.decode(), language)
    return Alphabet(units, marks_word_ends, tokens, vocabulary.decode().split("\n"), lexicon)


@contextmanager
def transaction(connection: sqlite3.Connection, path: Path, writing: bool) -> Iterator[None]:
    with plain_errors(path):
        connection.execute("BEGIN IMMEDIATE" if writing else "BEGIN")
        try:
            yield
            connection.commit()
        except (TypeError, LookupError) as error:  # without checksums, this is how damage shows
            if format_of(connection) >= FIRST_CHECKED_FORMAT:
                raise
            raise DamageError("it holds a value that cannot be") from error
        finally:
            connection.rollback()
