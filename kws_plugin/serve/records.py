"""What the server takes and gives, as its OpenAPI document describes it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from kws_plugin.errors import InputError
from kws_plugin.examples.learning import MOST_EXAMPLES
from kws_plugin.terms.learnt import LearntTerm

WayIn = Literal["websocket", "twilio", "audiosocket", "wyoming", "upload", "folder"]
Judgement = Literal["right", "wrong"]
_READ_ONLY = "example_clips", "from_command_line", "warnings", "terms"


def clip_path(hit_id: str) -> str:
    return f"/api/hits/{hit_id}/clip"


class WatchedTerm(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    query: str = Field(description="The term, as typed.", examples=["cancel my account"])
    threshold: float | None = Field(
        default=None,
        ge=0,
        le=1,
        description="The least score of its hits; by default the server's.",
        examples=[0.5],
    )
    pronunciations: dict[str, str] = Field(
        default={},
        max_length=20,
        description="More ways to say its words, as for --pronounce.",
        examples=[{}],
    )
    forms: bool = Field(default=False, description="Whether each of its words may be in any inflection.")
    typed: bool = Field(default=True, description="If not, the query is only a name for its examples.")
    heard_as: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(
        default={},
        max_length=12,
        description="The words that its examples may be saying, with their weights.",
        examples=[{}],
    )

    @property
    def learnt(self) -> LearntTerm:
        return LearntTerm(self.query, self.heard_as, self.pronunciations, self.typed, self.forms)

    @model_validator(mode="after")
    def _is_text(self) -> Self:
        _check_text(self.query, *self.heard_as, *self.pronunciations, *self.pronunciations.values())
        return self


class ShownTerm(WatchedTerm):
    example_clips: list[str] = Field(description="The paths of its spoken examples, if audio is kept.")
    from_command_line: bool = Field(
        description="If so, it comes back at the next start even if it is removed."
    )
    warnings: list[str] = Field(default=[], description="About the change that this answers.")


class GivenExample(BaseModel):
    """Either `audio` or `hit`."""

    model_config = ConfigDict(extra="forbid")

    audio: str | None = Field(default=None, description="An audio file, in base64.")
    start: float | None = Field(default=None, description="Seconds; give both if other words are around it.")
    end: float | None = None
    hit: str | None = Field(
        default=None, pattern="^[0-9a-f]{32}$", description="The id of a hit or a result."
    )

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.audio is None) == (self.hit is None) or (self.hit and (self.start or self.end)):
            raise ValueError("give either audio, perhaps with start and end, or a hit's id")
        return self


class AskedTerm(WatchedTerm):
    examples: list[GivenExample] = Field(default=[], max_length=MOST_EXAMPLES, examples=[[]])

    @model_validator(mode="before")
    @classmethod
    def _is_a_name(cls, fields: object) -> object:
        """With examples, the query is a spelling only if the client says so."""
        fields = _writable(fields)
        return {"typed": False} | fields if isinstance(fields, dict) and fields.get("examples") else fields


class TermChange(WatchedTerm):
    """A key that is left out keeps its value."""

    query: str = Field(default="", description="The term, as typed.", examples=["cancel my account"])
    examples: list[GivenExample] = Field(default=[], max_length=MOST_EXAMPLES, examples=[[]])

    @model_validator(mode="before")
    @classmethod
    def _may_be_as_shown(cls, fields: object) -> object:
        return _writable(fields)


class WatchedRule(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    name: str = Field(default="", description="What its hits have as their query.", examples=["lost card"])
    rule: str = Field(default="", examples=['"lost" NEAR/20 "card"'])
    threshold: float | None = Field(
        default=None, ge=0, le=1, description="The least score of its terms' hits.", examples=[None]
    )

    @model_validator(mode="before")
    @classmethod
    def _may_be_as_shown(cls, fields: object) -> object:
        return _writable(fields) if cls is WatchedRule else fields

    @model_validator(mode="after")
    def _is_text(self) -> Self:
        _check_text(self.name, self.rule)
        return self


class ShownRule(WatchedRule):
    terms: list[str] = Field(description="What is listened for on its behalf.")
    from_command_line: bool = Field(
        description="If so, it comes back at the next start even if it is removed."
    )


class Imported(BaseModel):
    added: int
    changed: int
    unchanged: int


class Evidence(BaseModel):
    """One of the hits that decided a rule."""

    query: str
    channel: int
    start: float
    end: float
    score: float
    heard: str = ""
    accepted: bool = Field(
        default=True, description="If not, it is a near miss of something that was not said."
    )
    missing: list[str] = Field(default=[], description="The words of a script that were not heard.")


class StoredHit(BaseModel):
    id: str = Field(description="Unique among all servers.")
    time: str = Field(description="When it was stored, in UTC.")
    source: WayIn
    stream: str = Field(description="The caller's own id for the stream.")
    channel: int = Field(description="From 1. For Twilio, 1 is the inbound track and 2 the outbound one.")
    query: str
    start: float = Field(description="Seconds from the start of the stream.")
    end: float
    score: float = Field(description="A probability.")
    emitted: float = Field(description="How many seconds had been searched when the hit was released.")
    clip: str | None = Field(description="The path of its audio on this server, while that is kept.")
    stream_id: str = Field(default="", description="Unique, where the caller's own id may repeat.")
    fields: dict[str, str] = Field(default={}, description="Those of its stream.")
    heard: str = Field(default="", description="The words that matched.")
    before: str = Field(default="", description="The words just before them, where they are known.")
    after: str = ""
    budget: float = Field(
        default=1, description="Under 1 if the server was busy, and its rescorers heard less."
    )
    mark: Judgement | None = Field(default=None, description="What a person has said of it.")
    rule: str | None = Field(default=None, description="If a rule has fired, its text. `query` is its name.")
    evidence: list[Evidence] = Field(default=[], description="The hits that decided that rule.")


class DayCount(BaseModel):
    day: str
    hits: int


class HitSummary(BaseModel):
    total: int
    days: list[DayCount] = Field(description="Those that have hits, in order.")


class HitChoices(BaseModel):
    queries: list[str] = Field(description="All that have hits, even if they have been removed.")
    counts: dict[str, int] = Field(description="Hits by query.")
    fields: dict[str, list[str]] = Field(description="The first 100 names, each with its first 100 values.")


class Marking(BaseModel):
    model_config = ConfigDict(extra="forbid")

    mark: Judgement | None = Field(description="Null takes a mark back.")


class GivenMark(Marking):
    hit: str = Field(min_length=1, max_length=200, description="The id of a hit, or of an archive's.")
    file: str | None = Field(default=None, max_length=5000, description="For an archive's hit.")
    stream: str | None = Field(default=None, max_length=5000, description="For a stream's.")
    channel: int = Field(ge=1, le=1000)
    query: str = Field(min_length=1, max_length=500)
    start: float = Field(ge=0, le=1e9)
    end: float = Field(ge=0, le=1e9)
    score: float = Field(ge=0, le=1)


class Mark(GivenMark):
    time: str = Field(description="When it was given, in UTC.")


class MarkSummary(BaseModel):
    query: str
    right: int
    wrong: int
    precision: float = Field(description="The share of its marked hits that are right.")
    threshold: float | None = Field(description="The one that makes the fewest errors on them, if they tell.")
    right_kept: int = Field(description="How many of the right ones reach that threshold.")
    wrong_kept: int


class Receiver(BaseModel):
    id: str
    url: str = Field(description="Its scheme and host. The rest may be a secret.")
    waiting: int
    failed: int = Field(description="Hits that will not be posted again unless you ask.")
    disabled: bool = Field(description="It has answered 410.")


class Delivery(BaseModel):
    hit: str
    receiver: str
    state: Literal["waiting", "failed"]
    attempts: int
    cause: str | None = Field(description="Why the last attempt failed.")
    next: str | None = Field(description="When it is due again, if it has to wait.")


class Resending(BaseModel):
    model_config = ConfigDict(extra="forbid")

    receiver: str | None = Field(default=None, description="Its id; by default all.", examples=[None])
    hits: list[str] = Field(
        default=[], max_length=1000, description="By default all that have not been taken.", examples=[[]]
    )
    since: str | None = Field(default=None, description="A date or a time, of the hits.", examples=[None])
    until: str | None = Field(default=None, examples=[None])


class StreamState(BaseModel):
    source: WayIn
    stream: str
    started: str
    seconds: float = Field(description="Of audio that has been searched.")
    waiting: float = Field(description="Seconds of audio that have not been searched yet.")
    hits: int
    id: str = Field(description="Unique, where the caller's own id may repeat.")
    fields: dict[str, str] = {}
    server: str = Field(default="", description="The machine and the port that it came to.")
    ended: str | None = None
    length: float | None = Field(default=None, description="In seconds, for a live upload that states one.")
    tag: str = Field(default="", description="What the client of a live upload gave, to find it by.")


class Heartbeat(BaseModel):
    status: str = Field(description="`ok`, or what is wrong.")
    revision: int = Field(description="It changes when terms, rules or marks do.")
    streams: list[StreamState]


class UploadResult(BaseModel):
    stream: str
    stream_id: str
    seconds: float = Field(description="Of audio that was searched.")
    hits: list[StoredHit]
    warnings: list[str] = Field(description="Says where the file was damaged or cut short.")


class Refusal(Exception):
    """The server is too busy for a request that is sound."""


class Missing(InputError):
    """A request names something that is not there."""


class Taken(InputError):
    """A request gives a name that something else has."""


def _writable(fields: object) -> object:
    """A client may send back what it was shown."""
    return {k: v for k, v in fields.items() if k not in _READ_ONLY} if isinstance(fields, dict) else fields


def _check_text(*texts: str) -> None:
    """JSON can spell half of a surrogate pair, and NUL, which cannot be stored."""
    if b"\0" in "".join(texts).encode():
        raise ValueError("text may not hold NUL")
