"""What the server takes and gives, as its OpenAPI document describes it."""

from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from kws_plugin.examples.learning import MOST_EXAMPLES
from kws_plugin.terms.learnt import LearntTerm

WayIn = Literal["websocket", "twilio", "audiosocket", "wyoming", "upload"]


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
    typed: bool = Field(default=True, description="If not, the query is only a name for its examples.")
    heard_as: dict[str, Annotated[float, Field(gt=0, le=1)]] = Field(
        default={},
        max_length=12,
        description="The words that its examples may be saying, with their weights.",
        examples=[{}],
    )

    @property
    def learnt(self) -> LearntTerm:
        return LearntTerm(self.query, self.heard_as, self.pronunciations, self.typed)

    @model_validator(mode="after")
    def _is_text(self) -> Self:
        """JSON can spell half of a surrogate pair, which cannot be stored."""
        "".join([self.query, *self.heard_as, *self.pronunciations, *self.pronunciations.values()]).encode()
        return self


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
        return {"typed": False} | fields if isinstance(fields, dict) and fields.get("examples") else fields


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


class StreamState(BaseModel):
    source: WayIn
    stream: str
    started: str
    seconds: float = Field(description="Of audio that has been searched.")
    waiting: float = Field(description="Seconds of audio that have not been searched yet.")
    hits: int


class UploadResult(BaseModel):
    stream: str
    seconds: float = Field(description="Of audio that was searched.")
    hits: list[StoredHit]
    warnings: list[str] = Field(description="Says where the file was damaged or cut short.")


class FoundInArchive(BaseModel):
    id: str = Field(description="It holds while this is among the latest results.")
    file: str
    channel: int
    query: str
    start: float
    end: float
    score: float
    before: str = Field(description="The words that the model heard just before it.")
    after: str
    clip: str


class Refusal(Exception):
    """The server is too busy for a request that is sound."""
