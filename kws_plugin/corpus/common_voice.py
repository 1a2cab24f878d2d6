"""Common Voice's tables and clips, as a corpus folder of the recipe."""

import logging
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile

from kws_plugin.audio.reader import open_audio, read_channel, to_int16
from kws_plugin.corpus.flaws import Flaws
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_rows
from kws_plugin.files.writing import write_text
from kws_plugin.parallel import parallel_map
from kws_plugin.text.normalise import Language, normalise

RATE, TABLE = 16000, "validated.tsv"
_COLUMNS = ("client_id", "path", "sentence")
_MOST_CLIPS = 300  # of one speaker
_HELD_OUT_CLIPS, _CLIPS_A_RECORDING = 4, 25
_MOST_HELD_OUT = 0.2  # as a share of the clips
log = logging.getLogger(__name__)


class Clip(NamedTuple):
    speaker: str
    path: Path
    text: str


Recordings = dict[str, list[Clip]]  # by name


def read_clips(folder: Path) -> list[Clip]:
    """Those of every `validated.tsv` below `folder`. A clip that several releases list comes once."""
    tables = sorted(folder.rglob(TABLE))
    if not tables:
        raise InputError(folder, f"there is no {TABLE} in this folder or below it")
    clips: dict[str, Clip] = {}
    for table in tables:
        listed = list(listed_clips(table))
        there = {clip.path.name: clip for clip in listed if clip.path.is_file()}
        if not there:
            raise InputError(table, "none of its clips is in a clips/ folder beside it")
        if missing := sum(clip.path.name not in there for clip in listed):
            log.warning("%s: %d of its %d clips are missing, and are left out", table, missing, len(listed))
        clips |= there
    return list(clips.values())


def listed_clips(table: Path) -> Iterator[Clip]:
    """Common Voice quotes nothing: a quotation mark is part of its sentence, unless the header is quoted."""
    lines, folder = iter(read_rows(table)), next(table.parent.glob("*clips"), table.parent / "clips")
    number, header = next(lines, (1, ""))
    names, is_quoted = [name.strip(' "').lower() for name in header.split("\t")], header.startswith('"')
    if not set(_COLUMNS) <= set(names):
        raise InputError(table, f"expected the columns {', '.join(_COLUMNS)}, with tabs between", number)
    columns = [names.index(name) for name in _COLUMNS]
    with Flaws() as flaws:
        for number, line in lines:
            with flaws.place():
                if len(fields := line.split("\t")) <= max(columns):
                    raise InputError(table, f"the row ends before its {names[max(columns)]}", number)
                cells = (fields[column].strip() for column in columns)
                speaker, name, text = (_unquoted(cell) if is_quoted else cell for cell in cells)
                yield Clip(f"cv-{speaker[:12]}", folder / name, text)


def _unquoted(cell: str) -> str:
    return cell.removeprefix('"').removesuffix('"').replace('""', '"')


def by_speaker(clips: Iterable[Clip]) -> Recordings:
    groups = defaultdict(list)
    for clip in clips:
        groups[clip.speaker].append(clip)
    if more := sum(max(len(own) - _MOST_CLIPS, 0) for own in groups.values()):
        log.warning("%d clips are left out, since one speaker gives at most %d", more, _MOST_CLIPS)
    return {speaker: own[:_MOST_CLIPS] for speaker, own in groups.items()}


def split_by_speaker(clips: Sequence[Clip], sizes: Mapping[str, int]) -> dict[str, Recordings]:
    """`train`, and parts of about so many clips. No speaker and no sentence is in two of them.

    Speakers with few clips are held out first: they give the most voices, and cost training the least.
    """
    speakers, parts = by_speaker(clips), dict[str, Recordings]()
    order = sorted(
        speakers, key=lambda name: (max(len(speakers[name]), _HELD_OUT_CLIPS), zlib.crc32(name.encode()))
    )
    waiting, taken = iter(order[:-1]), set[str]()
    scale = min(1, _MOST_HELD_OUT * len(clips) / sum(sizes.values()))
    for part, size in sizes.items():
        own: list[Clip] = []
        while len(own) < size * scale and (speaker := next(waiting, None)):
            own += [clip for clip in speakers.pop(speaker) if clip.text not in taken][:_HELD_OUT_CLIPS]
        if not own:
            raise InputError("the clips", f"there are too few speakers to hold some out for {part}/")
        taken |= {clip.text for clip in own}
        starts = range(0, len(own), _CLIPS_A_RECORDING)
        parts[part] = {f"{part}-{n}": own[at : at + _CLIPS_A_RECORDING] for n, at in enumerate(starts)}
    rest = (clip for own in speakers.values() for clip in own if clip.text not in taken)
    return {"train": by_speaker(rest)} | parts


def write_part(folder: Path, recordings: Recordings, language: Language, nj: int) -> None:
    """Each recording's clips end to end, and their `ref.stm`."""
    folder.mkdir()
    written = parallel_map(
        partial(_write_recording, folder, language), [*recordings.items()], nj, folder.name
    )
    write_text(folder / "ref.stm", "".join(line for lines in written for line in lines))


def _write_recording(folder: Path, language: Language, recording: tuple[str, list[Clip]]) -> list[str]:
    name, clips = recording
    read = []
    for clip in clips:
        try:
            read.append((clip, read_channel(open_audio(clip.path), 0, RATE)))
        except InputError as error:
            log.warning("%s; the clip is left out", error)
    if not read:
        return []
    clips, pieces = [clip for clip, _ in read], [piece for _, piece in read]
    soundfile.write(folder / f"{name}.wav", to_int16(np.concatenate(pieces)), RATE)
    ends = np.cumsum([len(piece) for piece in pieces]) / RATE
    texts = (" ".join(normalise(clip.text, language)) for clip in clips)
    return [
        f"{name} 1 {clip.speaker} {start:.3f} {end:.3f} <o,read> {text}\n"
        for clip, start, end, text in zip(clips, [0, *ends], ends, texts, strict=False)
    ]
