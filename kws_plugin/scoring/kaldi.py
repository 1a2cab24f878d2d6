"""A Kaldi data directory in NIST's terms, and its CTMs placed in its recordings."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from kws_plugin.corpus.audio_sources import open_source
from kws_plugin.corpus.kaldi import read_kaldi
from kws_plugin.corpus.segment import Segment
from kws_plugin.corpus.stm import parse_channel
from kws_plugin.errors import InputError
from kws_plugin.files.reading import parse_number, read_bytes, read_lines, split_lines
from kws_plugin.scoring.nist import Detection, Excerpt, Word, recording_name
from kws_plugin.scoring.reference import Reference, joined_excerpts
from kws_plugin.text.queries import Query


class KaldiData:
    def __init__(self, folder: Path) -> None:
        self._folder, self._transcripts = folder, read_kaldi(folder)
        self._tracks = {name: (recording_name(name), 1) for name in self._transcripts.audio}
        if (table := folder / "reco2file_and_channel").exists():
            for number, line in read_lines(table):
                if len(fields := line.split()) != 3:
                    raise InputError(table, "expected: recording file channel", number)
                self._tracks[fields[0]] = (
                    recording_name(fields[1]),
                    parse_channel(fields[2], table, number) + 1,
                )
        # What a CTM may name: the track that it is on, and its offset there.
        self._places = {s.id: (*self._tracks[s.recording], s.start) for s in self._transcripts.segments}
        self._places |= {name: (*track, 0.0) for name, track in self._tracks.items() if track[0] != name}
        self._files = {file for file, _ in self._tracks.values()}

    def excerpts(self, allow_commands: bool) -> list[Excerpt]:
        def end(segment: Segment) -> float:
            if segment.end is not None:
                return segment.end
            audio = open_source(self._transcripts.audio[segment.recording], allow_commands)
            return (audio.length or sum(map(len, audio.blocks))) / audio.rate

        return joined_excerpts(
            Excerpt(*self._tracks[s.recording], s.start, end(s)) for s in self._transcripts.segments
        )

    def placed(self, words: Iterable[Word], source: Path) -> list[Word]:
        """Kaldi's CTMs name utterances, recordings or files."""
        found = []
        for word in words:
            if word.file not in self._files and word.file not in self._places:
                raise InputError(source, f"{word.file!r} is no utterance or recording of {self._folder}")
            file, channel, offset = (*word[:2], 0.0) if word.file in self._files else self._places[word.file]
            found.append(
                word._replace(file=file, channel=channel, start=word.start + offset, end=word.end + offset)
            )
        return found


def read_ctm(path: Path) -> dict[Word, float]:
    return parse_ctm(read_bytes(path, in_lines=True), path)


def parse_ctm(data: bytes, path: Path) -> dict[Word, float]:
    """Each word with its confidence, which is 1 if there is none."""
    words = {}
    for number, line in split_lines(data, path, ";;"):
        if len(fields := line.split()) < 5:
            raise InputError(path, "expected: file channel start duration word [confidence]", number)
        start, duration = (parse_number(fields[i], "a time", path, number) for i in (2, 3))
        if duration < 0:
            raise InputError(path, f"the duration, {duration}, is negative", number)
        is_scored = len(fields) > 5 and fields[5].strip("<>").upper() != "NA"
        place = recording_name(fields[0]), parse_channel(fields[1], path, number) + 1, start, start + duration
        if fields[4] != "<eps>":
            score = parse_number(fields[5], "the confidence", path, number) if is_scored else 1.0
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
