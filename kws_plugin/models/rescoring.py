"""Which rescorers a model has, and what each of them hears."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from kws_plugin.acoustic.whisper_encoder import ENCODER
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.budget import BudgetSettings
from kws_plugin.errors import InputError
from kws_plugin.pretrained.conversions import conversion_folder
from kws_plugin.pretrained.ctc import load_ctc
from kws_plugin.pretrained.hub import CONFIG, Source
from kws_plugin.rescore.ctc import CtcRescorer
from kws_plugin.rescore.queue import WindowSettings
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.settings import bounded
from kws_plugin.text.normalise import Language
from kws_plugin.whisper.driving import WhisperRescorer
from kws_plugin.whisper.model import Whisper
from kws_plugin.whisper.verifier import Verifier

VERIFIERS = Path(__file__).parent / "builtin/verifiers"


@dataclass(frozen=True)
class StepSettings:
    """One rescorer. The probability that the stages before it give a candidate decides if it hears that."""

    source: str  # a Hugging Face model's name or folder
    revision: str | None = None  # the commit of that name; by default the newest
    kind: Literal["ctc", "whisper"] = "ctc"
    hopeless: float = bounded(0.0004, 0, 1)  # below this, a candidate is dropped
    likely: float = bounded(0.02, 0, 1)  # above this, it does not wait to share a window
    sure: float = bounded(0.99, 0, 1)  # above this, it is a hit at once
    volunteers: bool = False  # any term in its text is a candidate, though the first pass lost it
    farthest: float = bounded(0.22, 0, 0.9)  # in edits a phone, from that text to the term
    verifier: str | None = None  # the name of a built-in one, which was trained on this Whisper's encoder
    prompts: bool = False  # Whisper is also prompted with a term that it nearly wrote
    drafts: bool = False  # it checks the text of the stage before, which is quicker, but rounds differently
    budget: BudgetSettings = field(default_factory=BudgetSettings)
    windows: WindowSettings = field(default_factory=WindowSettings)
    file_windows: WindowSettings | None = None  # where nobody waits for a hit; by default as in a stream
    gate: dict[str, float] = field(default_factory=dict)  # the weights that give that probability


@dataclass(frozen=True)
class RescoringSettings:
    steps: tuple[StepSettings, ...] = ()  # the cheapest first
    looser: float = bounded(1.12, 0.1, 10)  # in front of them, the filter's level is multiplied by this
    search: DecoderSettings | None = None  # and the decoder has these settings; by default its own
    # A phrase is as sure as its weakest word, however long it is. Where each Whisper prefers other words by
    # more nats than this, its probability is under a half.
    phrase_limit: float | None = bounded(None, 0)
    weighs_phones: bool = True  # between a text and a term, a substitution costs by the phones' divergence


def rescorer_kind(source: Source) -> str:
    if (folder := conversion_folder(source, "cpu")).is_dir():  # so that it needs no network again
        return "whisper" if (folder / ENCODER).exists() else "ctc"
    return "whisper" if source.settings(CONFIG).get("model_type") == "whisper" else "ctc"


def load_rescorer(step: StepSettings, language: Language, device: str) -> Rescorer:
    source = Source(step.source, step.revision)
    if step.kind == "whisper":
        verifier = _verifier(step.verifier) if step.verifier else None
        return WhisperRescorer(Whisper(source, language, device), language, verifier, step.prompts)
    return CtcRescorer(load_ctc(source, device))


def _verifier(name: str) -> Verifier:
    if name not in (known := sorted(folder.name for folder in VERIFIERS.iterdir())):
        raise InputError("the model", f"its verifier {name!r} is none of this release's: {', '.join(known)}")
    return Verifier(VERIFIERS / name)
