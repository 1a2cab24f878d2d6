"""An index that gets a few recordings at a time, for as long as a program runs."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

from kws_plugin.archive.build import indexing
from kws_plugin.archive.build.indexer import load_indexer
from kws_plugin.errors import InputError


class GrowingIndex:
    """It is made with `model` if need be, which is loaded once. Others may write between additions."""

    def __init__(self, path: Path, model: str) -> None:
        self.path, self._load = path, lru_cache(1)(load_indexer)
        if not path.exists():
            indexer = load_indexer(name := indexing.stored_name(model))
            indexer.analyser.create_index(path, name, indexer.identities[0])

    def add(self, files: Sequence[str], on_error: Callable[[InputError], None]) -> indexing.IndexChanges:
        before = indexing.indexer_loader.set(self._load)
        try:
            return indexing.add_recordings(self.path, files, on_error=on_error)
        finally:
            indexing.indexer_loader.reset(before)
