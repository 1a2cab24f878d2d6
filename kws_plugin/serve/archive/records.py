"""What the archive's routes take and give."""

from pydantic import BaseModel, Field

from kws_plugin.serve.records import DayCount, Judgement


class FoundInArchive(BaseModel):
    id: str = Field(description="It holds for as long as the index has the recording as it is.")
    file: str
    channel: int
    query: str
    start: float
    end: float
    score: float
    before: str = Field(description="The words that the model heard just before it.")
    after: str
    clip: str
    heard: str = Field(description="The words that matched, if they are known.")
    accepted: bool = Field(description="Whether its score reaches the threshold.")
    missing: list[str] = Field(description="The words of a rule's ABOUT that were not heard.")
    mark: Judgement | None
    recording: str = Field(description="The recording's id.")
    name: str = Field(description="The recording's name.")
    date: str | None
    fields: dict[str, str]


class ArchiveResults(BaseModel):
    total: int
    less_likely: int = Field(description="How many more there are with `less_likely`.")
    days: list[DayCount]
    heard_as: dict[str, float] = Field(description="For a term with examples: their words, and the weights.")
    warnings: list[str]
    hits: list[FoundInArchive]


class ArchivedRecording(BaseModel):
    id: str
    name: str = Field(description="Its path, without the folders that all the recordings are in.")
    file: str
    seconds: float
    channels: int
    date: str | None
    date_source: str = Field(description="metadata, name, tags or time.")
    fields: dict[str, str]


class PlayableRecording(ArchivedRecording):
    audio: str | None = Field(description="The path of its audio on this server.")
    notice: str | None = Field(description="Why it has none.")


class RecordingList(BaseModel):
    total: int
    seconds: float
    recordings: list[ArchivedRecording]


class ArchiveSummary(BaseModel):
    recordings: int
    model: str
    language: str
    fields: dict[str, list[str]] = Field(description="Those with up to 100 values, and these.")


class Waveform(BaseModel):
    channels: list[list[float]] = Field(description="Peaks from 0 to 1, evenly spaced.")


class Word(BaseModel):
    text: str
    start: float
    end: float


class Line(Word):
    channel: int
    words: list[Word]


class Transcript(BaseModel):
    lines: list[Line]
    lacks: list[str] = Field(description="What this index's transcripts lack.")


class ArchiveVerdict(BaseModel):
    name: str
    rule: str
    holds: bool
    score: float = Field(description="The probability that the rule is true.")
    unsure: bool
    hits: list[FoundInArchive] = Field(description="Those that decided it.")


class JudgedRecording(ArchivedRecording):
    verdict: ArchiveVerdict


class ArchiveVerdicts(BaseModel):
    total: int
    counts: dict[str, int] = Field(description="Of holds and fails, and of the unsure among both.")
    days: list[DayCount]
    recordings: list[JudgedRecording]
