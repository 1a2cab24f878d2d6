"""lhotse's manifests, read and written."""

import json
import logging
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from lhotse import AudioSource, Recording, SupervisionSegment, fastcopy

from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.kaldi import locate
from kws_plugin.corpus.segment import Segment, Source, Transcripts, declared_language
from kws_plugin.errors import InputError
from kws_plugin.files.reading import MAX_NUMBER, read_lines
from kws_plugin.files.writing import write_text

T = TypeVar("T")
RECORDINGS, SUPERVISIONS, NON_SPEECH = "recordings.jsonl.gz", "supervisions.jsonl.gz", "non_speech.jsonl.gz"
_PERTURBED = re.compile(r"_[stv]p\d\.\d+$")  # how lhotse names a copy at another speed, tempo or volume
log = logging.getLogger(__name__)


def write_manifest(path: Path, items: Iterable[Recording | SupervisionSegment]) -> None:
    # lhotse's writer is not atomic, and puts the time into the gzip header.
    write_text(path, "".join(json.dumps(item.to_dict(), ensure_ascii=False) + "\n" for item in items))


def _parsed(line: str, parse: Callable[[dict[str, Any]], T], path: Path, number: int) -> T:
    try:
        return parse(json.loads(line))
    except (
        ValueError,
        TypeError,
        LookupError,
        ArithmeticError,
        AttributeError,
        AssertionError,
        RecursionError,
    ) as error:
        raise InputError(path, f"not a valid manifest entry ({error})", number) from error


def _sound_entries(path: Path, parse: Callable[[dict[str, Any]], T]) -> Iterator[tuple[int, T]]:
    with Flaws() as flaws:
        for number, line in read_lines(path):
            with flaws.place():
                yield number, _parsed(line, parse, path, number)


def read_supervisions(path: Path) -> list[SupervisionSegment]:
    """Of a manifest that we wrote, in which any flaw is damage."""
    return [_parsed(line, SupervisionSegment.from_dict, path, number) for number, line in read_lines(path)]


def read_sources(path: Path) -> dict[str, Source]:
    """Where the audio of each recording is, in a manifest that we wrote."""
    recordings = (_parsed(line, _checked_recording, path, number) for number, line in read_lines(path))
    return {recording.id: _source(recording.sources[0], path) for recording in recordings}


def _source(source: AudioSource, manifest: Path) -> Source:
    return locate(source.source, manifest.parent) if source.type == "file" else Source(source.source, True)


def make_recording(name: str, source: Source, rate: int, channels: int, samples: int) -> Recording:
    kind = "command" if source.is_command else "file"
    return Recording(
        name, [AudioSource(kind, list(range(channels)), source.location)], rate, samples, samples / rate
    )


def manifest_files(folder: Path) -> list[Path]:
    """Its supervisions, or else its cuts."""
    return sorted(folder.glob("*supervisions*.jsonl*")) or sorted(folder.glob("*cuts*.jsonl*"))


def read_lhotse(path: Path) -> Transcripts:
    """One manifest of supervisions or of cuts, or all those of a folder, with the recordings beside them."""
    recordings, supervisions = (
        dict[str, tuple[Path, Recording]](),
        list[tuple[Path, int, SupervisionSegment]](),
    )
    files = manifest_files(path) if path.is_dir() else [path]
    for file in _recording_files(path):
        recordings |= {one.id: (file, one) for _, one in _sound_entries(file, _checked_recording)}
    for file in files:
        if "supervisions" in file.name:
            supervisions += [(file, *entry) for entry in _sound_entries(file, _checked_supervision)]
            continue
        cuts = list(_sound_entries(file, _checked_cut))
        for number, (recording, own) in ((number, cut) for number, cut in cuts if cut):
            recordings[recording.id] = file, recording
            supervisions += [(file, number, supervision) for supervision in own]
        if copies := sum(cut is None for _, cut in cuts):
            log.info("%s: %d cuts are perturbed copies, and are not read", file, copies)
    audio, tracks = {}, dict[tuple[str, int], tuple[str, int]]()
    for file, recording in recordings.values():
        for number, source in enumerate(recording.sources):
            # Channels that have files of their own become recordings of their own.
            name = recording.id if len(recording.sources) == 1 else f"{recording.id}-{number}"
            audio[name] = _source(source, file)
            tracks |= {(recording.id, channel): (name, n) for n, channel in enumerate(source.channels)}
    return Transcripts([_segment(*entry, tracks) for entry in supervisions], audio)


def _recording_files(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(path.glob("*recordings*.jsonl*"))
    own = path.with_name(path.name.replace("supervisions", "recordings"))
    return [] if own == path else [own] if own.exists() else _recording_files(path.parent)


def _segment(
    path: Path, number: int, item: SupervisionSegment, tracks: dict[tuple[str, int], tuple[str, int]]
) -> Segment:
    recording, channel = tracks.get(track := (item.recording_id, item.channel), track)
    condition = (item.custom or {}).get("condition")
    return Segment(
        recording,
        item.start,
        item.end,
        item.text or "",
        item.speaker or item.recording_id,
        path,
        number,
        channel,
        item.gender,
        declared_language(item.language or ""),
        item.id,
        {"condition": str(condition)} if condition else {},
    )


def _checked_cut(fields: dict[str, Any]) -> tuple[Recording, list[SupervisionSegment]] | None:
    """Its supervisions get the times of its recording. None for a perturbed copy."""
    if "recording" not in fields:
        raise ValueError(
            "only cuts of one recording are read; a supervisions manifest has that word in its name"
        )
    if _PERTURBED.search(fields["recording"]["id"]):
        return None
    moved = (one | {"start": round(one["start"] + fields["start"], 6)} for one in fields["supervisions"])
    return _checked_recording(fields["recording"]), list(map(_checked_supervision, moved))


def _checked_supervision(fields: dict[str, Any]) -> SupervisionSegment:
    item = SupervisionSegment.from_dict(fields)
    if not (0 <= item.start < item.end <= MAX_NUMBER):
        raise ValueError("it needs a start from 0 and a positive duration")
    channel = item.channel[0] if isinstance(item.channel, list) else item.channel
    if type(channel) is not int or channel < 0 or not isinstance(item.custom, dict | None):
        raise ValueError("its channel should be a number from 0, and `custom` a mapping")
    _check_texts(item.id, item.recording_id)
    _check_texts(
        *(text for text in (item.text, item.speaker, item.gender, item.language) if text is not None)
    )
    return fastcopy(item, channel=channel)


def _checked_recording(fields: dict[str, Any]) -> Recording:
    recording = Recording.from_dict(fields)
    _check_texts(recording.id, *(source.source for source in recording.sources))
    if not recording.sources or any(source.type not in ("file", "command") for source in recording.sources):
        raise ValueError("only audio from files and commands is read")
    if any(type(channel) is not int for source in recording.sources for channel in source.channels):
        raise ValueError("its channels should be numbers")
    if any(transform["name"] != "Resample" for transform in fields.get("transforms") or ()):
        raise ValueError("its audio is transformed, and only resampling can be ignored")
    return recording


def _check_texts(*values: object) -> None:
    for value in values:
        if not isinstance(value, str) or "\0" in value:
            raise ValueError(f"{value!r} should be text")
