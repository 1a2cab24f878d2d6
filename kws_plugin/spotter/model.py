"""A model directory: all that a spotter needs, in formats that cannot run code."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.archive.tuning import ArchiveTuning
from kws_plugin.calibration import Calibration
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_json, read_text
from kws_plugin.files.writing import write_json
from kws_plugin.filter.storage import load_filter, save_filter
from kws_plugin.lm.trigram import Trigram
from kws_plugin.pretrained import huggingface
from kws_plugin.settings import parse_settings
from kws_plugin.spotter.judge import Checker, CheckerSettings
from kws_plugin.spotter.system import Backend, System
from kws_plugin.text.lexicon import Lexicon, parse_lexicon
from kws_plugin.text.normalise import Language
from kws_plugin.text.pronunciations import with_pronunciations
from kws_plugin.text.terms import spoken_term

FORMAT_VERSION = 1
DESCRIPTION, _LEXICON, _TRIGRAM = "model.json", "lexicon.txt.gz", "trigram.npz"
_DECODER_MODEL, _FILTER_MODEL = "acoustic", "filter-acoustic"


@dataclass(frozen=True)
class _Description:
    format_version: int
    language: Language
    filter_model: str | None  # the folder of level 1's acoustic model
    driven: bool
    decoder: DecoderSettings
    calibration: Calibration
    checker: CheckerSettings | None = None
    backend: Backend = "decoder"
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)


@dataclass(frozen=True)
class Model:
    """Read-only, so any number of spotters, in any threads, can share it."""

    system: System
    calibration: Calibration
    checker: Checker | None = None
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)

    @property
    def first_levels(self) -> System:
        """In front of a checker, they let more through."""
        phonetic = self.system.phonetic
        if not (self.checker and phonetic):
            return self.system
        looser = replace(phonetic, level=phonetic.level * self.checker.settings.looser)
        return replace(self.system, phonetic=looser, lenient=True)

    @property
    def language(self) -> Language:
        return self.system.recogniser.lexicon.language

    @property
    def rate(self) -> int:
        return self.system.recogniser.model.rate

    def lexicon(self, pronunciations: Mapping[str, str]) -> Lexicon:
        recogniser = self.system.recogniser
        phones = None if recogniser.model.tokens else recogniser.model.topology.units[1:]
        return with_pronunciations(recogniser.lexicon, pronunciations, phones)

    def words(self, query: str, lexicon: Lexicon) -> tuple[str, ...]:
        """The query as it is spoken. Raises `InputError` if either level cannot spell it."""
        recogniser, words = self.system.recogniser, spoken_term(query, self.language)
        try:
            for level in (recogniser, self.system.phonetic, self.checker):
                if level:
                    level.model.spell_term(words, lexicon)
        except InputError as error:
            raise InputError(f"the query {query!r}", error.cause) from None
        return words


def save_model(model: Model, folder: Path) -> None:
    recogniser, phonetic, filter_model = model.system.recogniser, model.system.phonetic, None
    recogniser.model.save(folder / _DECODER_MODEL)
    if model.system.backend != "spelling":
        recogniser.lexicon.write(folder / _LEXICON)
        recogniser.trigram.save(folder / _TRIGRAM)
    if phonetic:
        filter_model = _DECODER_MODEL if phonetic.model is recogniser.model else _FILTER_MODEL
        phonetic.model.save(folder / filter_model)
        save_filter(phonetic, folder)
    description = _Description(
        FORMAT_VERSION,
        model.language,
        filter_model,
        model.system.driven,
        recogniser.settings,
        model.calibration,
        model.checker.settings if model.checker else None,
        model.system.backend,
        model.archive,
    )
    write_json(folder / DESCRIPTION, asdict(description))


def read_model(folder: Path) -> Model:
    fields = read_json(folder / DESCRIPTION)
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            folder, f"the model has format {version}, newer than {FORMAT_VERSION}: upgrade kws-plugin"
        )
    description = parse_settings(_Description, fields, folder / DESCRIPTION)
    acoustic, phonetic = load_acoustic(folder / _DECODER_MODEL), None
    if description.filter_model:
        shared = description.filter_model == _DECODER_MODEL
        phonetic = load_filter(folder, acoustic if shared else load_acoustic(folder / _FILTER_MODEL))
    lexicon, trigram = Lexicon(description.language, {}), Trigram.flat()
    if description.backend != "spelling":
        lexicon, trigram = (
            parse_lexicon(read_text(folder / _LEXICON), description.language),
            Trigram.load(folder / _TRIGRAM),
        )
    recogniser = Recogniser(acoustic, lexicon, trigram, description.decoder)
    checker = load_checker(description.checker) if description.checker else None
    return Model(
        System(recogniser, phonetic, description.driven, description.backend),
        description.calibration,
        checker,
        description.archive,
    )


def load_checker(settings: CheckerSettings) -> Checker:
    return Checker(huggingface.load_huggingface(settings.source), settings)
