"""A model for a language that has no first pass: Whisper hears all the speech."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.audio.speech_windows import RATE
from kws_plugin.files.reading import read_json
from kws_plugin.models.manifests import BUILT_IN
from kws_plugin.models.model import Model
from kws_plugin.models.rescoring import StepSettings, load_rescorer
from kws_plugin.probability import Calibration
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.settings import parse_settings
from kws_plugin.terms.explain import explain
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.text.languages import Language
from kws_plugin.text.lexicon import Lexicon

MANIFEST = BUILT_IN / "any-language.json"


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
    whisper: StepSettings
    speech_detector: AcousticModel  # only whether it hears any phone counts, so its language does not
    calibration: Calibration
    rescorers: tuple[Rescorer, ...] = ()  # Whisper, once it is loaded
    rate: ClassVar[int] = RATE
    writes_letters: ClassVar[bool] = False

    @classmethod
    def of(cls, language: Language, source: str | None = None) -> "WhisperModel":
        """`source` is another Whisper than the manifest's, by name or folder."""
        manifest = parse_settings(_Manifest, read_json(MANIFEST), MANIFEST)
        whisper = StepSettings(manifest.source, manifest.revision, "whisper")
        if source not in (None, manifest.source):
            whisper = StepSettings(str(source), None, "whisper")
        return cls(
            language, whisper, load_acoustic(BUILT_IN / manifest.speech_detector), manifest.calibration
        )

    def with_rescorers(self, device: str = "cpu") -> "WhisperModel":
        return replace(self, rescorers=(load_rescorer(self.whisper, self.language, device),))

    def lexicon(self, pronunciations: Mapping[str, str]) -> Lexicon:
        return with_pronunciations(Lexicon(self.language, {}), pronunciations, None)

    def words(self, query: str, lexicon: Lexicon) -> tuple[str, ...]:
        """The query's likeliest reading. Raises `InputError` if it cannot be pronounced."""
        return self.readings(query, lexicon)[0]

    def readings(self, query: str, lexicon: Lexicon) -> list[tuple[str, ...]]:
        """Those that can be pronounced, likeliest first. Raises `InputError` if none."""
        return [tuple(word.word for word in reading) for reading in explain(query, lexicon)]


LiveModel = Model | WhisperModel  # what a spotter takes
