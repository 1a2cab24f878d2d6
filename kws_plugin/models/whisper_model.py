"""A model for a language that has no first pass: Whisper hears all the speech."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.audio.speech_windows import RATE
from kws_plugin.detect.phone_match import EVEN_MATCH, PhoneMatch
from kws_plugin.detect.scorer import Calibration, for_any_features
from kws_plugin.files.reading import read_json
from kws_plugin.models.manifests import BUILT_IN
from kws_plugin.models.model import Model
from kws_plugin.models.rescoring import RescoringSettings, StepSettings, load_rescorer
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.settings import parse_settings
from kws_plugin.terms.compiling import check_pronounceable, term_graph
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.text.languages import Language
from kws_plugin.text.lexicon import Lexicon

MANIFEST = BUILT_IN / "any-language.json"
_FARTHEST = 0.34  # with no first pass, the text alone must lead to every candidate


@dataclass(frozen=True)
class _Manifest:
    source: str
    revision: str
    speech_detector: str  # the folder of a built-in CTC network
    calibration: Calibration


@dataclass(frozen=True)
class WhisperModel:
    """Read-only, so any number of spotters, in any threads, can share it."""

    language: Language
    rescoring: RescoringSettings
    speech_detector: AcousticModel  # only whether it hears any phone counts, so its language does not
    calibration: Calibration
    rescorers: tuple[Rescorer, ...] = ()  # Whisper, once it is loaded
    live_pass: ClassVar[None] = None
    phone_match: ClassVar[PhoneMatch] = EVEN_MATCH
    rate: ClassVar[int] = RATE
    writes_letters: ClassVar[bool] = False

    @classmethod
    def of(cls, language: Language, source: str | None = None) -> "WhisperModel":
        """`source` is another Whisper than the manifest's, by name or folder."""
        manifest = parse_settings(_Manifest, read_json(MANIFEST), MANIFEST)
        source, revision = (
            (manifest.source, manifest.revision) if source in (None, manifest.source) else (source, None)
        )
        step = StepSettings(str(source), revision, "whisper", volunteers=True, farthest=_FARTHEST)
        detector = load_acoustic(BUILT_IN / manifest.speech_detector)
        return cls(language, RescoringSettings((step,)), detector, manifest.calibration)

    @property
    def stage_weights(self) -> list[dict[str, float]]:
        return [for_any_features({}), for_any_features(self.calibration.weights)]

    def with_rescorers(self, device: str = "cpu") -> "WhisperModel":
        return replace(self, rescorers=(load_rescorer(self.rescoring.steps[0], self.language, device),))

    def lexicon(self, pronunciations: Mapping[str, str]) -> Lexicon:
        return with_pronunciations(Lexicon(self.language, {}), pronunciations, None)

    def words(self, query: str, lexicon: Lexicon) -> tuple[str, ...]:
        """The query's likeliest reading. Raises `InputError` if it cannot be pronounced."""
        return self.graph(query, lexicon).paths[0].likeliest

    def graph(self, query: str | LearntTerm, lexicon: Lexicon) -> TermGraph:
        return term_graph(query, lexicon, check_pronounceable)


LiveModel = Model | WhisperModel  # what a spotter takes
