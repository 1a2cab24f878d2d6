"""Query-driven spoken term spotting.

These names, `plugin`, `phones` and `stages` are the public Python interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kws_plugin.errors import InputError

if TYPE_CHECKING:
    from kws_plugin.archive.build.indexing import IndexChanges, add_recordings, remove_recordings
    from kws_plugin.archive.hit import ArchiveHit, IndexedRecording
    from kws_plugin.archive.query.index import Index
    from kws_plugin.detect.hit import Hit
    from kws_plugin.examples.example import Example
    from kws_plugin.examples.learning import learn_term
    from kws_plugin.live.spotter import NearMiss, Spotter
    from kws_plugin.models.loading import load_model
    from kws_plugin.terms.learnt import LearntTerm

__all__ = [
    "ArchiveHit",
    "Example",
    "Hit",
    "Index",
    "IndexChanges",
    "IndexedRecording",
    "InputError",
    "LearntTerm",
    "NearMiss",
    "Spotter",
    "add_recordings",
    "learn_term",
    "load_model",
    "remove_recordings",
]
_HOMES = dict.fromkeys(["NearMiss", "Spotter"], "live.spotter") | {
    "Hit": "detect.hit",
    "load_model": "models.loading",
    "Example": "examples.example",
    "learn_term": "examples.learning",
    "LearntTerm": "terms.learnt",
    "Index": "archive.query.index",
    **dict.fromkeys(["ArchiveHit", "IndexedRecording"], "archive.hit"),
    **dict.fromkeys(["IndexChanges", "add_recordings", "remove_recordings"], "archive.build.indexing"),
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `kws --help` does not wait for numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
