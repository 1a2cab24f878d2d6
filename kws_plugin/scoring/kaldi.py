"""A Kaldi data directory in NIST's terms, and its CTMs placed in its recordings."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from kws_plugin.corpus.audio_sources import open_source
from kws_plugin.corpus.flaws import Flaws
from kws_plugin.corpus.kaldi import read_kaldi
from kws_plugin.corpus.segment import Segment
from kws_plugin.corpus.stm import parse_channel
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_number, read_bytes, read_lines, split_lines
from kws_plugin.scoring.names import distinct_names, name_among, recording_name
from kws_plugin.scoring.nist import Detection, Excerpt, Word
from kws_plugin.scoring.reference import Reference, joined_excerpts
from kws_plugin.terms.queries import Query


class KaldiData:
    def __init__(self, folder: Path) -> None:
        self._folder, self._transcripts = folder, read_kaldi(folder)
        audio, segments = self._transcripts.audio, self._transcripts.segments
        files, sides = {recording: recording for recording in audio}, {}
        if (table := folder / "reco2file_and_channel").exists():
            for number, line in read_lines(table):
                if len(fields := line.split()) != 3:
                    raise InputError(table, "expected: recording file channel", number)
                files[fields[0]], sides[fields[0]] = fields[1], parse_channel(fields[2], table, number)
        # A name that `kws spot` would give to the recording's audio stays whole.
        stems = {recording_name(source.location) for source in audio.values()}
        as_audio = {file: file + ".wav" * (file in stems) for file in files.values()}
        names = distinct_names(as_audio.values())
        self._files = {name: name for name in names.values()} | {f: names[a] for f, a in as_audio.items()}
        # A segment's own channel counts where the table is silent, or the recording has several.
        used: dict[str, set[int]] = {}
        for segment in segments:
            used.setdefault(segment.recording, set()).add(segment.channel)

        def track(recording: str, channel: int) -> tuple[str, int]:
            side = channel if len(used.get(recording, ())) > 1 else sides.get(recording, channel)
            return self._files[files[recording]], side + 1

        self._tracks = [track(segment.recording, segment.channel) for segment in segments]
        # What a CTM may name: the file, the channel unless the CTM must tell it, and the offset there.
        self._places: dict[str, tuple[str, int | None, float]] = {
            str(segment.id): (*track, segment.start)
            for segment, track in zip(segments, self._tracks, strict=True)
        }
        self._places |= {name: (file, None, 0.0) for name, file in self._files.items()}
        for recording, channels in used.items():
            file, channel = track(recording, min(channels))
            if recording not in self._files or recording not in sides:
                self._places[recording] = file, channel if len(channels) == 1 else None, 0.0

    def excerpts(self, allow_commands: bool) -> list[Excerpt]:
        def end(segment: Segment) -> float:
            if segment.end is not None:
                return segment.end
            audio = open_source(self._transcripts.audio[segment.recording], allow_commands)
            return (audio.length or sum(map(len, audio.blocks))) / audio.rate

        placed = zip(self._tracks, self._transcripts.segments, strict=True)
        return joined_excerpts(Excerpt(*track, segment.start, end(segment)) for track, segment in placed)

    def placed(self, words: Iterable[Word], source: Path) -> list[Word]:
        """Kaldi's CTMs name utterances, recordings or files."""
        return list(self.placed_scores(dict.fromkeys(words, 1.0), source))

    def placed_scores(self, words: dict[Word, float], source: Path) -> dict[Word, float]:
        found = {}
        with Flaws() as flaws:
            for word, score in words.items():
                with flaws.place():
                    if not (place := self._places.get(name_among(word.file, self._places))):
                        raise InputError(
                            source, f"{word.file!r} is no utterance or recording of {self._folder}"
                        )
                    file, channel, offset = place
                    found[
                        Word(file, channel or word.channel, word.start + offset, word.end + offset, *word[4:])
                    ] = score
        return found


def read_ctm(path: Path) -> dict[Word, float]:
    return parse_ctm(read_bytes(path, in_lines=True), path)


def parse_ctm(data: bytes, path: Path) -> dict[Word, float]:
    """Each word, under the name that the CTM has, with its confidence, which is 1 if there is none."""
    words = {}
    with Flaws() as flaws:
        for number, line in split_lines(data, path, ";;"):
            if len(fields := line.split()) < 5:
                raise InputError(path, "expected: file channel start duration word [confidence]", number)
            start, duration = (parse_number(fields[i], "a time", path, number) for i in (2, 3))
            is_scored = len(fields) > 5 and fields[5].strip("<>").upper() != "NA"
            score = parse_number(fields[5], "the confidence", path, number) if is_scored else 1.0
            place = fields[0], parse_channel(fields[1], path, number) + 1, start, start + duration
            with flaws.place():
                if duration < 0:
                    raise InputError(path, f"the duration, {duration}, is negative", number)
                if fields[4] != "<eps>":
                    words[Word(*place, fields[4], "lex", "<NA>")] = score
    if not words:
        raise InputError(path, "there are no words")
    return words


def search_transcript(
    words: dict[Word, float], excerpts: Sequence[Excerpt], queries: Sequence[Query]
) -> list[Detection]:
    """Each occurrence is a hit, whose score is the lesser confidence of its first and last words."""
    opening, closing = ({(*word[:2], word[edge]): score for word, score in words.items()} for edge in (2, 3))
    return [
        Detection(*o, min(opening[o.file, o.channel, o.start], closing[o.file, o.channel, o.end]), True)
        for o in Reference(excerpts, list(words), queries).occurrences
    ]
