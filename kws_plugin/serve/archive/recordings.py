"""The routes for the archive's recordings, and for one of them."""

import math
from typing import Annotated

from fastapi import APIRouter, Header, HTTPException, Query, Response

from kws_plugin.archive.transcript_formats import as_subtitles
from kws_plugin.rules.rule import Rule
from kws_plugin.serve.api.files import attachment
from kws_plugin.serve.api.filters import Limit, Offset
from kws_plugin.serve.archive.filters import Heard, Wanted, asked_term
from kws_plugin.serve.archive.finder import Finder
from kws_plugin.serve.archive.playback import WavFile, peaks
from kws_plugin.serve.archive.records import (
    ArchiveSummary,
    ArchiveVerdict,
    FoundInArchive,
    Line,
    PlayableRecording,
    RecordingList,
    Transcript,
    Waveform,
)
from kws_plugin.serve.typed_rules import typed_rule

_Seconds = Annotated[float, Query(ge=0, le=1e9, description="Seconds from the recording's start.")]
_ONE = "/api/archive/recordings/{recording_id}"
_LINE_SECONDS = 30  # no line is longer


def recording_routes(finder: Finder) -> APIRouter:
    routes, archive, watchlist = APIRouter(tags=["archive"]), finder.archive, finder.shared.watchlist

    @routes.get("/api/archive")
    def describe_the_archive() -> ArchiveSummary:
        contents = archive.now()
        model, language = contents.index.model, contents.index.language
        return ArchiveSummary(
            recordings=len(contents.by_file), model=model, language=language, fields=contents.fields
        )

    @routes.get("/api/archive/recordings")
    def list_recordings(wanted: Wanted, limit: Limit = 50, offset: Offset = 0) -> RecordingList:
        """The newest first."""
        contents = archive.now()
        chosen = contents.files(wanted)
        files = [file for file in contents.ranks_by_date if chosen is None or file in chosen]
        seconds = round(math.fsum(contents.by_file[file].seconds for file in files), 3)
        page = list(map(contents.described, files[offset : offset + limit]))
        return RecordingList(total=len(files), seconds=seconds, recordings=page)

    @routes.get(_ONE)
    def get_a_recording(recording_id: str) -> PlayableRecording:
        contents = archive.now()
        notice = contents.notice(recording := contents.recording(recording_id))
        audio = None if notice else f"{_ONE.format(recording_id=recording_id)}/audio"
        return PlayableRecording(
            **contents.described(recording.file).model_dump(), audio=audio, notice=notice
        )

    @routes.get(f"{_ONE}/audio", response_class=Response)
    def get_its_audio(
        recording_id: str,
        channel: Annotated[int | None, Query(ge=1, description="By default, all are mixed.")] = None,
        wanted: Annotated[str | None, Header(alias="range")] = None,
    ) -> Response:
        """A WAV file, whatever the recording's own format. A `Range` gets up to 15 s from that place."""
        contents = archive.now()
        audio = contents.audio(recording := contents.recording(recording_id))
        if channel and channel > audio.channels:
            raise HTTPException(404, f"there is no channel {channel}: the recording has {audio.channels}")
        return WavFile(audio, recording.seconds, channel).response(wanted)

    @routes.get(f"{_ONE}/waveform")
    def get_its_waveform(
        recording_id: str,
        start: _Seconds = 0,
        end: _Seconds = 1e9,
        points: Annotated[int, Query(ge=1, le=2000)] = 400,
    ) -> Waveform:
        """Over three minutes, each point is from a glimpse of its stretch."""
        contents = archive.now()
        recording = contents.recording(recording_id)
        return Waveform(channels=peaks(contents.audio(recording), start, min(end, recording.seconds), points))

    @routes.get(f"{_ONE}/transcript")
    def get_its_transcript(recording_id: str, start: _Seconds = 0, end: _Seconds = 1e9) -> Transcript:
        """The lines that begin between these times."""
        contents = archive.now()
        file = contents.recording(recording_id).file
        lines = [
            Line.model_validate(line._asdict() | {"words": [word._asdict() for word in line.words]})
            for line in contents.index.transcript(file, start - _LINE_SECONDS, end + _LINE_SECONDS)
            if start <= line.start < end
        ]
        lacks = [note.replace(f"{archive.path}: it", "This index", 1) for note in contents.index.lacks()]
        return Transcript(lines=lines, lacks=lacks)

    @routes.get(f"{_ONE}/transcript.vtt", response_class=Response)
    def get_its_subtitles(recording_id: str) -> Response:
        contents = archive.now()
        text = as_subtitles(contents.index.transcript(contents.recording(recording_id).file), "vtt")
        return Response(text, headers=attachment("transcript.vtt"), media_type="text/vtt")

    @routes.get(f"{_ONE}/hits")
    def find_its_hits(recording_id: str, query: str = "", heard: Heard = None) -> list[FoundInArchive]:
        """Of the server's terms and of `query`, in order of time."""
        contents, asked = archive.now(), asked_term(finder, query, heard) if query else None
        file = contents.recording(recording_id).file
        return finder.described(contents, finder.hits_in(contents, file, asked))

    @routes.get(f"{_ONE}/verdicts")
    def judge_it(recording_id: str, rule: str = "") -> list[ArchiveVerdict]:
        """By `rule`, which is a rule's text, and by the server's rules."""
        contents, kept = archive.now(), watchlist.rules.values()
        file = contents.recording(recording_id).file
        rules = [(Rule(one.name, one.rule), one.threshold) for one in kept]
        if rule and rule not in (one.rule for one in kept):
            rules.insert(0, (typed_rule(rule), None))
        return [
            finder.described_verdict(contents, file, own, finder.verdict_in(contents, file, own, threshold))
            for own, threshold in rules
        ]

    return routes
