"""A folder of transcripts and audio, in any supported format, to lhotse manifests."""

import logging
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

from lhotse import Recording, SupervisionSegment

from kws_plugin.corpus import manifests
from kws_plugin.corpus.audio_sources import match_audio, open_source
from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.kaldi import read_kaldi
from kws_plugin.corpus.markup import spoken_words
from kws_plugin.corpus.segment import Segment, Source, Transcripts
from kws_plugin.corpus.spontaneity import with_spontaneity
from kws_plugin.corpus.stm import read_stm
from kws_plugin.corpus.trs import read_trs
from kws_plugin.errors import InputError
from kws_plugin.parallel import parallel_map
from kws_plugin.text.languages import known_language
from kws_plugin.text.normalise import Language, guess_language

Format = Literal["trs", "stm", "kaldi", "lhotse"]
_END_TOLERANCE = 0.5  # seconds that a transcript may run past its audio
log = logging.getLogger(__name__)


def files_below(folder: Path, suffix: str) -> list[Path]:
    if folder.is_file():
        return [folder]
    return sorted(p for p in folder.rglob("*") if p.suffix.lower() == suffix and not p.name.startswith("."))


def detect_format(folder: Path) -> Format:
    if manifests.manifest_files(folder) or (folder.is_file() and ".jsonl" in folder.name):
        return "lhotse"
    if (folder / "wav.scp").exists():
        return "kaldi"
    if files_below(folder, ".trs") and folder.suffix.lower() != ".stm":
        return "trs"
    if files_below(folder, ".stm"):
        return "stm"
    raise InputError(folder, "no transcripts: expected .trs or .stm files, a wav.scp, or lhotse manifests")


def read_transcripts(folder: Path, kind: Format, spontaneity: Path | None = None) -> Transcripts:
    """A `spontaneity.*` table in the folder is used unless another is given."""
    if not folder.exists():
        raise InputError(folder, "no such file or folder")
    if kind in ("kaldi", "lhotse"):
        found = read_kaldi(folder) if kind == "kaldi" else manifests.read_lhotse(folder)
        segments, audio = found.segments, found.audio
    else:
        read = read_trs if kind == "trs" else read_stm
        segments = []
        with Flaws() as flaws:
            for path in files_below(folder, f".{kind}"):
                with flaws.place():
                    segments += read(path)
        audio = match_audio({s.recording for s in segments}, folder if folder.is_dir() else folder.parent)
    if not segments:
        files = files_below(folder, f".{kind}") or [folder / "text" if kind == "kaldi" else folder]
        raise InputError(files[0], f"no transcribed segment in {kind} format")
    spontaneity = spontaneity or min(folder.glob("spontaneity.*"), default=None)
    return Transcripts(with_spontaneity(segments, spontaneity) if spontaneity else segments, audio)


def read_parts(paths: Sequence[Path]) -> Transcripts:
    """Folders or files, each in any format, as one corpus in which every segment has audio."""
    segments, audio = list[Segment](), dict[str, Source]()
    for path in paths:
        if not path.exists():
            raise InputError(path, "no such file or folder")
        found = with_audio(read_transcripts(path, detect_format(path)), path)
        segments += found.segments
        audio |= found.audio
    return Transcripts(segments, audio)


def language_of(transcripts: Transcripts) -> Language:
    """The language that most segments declare, or else French or English, as their words suggest."""
    declared = Counter(segment.language for segment in transcripts.segments).most_common(1)[0][0]
    return known_language(declared or "") or guess_language(one.text for one in transcripts.segments)


def write_manifests(
    transcripts: Transcripts, out: Path, language: Language | None, allow_commands: bool = False, nj: int = 1
) -> list[Recording]:
    """Writes recordings, supervisions, and the transcribed stretches that hold no word."""

    described, supervisions = checked(transcripts, language, allow_commands, nj)
    manifests.write_manifest(out / manifests.RECORDINGS, described)
    manifests.write_manifest(out / manifests.SUPERVISIONS, (s for s in supervisions if s.text))
    manifests.write_manifest(out / manifests.NON_SPEECH, (s for s in supervisions if not s.text))
    count = len({supervision.recording_id for supervision in supervisions})
    log.info("%d segments in %d recordings, %d with audio", len(supervisions), count, len(described))
    return described


def checked(
    transcripts: Transcripts, language: Language | None, allow_commands: bool, nj: int
) -> tuple[list[Recording], list[SupervisionSegment]]:
    """With normalised words, and without what the audio belies."""
    by_recording: dict[str, list[Segment]] = {}
    for segment in transcripts.segments:
        by_recording.setdefault(segment.recording, []).append(segment)
    sources = {name: source for name, source in sorted(transcripts.audio.items()) if name in by_recording}
    recordings = _readable(sources, allow_commands, nj)
    supervisions: dict[str, SupervisionSegment] = {}
    with Flaws() as flaws:
        for name in sorted(by_recording.keys() - (sources.keys() - recordings.keys())):
            spoken = language or language_of(Transcripts(by_recording[name], {}))
            for segment in sorted(by_recording[name], key=lambda s: (s.channel, s.start)):
                with flaws.place():
                    supervision = _supervision(segment, recordings.get(name), spoken)
                    if supervisions.setdefault(supervision.id, supervision) is not supervision:
                        raise segment.error(f"the segment {supervision.id} is transcribed twice")
    return list(recordings.values()), list(supervisions.values())


def with_audio(transcripts: Transcripts, folder: Path) -> Transcripts:
    """Without the recordings whose audio is not there."""
    first, audio = {segment.recording: segment for segment in reversed(transcripts.segments)}, {}
    with Flaws() as flaws:
        for name, segment in sorted(first.items()):
            with flaws.place():
                if (source := transcripts.audio.get(name)) is None:
                    raise segment.error(f"there is no audio for {name!r} in {folder}")
                if not (source.is_command or Path(source.location).is_file()):
                    raise segment.error(f"the audio of {name!r}, {source.location}, does not exist")
                audio[name] = source
    return Transcripts([segment for segment in transcripts.segments if segment.recording in audio], audio)


def _readable(sources: dict[str, Source], allow_commands: bool, nj: int) -> dict[str, Recording]:
    def describe(name: str) -> Recording | InputError:
        try:
            audio = open_source(sources[name], allow_commands)
            samples = audio.length or sum(len(block) for block in audio.blocks)
        except InputError as error:
            if sources[name].is_command and not allow_commands:  # no flaw of the corpus
                raise
            return error
        return manifests.make_recording(_safe_name(name), sources[name], audio.rate, audio.channels, samples)

    recordings = {}
    with Flaws() as flaws:
        for name, described in zip(
            sources, parallel_map(describe, list(sources), nj, "recordings"), strict=True
        ):
            with flaws.place():
                if isinstance(described, InputError):
                    raise described
                recordings[name] = described
    return recordings


def _safe_name(name: str) -> str:
    """NIST's and Kaldi's formats split on white space."""
    return "_".join(name.split())


def _supervision(segment: Segment, recording: Recording | None, language: Language) -> SupervisionSegment:
    end, channel = segment.end, segment.channel
    if recording is not None:
        end = recording.duration if end is None else end
        if end > recording.duration + _END_TOLERANCE or segment.start >= recording.duration:
            raise segment.error(f"the segment ends at {end} s, and its audio at {recording.duration:.2f} s")
        if channel >= recording.num_channels:
            raise segment.error(f"channel {channel + 1}, but the audio has {recording.num_channels}")
        end = min(end, recording.duration)
    if end is None or end <= segment.start:
        raise segment.error("the segment has no duration")
    name = _safe_name(segment.recording)
    return SupervisionSegment(
        segment.id or f"{name}-{channel + 1}-{round(segment.start * 1000):08d}-{round(end * 1000):08d}",
        name,
        segment.start,
        round(end - segment.start, 6),
        channel,
        " ".join(spoken_words(segment.text, language)),
        {"en": "English", "fr": "French"}.get(language, language),
        _safe_name(segment.speaker),
        segment.gender,
        {"transcribed": segment.text, **segment.details},
    )
