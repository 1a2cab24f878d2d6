"""Which files of a folder are recordings."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from kws_plugin.audio.files.signatures import has_header
from kws_plugin.audio.formats import AMBIGUOUS_SUFFIXES, SUFFIXES, RawFormat, describes_samples
from kws_plugin.errors import InputError

_INDEX_SUFFIXES = (".kws", ".kws-wal", ".kws-shm", ".kws-journal")  # one is often kept with its audio
_NAMED = 5  # suffixes in a warning
log = logging.getLogger(__name__)


def find_audio(folder: Path) -> list[Path]:
    """The recordings below a folder whose suffix says how to read them, without hidden files."""
    suffixes = SUFFIXES - AMBIGUOUS_SUFFIXES
    found = (path for path in _files(folder, lambda _: None) if path.suffix.lower() in suffixes)
    return [path for path in found if path.is_file() and not path.name.startswith(".")]


def list_recordings(
    paths: Iterable[Path], report: Callable[[InputError], None], raw: RawFormat | None = None
) -> Iterator[Path]:
    """Files as they are, and folders as the recordings below them. A warning counts what is left out.

    Args:
        paths: Files and folders.
        report: Is given each folder that cannot be read or has no audio.
        raw: How headerless audio is stored. With it, files that have no suffix are taken for such audio.
    """
    is_bare = describes_samples(raw)
    for path in paths:
        if not path.is_dir():
            yield path
            continue
        found, skipped = [], Counter[str]()
        for file in _files(path, report):
            suffix = file.suffix.lower()
            if file.name.startswith("."):
                if suffix in SUFFIXES and not file.name.startswith("._"):  # those hold macOS's attributes
                    skipped["hidden"] += 1
            elif file.is_file() and (suffix in SUFFIXES or (is_bare and not suffix) or starts_as_audio(file)):
                found.append(file)
            elif suffix not in _INDEX_SUFFIXES:
                skipped[(suffix or "with no suffix") if file.is_file() else "not regular files"] += 1
        counts = [f"{count} {kind}" for kind, count in skipped.most_common(_NAMED)]
        kinds = ", ".join(counts + ["..."] * (len(skipped) > _NAMED))
        summary = f"skipped {skipped.total()} file{'s' * (skipped.total() != 1)} ({kinds})"
        if not found:
            report(InputError(path, "there is no audio in this folder" + f": {summary}" * bool(skipped)))
        elif skipped:
            log.warning("%s: %s. To search one as audio, give its name", path, summary)
        yield from found


def starts_as_audio(path: Path) -> bool:
    try:
        with path.open("rb") as stream:
            return has_header(stream.read(1024))
    except OSError:
        return False


def _files(folder: Path, report: Callable[[InputError], None]) -> list[Path]:
    """Links to folders are followed, unless they lead to one that is searched anyway."""
    files, seen, root = [], set(), folder.resolve()

    def fail(error: OSError) -> None:
        report(InputError(error.filename, error.strerror or str(error)))

    def is_new(path: Path) -> bool:
        real = path.resolve()
        is_covered = path.is_symlink() and (real.is_relative_to(root) or root.is_relative_to(real))
        is_first = not is_covered and real not in seen
        if is_first:
            seen.add(real)
        return is_first

    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        folders[:] = [name for name in sorted(folders) if is_new(Path(parent, name))]
        files += [Path(parent, name) for name in names]
    return sorted(files)
