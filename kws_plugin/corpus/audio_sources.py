"""Finding and opening the audio that a transcript speaks of."""

import io
import subprocess
import unicodedata
from collections.abc import Iterable
from pathlib import Path

from kws_plugin.audio.reader import Audio, find_audio, open_audio, open_container
from kws_plugin.corpus.segment import Source
from kws_plugin.errors import InputError


def loose_name(name: str) -> str:
    """ESTER's audio and transcripts differ in case, and in `-` against `_`."""
    return unicodedata.normalize("NFC", name).lower().replace("-", "_").replace(" ", "_")


def match_audio(recordings: Iterable[str], folder: Path) -> dict[str, Source]:
    """The file below `folder` of each recording that has one."""
    by_name: dict[str, list[Path]] = {}
    for path in find_audio(folder):
        by_name.setdefault(loose_name(path.stem), []).append(path)
    sources = {}
    for recording in recordings:
        paths = by_name.get(loose_name(recording), [])
        if len({path.parent for path in paths}) > 1:
            raise InputError(folder, f"both {paths[0]} and {paths[-1]} could be the audio of {recording!r}")
        if paths:
            sources[recording] = Source(str(max(paths, key=lambda path: path.stat().st_size).absolute()))
    return sources


def open_source(source: Source, allow_commands: bool) -> Audio:
    if not source.is_command:
        return open_audio(Path(source.location))
    name = f"`{source.location}`"
    if not allow_commands:
        raise InputError(name, "this audio comes from a command; to run it, set data.allow_commands: true")
    result = subprocess.run(source.location, shell=True, capture_output=True, stdin=subprocess.DEVNULL)
    if result.returncode:
        raise InputError(name, f"the command failed: {result.stderr.decode(errors='replace').strip()}")
    return open_container(io.BytesIO(result.stdout), name)
