"""Searching an index."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Literal

import numpy as np

from kws_plugin.archive.database import connect, transaction
from kws_plugin.archive.entry import TICK_SECONDS, best_arcs
from kws_plugin.archive.hit import ArchiveHit
from kws_plugin.archive.methods import Method, Searcher, edit_costs
from kws_plugin.archive.packing import BLOCK_BITS, unpack_arcs, unpack_words
from kws_plugin.archive.reader import Reader
from kws_plugin.text.pronunciations import with_pronunciations
from kws_plugin.text.terms import spoken_term

_CONTEXT_TICKS = 110
_LIKELY = 0.5  # without such a hit the word lattices may have lost the term, so the slower search pays


class Index:
    """An index that `kws index` made. It may be searched while that adds to it."""

    def __init__(self, path: str | PathLike[str]) -> None:
        self._path, self._lock = Path(path), threading.Lock()
        self._connection, origin, self._alphabet = connect(self._path)
        self._tuning, self._costs = origin.tuning, edit_costs(origin.tuning, self._alphabet.size)
        self.language = origin.language
        self._latest: tuple[int, Reader] | None = None

    def __enter__(self) -> "Index":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._connection.close()

    def search(
        self,
        query: str,
        *,
        method: Method | Literal["auto"] = "auto",
        threshold: float | None = None,
        pronunciations: Mapping[str, str] | None = None,
    ) -> list[ArchiveHit]:
        """All that may be the query, best first. Without a `threshold`, the term gets one of its own.

        `auto` reads the word index alone if that has a likely hit, and otherwise both.
        """
        alphabet, words = self._alphabet, spoken_term(query, self.language)
        lexicon = with_pronunciations(
            alphabet.lexicon, pronunciations or {}, None if alphabet.tokens else alphabet.names
        )
        with self._reading() as searcher:

            def hits_by(method: Method) -> list[ArchiveHit]:
                found = searcher.find(words, lexicon, method)
                return searcher.hits(query, found, self._tuning.weights[method], threshold)

            if method != "auto":
                return hits_by(method)
            is_plain = all(word in alphabet.word_ids and word not in lexicon.respellings for word in words)
            hits = hits_by("word") if is_plain else []
            return hits if hits and hits[0].score >= _LIKELY else hits_by("fused")

    def context(self, hit: ArchiveHit) -> tuple[str, str]:
        """The words that the model heard just before the hit, and just after it."""
        with self._reading() as searcher:
            tracks, tokens = searcher.reader.tracks, self._alphabet.tokens
            own = [
                n
                for n, file in enumerate(tracks.files)
                if file == hit.file and tracks.channels[n] == hit.channel
            ]
            if not own:
                return "", ""
            start, end = (
                tracks.starts[own[0]] + round(seconds / TICK_SECONDS) for seconds in (hit.start, hit.end)
            )
            blocks = range(int(start >> BLOCK_BITS) - 1, int(end >> BLOCK_BITS) + 2)
            rows = searcher.reader.blocks("arcs" if tokens else "words", blocks)
        if tokens:
            slots = (arcs := unpack_arcs(rows))[best_arcs(arcs)]
            spelled = np.split(slots, np.flatnonzero(tokens.opens_word[slots["unit"]]))
            heard = [
                (word["tick"][len(word) // 2], tokens.read(word["unit"]).strip())
                for word in spelled
                if len(word)
            ]
        else:
            heard = [
                (tick + 4, self._alphabet.vocabulary[word])
                for tick, word in zip(*unpack_words(rows), strict=True)
            ]
        before = (text for tick, text in heard if text and start - _CONTEXT_TICKS <= tick < start)
        return " ".join(before), " ".join(
            text for tick, text in heard if text and end <= tick < end + _CONTEXT_TICKS
        )

    @contextmanager
    def _reading(self) -> Iterator[Searcher]:
        with self._lock, transaction(self._connection, self._path, writing=False):
            self._connection.execute("SELECT 1 FROM segments LIMIT 1").fetchall()  # fixes the moment
            version = self._connection.execute("PRAGMA data_version").fetchone()[0]
            if self._latest is None or self._latest[0] != version:
                self._latest = version, Reader(self._connection)
            yield Searcher(self._latest[1], self._alphabet, self._costs, self._tuning.edit_cost)
