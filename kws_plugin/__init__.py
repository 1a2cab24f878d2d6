"""Query-driven spoken term spotting.

These names, `plugin`, `phones` and `stages` are the public Python interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from kws_plugin.errors import InputError

if TYPE_CHECKING:
    from kws_plugin.archive.build.indexing import (
        IndexChanges,
        add_recordings,
        remove_recordings,
        upgrade_index,
    )
    from kws_plugin.archive.hit import ArchiveHit, IndexedRecording
    from kws_plugin.archive.metadata.recording_details import RecordingDetails
    from kws_plugin.archive.query.index import Index
    from kws_plugin.archive.store.integrity import check_index
    from kws_plugin.archive.transcript import TranscriptLine, TranscriptWord
    from kws_plugin.detect.hit import Hit
    from kws_plugin.examples.example import Example
    from kws_plugin.examples.learning import learn_term
    from kws_plugin.live.spotter import NearMiss, Spotter
    from kws_plugin.models.loading import load_model
    from kws_plugin.rules.lists import read_rules
    from kws_plugin.rules.report import Judged, judge
    from kws_plugin.rules.rule import Rule
    from kws_plugin.rules.verdict import RuleHit, Verdict
    from kws_plugin.rules.watcher import RuleWatcher
    from kws_plugin.terms.learnt import LearntTerm

__all__ = [
    "ArchiveHit",
    "Example",
    "Hit",
    "Index",
    "IndexChanges",
    "IndexedRecording",
    "InputError",
    "Judged",
    "LearntTerm",
    "NearMiss",
    "RecordingDetails",
    "Rule",
    "RuleHit",
    "RuleWatcher",
    "Spotter",
    "TranscriptLine",
    "TranscriptWord",
    "Verdict",
    "add_recordings",
    "check_index",
    "judge",
    "learn_term",
    "load_model",
    "read_rules",
    "remove_recordings",
    "upgrade_index",
]
_HOMES = dict.fromkeys(["NearMiss", "Spotter"], "live.spotter") | {
    "Hit": "detect.hit",
    "load_model": "models.loading",
    "Example": "examples.example",
    "learn_term": "examples.learning",
    "LearntTerm": "terms.learnt",
    "Index": "archive.query.index",
    **dict.fromkeys(["ArchiveHit", "IndexedRecording"], "archive.hit"),
    **dict.fromkeys(
        ["IndexChanges", "add_recordings", "remove_recordings", "upgrade_index"], "archive.build.indexing"
    ),
    "check_index": "archive.store.integrity",
    "RecordingDetails": "archive.metadata.recording_details",
    **dict.fromkeys(["TranscriptLine", "TranscriptWord"], "archive.transcript"),
    "Rule": "rules.rule",
    "read_rules": "rules.lists",
    **dict.fromkeys(["Judged", "judge"], "rules.report"),
    **dict.fromkeys(["RuleHit", "Verdict"], "rules.verdict"),
    "RuleWatcher": "rules.watcher",
}


def __getattr__(name: str) -> Any:
    """Imports on first use, so that `kws --help` does not wait for numba."""
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
