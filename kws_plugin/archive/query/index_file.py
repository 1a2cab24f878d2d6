"""One file of an index, open for searching."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from kws_plugin.archive.query.searcher import Searcher, edit_costs
from kws_plugin.archive.store import database
from kws_plugin.archive.store.moves import moved_with_index
from kws_plugin.archive.store.reader import Reader
from kws_plugin.archive.store.recordings import read_recordings
from kws_plugin.errors import InputError
from kws_plugin.terms.compiling import term_graph
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.terms.pronunciations import merged, with_pronunciations
from kws_plugin.text.lexicon import Lexicon


class QueryError(InputError):
    """One query cannot be searched for; others may be."""


class IndexFile:
    def __init__(self, path: Path) -> None:
        self.path, self._connection = path, database.connect(path)
        self._folder, self._status = database.folder_of(path), path.stat()
        self._latest: tuple[int, Searcher] | None = None
        try:
            self.origin, self.alphabet = database.read_model(self._connection, path)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._connection.close()

    def is_replaced(self) -> bool:
        try:
            return not os.path.samestat(self.path.stat(), self._status)
        except OSError:  # nothing has taken its place yet
            return False

    def lexicon(self, pronunciations: Mapping[str, str]) -> Lexicon:
        alphabet = self.alphabet
        return with_pronunciations(
            alphabet.lexicon, pronunciations, None if alphabet.tokens else alphabet.names
        )

    def graph(self, query: LearntTerm, pronunciations: Mapping[str, str]) -> TermGraph:
        """Without the readings that this index cannot spell. Raises `QueryError` if that is all of them."""
        lexicon = self.lexicon(pronunciations)
        try:
            if query.pronunciations:
                lexicon = self.lexicon(merged(pronunciations, query.pronunciations))
            return term_graph(query, lexicon, self.alphabet.spell)
        except InputError as error:
            raise QueryError(error.source, error.cause) from None

    @contextmanager
    def reading(self) -> Iterator[Searcher]:
        """The index as it is now. It is the same object for as long as nothing has been written."""
        connection = self._connection
        with database.transaction(connection, self.path, writing=False):
            connection.execute("SELECT 1 FROM segments LIMIT 1").fetchall()  # fixes the moment
            version = connection.execute("PRAGMA data_version").fetchone()[0]
            if self._latest is None or self._latest[0] != version:
                self.origin, known = database.read_origin(connection, self.path), read_recordings(connection)
                moves = moved_with_index(known, database.read_home(connection), self._folder)
                layout, tuning = database.read_layout(connection, self.alphabet), self.origin.tuning
                reader = Reader(connection, self.path, known, moves, self.origin.has_text, layout)
                costs = edit_costs(tuning, self.alphabet.size)
                self._latest = version, Searcher(reader, self.alphabet, costs, tuning)
            yield self._latest[1]
