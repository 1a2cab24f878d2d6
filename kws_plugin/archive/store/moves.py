"""Recordings that are no longer where they were indexed: moved, renamed, copied or mounted elsewhere."""

import os
from collections.abc import Collection, Mapping
from contextlib import suppress
from itertools import chain

from kws_plugin.archive.store.recordings import Recording, describe, size_of
from kws_plugin.parallel import unordered_results

_WITNESSES = 3


def carried(path: str, home: str, folder: str) -> str:
    """Where `path` would be if it had come along when the index went from the folder `home` to `folder`."""
    if not (home and os.path.isabs(path)):
        return path
    return os.path.normpath(os.path.join(folder, os.path.relpath(path, home)))


def moved_with_index(known: Mapping[str, Recording], home: str, folder: str) -> dict[str, str]:
    """The new path of each recording that came along with its index.

    Files of one name and length are common, so one of them must first prove by its content that they did.
    """
    if not home or home == folder:
        return {}
    places = {path: carried(path, home, folder) for path in known}
    sizes = {path: size for path, new in places.items() if new not in known and (size := size_of(new))}
    witnesses = sorted((size, path) for path, size in sizes.items() if size == known[path].size)
    if not any(_digest(places[path]) == known[path].digest for _, path in witnesses[:_WITNESSES]):
        return {}
    return {path: places[path] for path in sizes}


def moved_alone(known: Mapping[str, Recording], files: Collection[str], nj: int) -> dict[str, str]:
    """The new path, among `files`, of each known recording that is not among them under its own.

    A new file stands for a recording with its content if that one is gone, has the same name, or is the
    same file by another path.
    """
    absent = _by_digest(known, files)
    sizes = {known[path].size for paths in absent.values() for path in paths}
    suspects = (file for file in files if file not in known and size_of(file) in sizes)
    moves = {}
    for file, digest in sorted(unordered_results(lambda file: (file, _digest(file)), suspects, nj)):
        others = [other for other in absent.get(digest, ()) if other not in moves]
        namesakes = (other for other in others if os.path.basename(other) == os.path.basename(file))
        renamed = (other for other in others if _is_gone(known[other]) or os.path.samefile(other, file))
        if other := next(chain(namesakes, renamed), None):
            moves[other] = file
    return moves


def superseded(known: Mapping[str, Recording], files: Collection[str]) -> list[str]:
    """The recordings that are gone, and whose content the index also holds under one of `files`."""
    absent, digests = _by_digest(known, files), {known[file].digest for file in files if file in known}
    return [path for digest in digests for path in absent.get(digest, ()) if _is_gone(known[path])]


def _by_digest(known: Mapping[str, Recording], excepted: Collection[str]) -> dict[str, list[str]]:
    paths: dict[str, list[str]] = {}
    for recording in known.values():
        if recording.path not in excepted:
            paths.setdefault(recording.digest, []).append(recording.path)
    return paths


def _is_gone(recording: Recording) -> bool:
    return size_of(recording.path) != recording.size


def _digest(path: str) -> str:
    """One that nothing has, if the file cannot be read. Indexing it then says why."""
    with suppress(OSError):
        if os.path.isfile(path):
            return describe(path).digest
    return "?"
