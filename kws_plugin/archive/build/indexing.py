"""Adding recordings to an index, and taking them out. A bad one is reported, and the others still go in."""

import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from kws_plugin.archive.build.analysis import Analyser
from kws_plugin.archive.build.indexer import load_indexer
from kws_plugin.archive.metadata.dates import DateOrder
from kws_plugin.archive.metadata.recording_details import tagged_date
from kws_plugin.archive.metadata.table import MetadataTable
from kws_plugin.archive.store.database import FORMAT_VERSION
from kws_plugin.archive.store.moves import moved_alone, superseded
from kws_plugin.archive.store.recordings import Recording, describe
from kws_plugin.archive.store.writer import Writer
from kws_plugin.audio.copies import without_copies
from kws_plugin.audio.files.folders import list_recordings
from kws_plugin.audio.formats import DEFAULT_TRACK, RawFormat
from kws_plugin.audio.reader import open_audio, refusals_of_all, remembered
from kws_plugin.doubts.doubter import Doubter
from kws_plugin.errors import InputError
from kws_plugin.models.manifests import releases_of
from kws_plugin.parallel import cluster_results, progress, unordered_results

Paths = str | PathLike[str] | Iterable[str | PathLike[str]]
indexer_loader = ContextVar("indexer_loader", default=load_indexer)  # a caller may keep models loaded
_lock = threading.Lock()
log = logging.getLogger(__name__)


@dataclass
class IndexChanges:
    """What became of each recording, by its absolute path.

    Attributes:
        indexed: those that were analysed.
        unchanged: those that the index had already, even if they have moved.
        removed: those that were taken out.
        errors: one for each that could not be read, or was not there to remove.
    """

    indexed: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    errors: list[InputError] = field(default_factory=list)


class _Job(NamedTuple):
    path: str
    digest: str  # of what the index holds under this path
    raw: str = ""


def add_recordings(
    index: str | PathLike[str],
    audio: Paths,
    *,
    model: str | PathLike[str] | None = None,
    nj: int = 1,
    scheduler: str | None = None,
    rate: int | None = None,
    encoding: str | None = None,
    channels: int | None = None,
    track: int | str | None = None,
    on_error: Callable[[InputError], None] | None = None,
    metadata: str | PathLike[str] | None = None,
    date_order: DateOrder | None = None,
) -> IndexChanges:
    """Indexes the recordings that are new or changed, and follows those that have moved.

    A recording that cannot be read is listed in the result's `errors`. Trouble with the index or the model
    raises `InputError`, and what was indexed until then is kept.

    Args:
        index: the index's file, which is made if need be.
        audio: a file or a folder, or several. With none, the index only takes the model's calibration.
        model: as for `load_model`; by default the index's own, and `en` for a new one.
        nj: how many recordings are analysed side by side.
        scheduler: the address of a Dask scheduler, whose workers then analyse them.
        rate: of audio with no header, in Hz. The index remembers it and the next two for each such file.
        encoding: of such audio, such as `s16le` or `ulaw`.
        channels: how many it has, interleaved.
        track: of several audio tracks: its number from 1, its language, or `all`. It is remembered too.
        on_error: called with each recording's error as it happens.
        metadata: a CSV file with a row for each recording: its name, its date and any other fields.
            An index of an older format is upgraded to hold them.
        date_order: `dmy` or `mdy`, if that table's dates could be read either way.
    """
    path, given, changes = Path(index), _paths(audio), IndexChanges()
    raw = RawFormat(encoding, rate, channels, None if track is None else str(track))
    table = None if metadata is None else MetadataTable(Path(metadata), date_order)
    if table and not (given or model):
        _describe(path, table)
        return changes

    def report(error: InputError) -> None:
        changes.errors.append(error)
        if on_error:
            on_error(error)

    files = dict.fromkeys(str(file.resolve()) for file in list_recordings(given, report, raw))
    refusals = [] if path.exists() else refusals_of_all(map(Path, files), raw)
    for error in refusals:
        report(error)
    if refusals or (given and not files):
        return changes
    indexer = None
    if given and not path.exists():
        indexer = load_indexer(name := stored_name(model or "en"))
        indexer.analyser.create_index(path, name, indexer.identities[0])
    with closing(Writer(path)) as writer:
        name = stored_name(model) if model else writer.origin.name
        analyser, identities = indexer or indexer_loader.get()(name, writer.origin.identity)
        if writer.origin.identity not in identities:
            raise InputError(
                path, f"it was made with another model ({writer.origin.name}, as it then was), not {name}"
            )
        if writer.origin.tuning != analyser.tuning:
            log.info("%s now has the calibration of %s", path, name)
        writer.set_model(name, analyser.tuning)
        if moves := moved_alone(writer.recordings(), files, nj):
            writer.move(moves)
            log.info("%s: %d moved, such as %s to %s", path, len(moves), *min(moves.items()))
        jobs = list(_changed(files, writer.recordings(), raw, changes, report))
        if scheduler:
            work = partial(_on_worker, name, writer.origin.identity)
            results = cluster_results(work, jobs, scheduler, _lost)
        else:
            results = unordered_results(partial(_analyse, analyser), jobs, nj)
        for result in progress(results, "recordings", len(jobs)):
            if isinstance(result, InputError):
                report(result)
            elif result.entries:
                writer.add([result])
                changes.indexed.append(result.path)
            else:
                writer.touch(result)
                changes.unchanged.append(result.path)
        changes.removed += superseded(writer.recordings(), files)
        writer.remove(changes.removed)
        writer.finish()
    log.info("%s: %d indexed, %d unchanged", path, len(changes.indexed), len(changes.unchanged))
    if table:
        _describe(path, table)
    return changes


def upgrade_index(index: str | PathLike[str]) -> None:
    """Gives an index of an older format checksums, and room for dates and fields. No audio is needed.

    Earlier releases cannot open it afterwards.

    Args:
        index: the index's file.
    """
    with closing(Writer(Path(index))) as writer:
        _upgrade(index, writer)
        writer.finish()


def _upgrade(index: str | PathLike[str], writer: Writer) -> None:
    if writer.upgrade():
        log.info("%s now has format %d, which earlier releases cannot open", index, FORMAT_VERSION)


def _describe(index: Path, table: MetadataTable) -> None:
    with closing(Writer(index)) as writer:
        listed = table.listed(known := writer.recordings())
        _upgrade(index, writer)
        writer.describe(listed)
    log.info("%s: %d of its %d recordings are in %s", index, len(listed), len(known), table.path)


def remove_recordings(index: str | PathLike[str], audio: Paths) -> IndexChanges:
    """Takes recordings out of an index. A name under which it holds nothing is listed in `errors`.

    Args:
        index: the index's file.
        audio: a file or a folder, or several. They need not exist any more.
    """
    changes = IndexChanges()
    with closing(Writer(Path(index))) as writer:
        known, removed = writer.recordings(), dict[str, None]()
        for given in _paths(audio):
            name = str(given.resolve())
            inside = os.path.join(name, "")
            below = [name] if name in known else [file for file in known if file.startswith(inside)]
            removed |= dict.fromkeys(below)
            if not below:
                changes.errors.append(InputError(given, f"it is not in {index}"))
        writer.remove(removed)
        writer.finish()
    changes.removed += removed
    log.info("%s: %d removed", index, len(removed))
    return changes


def _paths(audio: Paths) -> list[Path]:
    return [Path(audio)] if isinstance(audio, str | PathLike) else list(map(Path, audio))


def stored_name(model: str | PathLike[str]) -> str:
    """As an index stores it, to be found again from any folder."""
    if isinstance(model, str) and (releases_of(model) or not Path(model).exists()):
        return model
    return str(Path(model).resolve())


def _changed(
    files: Iterable[str],
    known: dict[str, Recording],
    raw: RawFormat,
    changes: IndexChanges,
    report: Callable[[InputError], None],
) -> Iterator[_Job]:
    for file in files:
        if not os.path.isfile(file):
            cause = "this is no regular file" if os.path.exists(file) else "No such file or directory"
            report(InputError(file, cause))
            continue
        old, status = known.get(file), os.stat(file)
        described = remembered(Path(file), raw, old.raw if old else "")
        if not old or old.raw != described:
            yield _Job(file, "", described)
        elif (old.size, old.modified) != (status.st_size, status.st_mtime_ns):
            yield _Job(file, old.digest, described)
        else:
            changes.unchanged.append(file)


def _analyse(analyser: Analyser, job: _Job) -> Recording | InputError:
    """Without entries if the content is what the index holds."""
    try:
        recording = describe(job.path)._replace(raw=job.raw)
        if recording.digest == job.digest:
            return recording
        audio = open_audio(Path(job.path), raw := RawFormat.parse(job.raw))
        if not (audio.is_first_track or raw.track):
            recording = recording._replace(raw=str(replace(raw, track=DEFAULT_TRACK)))
        warn = partial(log.warning, "%s: %s", job.path)
        doubter = Doubter(
            analyser.recogniser.lexicon.language, audio.rate, audio.encoding, [analyser.writer], warn
        )
        blocks = without_copies(doubter.watching(audio.blocks), audio.rate, audio.channels)
        entries = analyser.entries(blocks, audio.rate, audio.channels)
        return recording._replace(entries=entries, tagged=tagged_date(job.path))
    except OSError as error:
        return InputError(job.path, error.strerror or str(error))
    except InputError as error:
        return error


# A worker outlives the command, so it loads the model again when another identity is expected.
_loaded = lru_cache(1)(load_indexer)


def _on_worker(name: str, identity: str, job: _Job) -> Recording | InputError:
    with _lock:
        analyser, identities = _loaded(name, identity)
    if identity not in identities:
        raise InputError(name, "a worker has another model under this name")
    return _analyse(analyser, job)


def _lost(job: _Job) -> InputError:
    return InputError(job.path, "every worker that took it died")
