"""Which recordings of a folder are completely written. It polls, which works on network drives too."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from kws_plugin.audio.files.folders import find_audio

# For how long a file must have stayed the same; and that, for one whose header says that more is to come.
QUIET_SECONDS, UNFINISHED_SECONDS = 5.0, 300.0


class Version(NamedTuple):
    size: int
    modified: int  # in nanoseconds


def version_of(file: str) -> Version | None:
    with suppress(OSError):
        return Version((status := os.stat(file)).st_size, status.st_mtime_ns)
    return None


class Arrivals:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Each with since when, by our own clock: a copy keeps old dates.
        self._seen: dict[str, tuple[Version, float]] = {}

    def ready(self, is_done: Callable[[str, Version], bool]) -> dict[str, Version]:
        """By real path, the oldest first."""
        now, seen, self._seen = time.monotonic(), self._seen, {}
        for file in (str(path.resolve()) for path in find_audio(self._folder)):
            if (version := version_of(file)) and version.size and not is_done(file, version):
                self._seen[file] = seen[file] if file in seen and seen[file][0] == version else (version, now)
        quiet = {
            file: version
            for file, (version, since) in sorted(self._seen.items(), key=lambda item: item[1][0].modified)
            if now - since >= UNFINISHED_SECONDS
            or (now - since >= QUIET_SECONDS and not _promises_more(file, version.size))
        }
        being_written = set(_open_for_writing()) if quiet else set()
        return {file: version for file, version in quiet.items() if file not in being_written}


def _promises_more(file: str, size: int) -> bool:
    """A recorder puts a WAV file's true length in its header last, and a copy has it there first."""
    with suppress(OSError), open(file, "rb") as stream:
        head = stream.read(8)
        stated = int.from_bytes(head[4:], "little")
        is_unknown = stated >= 0x7FFF0000  # it came through a pipe, and will never be put right
        return head.startswith(b"RIFF") and not is_unknown and (stated > size or stated < 100 < size - 100)
    return False


def _open_for_writing() -> Iterator[str]:
    """As far as Linux lets us see. A recorder may write nothing for minutes while a call is on hold."""
    for folder in Path("/proc").glob("[0-9]*/fd"):
        with suppress(OSError):
            for link in os.scandir(folder):
                with suppress(OSError):
                    if link.stat(follow_symlinks=False).st_mode & 0o200:
                        yield os.readlink(link.path)
