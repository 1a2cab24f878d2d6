"""Recordings as people name them: by the end of a path, with or without the extension, in any case."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable
from itertools import takewhile
from pathlib import Path

from kws_plugin.archive.metadata.selection import folded


class RecordingNames:
    def __init__(self, paths: Iterable[str], folder: Path) -> None:
        """Relative paths start from `folder`."""
        self._paths, self._folder = set(paths), folder
        self._by_name = defaultdict[str, list[str]](list)
        for path in sorted(self._paths):
            name = folded(os.path.basename(path))
            for key in {name, os.path.splitext(name)[0]}:
                self._by_name[key].append(path)
        self.example = os.path.basename(min(self._paths, default="call.wav"))

    def at_or_below(self, name: str) -> list[str]:
        """That at exactly this path, or those in this folder."""
        place = os.path.realpath(self._folder / name)
        inside = os.path.join(place, "")
        return (
            [place]
            if place in self._paths
            else sorted(path for path in self._paths if path.startswith(inside))
        )

    def find(self, cell: str) -> list[str]:
        """Those that share the longest end with it. It may be a path on another machine."""
        *folders, name = folded(cell).replace("\\", "/").split("/")
        found = self._by_name.get(name) or self._by_name.get(
            os.path.splitext(name)[0] * _has_extension(name), []
        )
        if len(found) < 2:
            return found
        if folders and (beside := os.path.normpath(self._folder / cell.replace("\\", "/"))) in self._paths:
            return [beside]
        shared = [_shared_folders(folders, path) for path in found]
        most = max(shared)
        return [path for path, count in zip(found, shared, strict=True) if count == most]


def _shared_folders(folders: list[str], path: str) -> int:
    pairs = zip(folders[::-1], folded(path).replace("\\", "/").split("/")[-2::-1], strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))


def _has_extension(name: str) -> bool:
    """The audio may have been converted since the table was made."""
    return bool(re.search(r"\.[a-z][a-z0-9]{1,3}$", name))
