"""A model directory: all that a spotter needs, in formats that cannot run code."""

from dataclasses import asdict, dataclass, field
from pathlib import Path

from kws_plugin.acoustic.icefall_files import find_export
from kws_plugin.acoustic.loading import load_acoustic
from kws_plugin.decode.network import Recogniser
from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.scorer import Calibration, check_weights
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_json, read_text
from kws_plugin.files.writing import write_json
from kws_plugin.filter.storage import load_filter, save_filter
from kws_plugin.lm.trigram import Trigram
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.first_pass import Backend, FirstPass
from kws_plugin.models.model import Model
from kws_plugin.models.released import as_current
from kws_plugin.models.rescoring import RescoringSettings
from kws_plugin.settings import parse_settings
from kws_plugin.text.lexicon import Lexicon, parse_lexicon
from kws_plugin.text.normalise import Language
from kws_plugin.transducer.model import TransducerModel

FORMAT_VERSION = 3
DESCRIPTION, _LEXICON, _TRIGRAM = "model.json", "lexicon.txt.gz", "trigram.npz"
_DECODER_MODEL, _FILTER_MODEL = "acoustic", "filter-acoustic"


@dataclass(frozen=True)
class _Description:
    format_version: int
    language: Language
    filter_model: str | None  # the folder of the filter's acoustic model
    driven: bool
    decoder: DecoderSettings
    calibration: Calibration
    rescoring: RescoringSettings = field(default_factory=RescoringSettings)
    backend: Backend = "decoder"
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)


def save_model(model: Model, folder: Path) -> None:
    recogniser, phonetic, filter_model = model.first_pass.recogniser, model.first_pass.phonetic, None
    recogniser.model.save(folder / _DECODER_MODEL)
    if model.first_pass.has_trigram:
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
        model.first_pass.driven,
        recogniser.settings,
        model.calibration,
        model.rescoring,
        model.first_pass.backend,
        model.archive,
    )
    write_json(folder / DESCRIPTION, asdict(description))


def read_model(folder: Path) -> Model:
    """Its rescorers are not loaded."""
    fields = read_json(folder / DESCRIPTION)
    version = fields.get("format_version") if isinstance(fields, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise InputError(
            folder, f"the model has format {version}, newer than {FORMAT_VERSION}: upgrade kws-plugin"
        )
    description = parse_settings(
        _Description, as_current(fields) if version in (1, 2) else fields, folder / DESCRIPTION
    )
    gates = (step.gate for step in description.rescoring.steps)
    for weights in (description.calibration.weights, *gates, *description.archive.weights.values()):
        check_weights(weights, folder / DESCRIPTION)
    place, phonetic = folder / _DECODER_MODEL, None
    acoustic = (
        TransducerModel(find_export(place)) if description.backend == "transducer" else load_acoustic(place)
    )
    if description.filter_model:
        shared = description.filter_model == _DECODER_MODEL
        phonetic = load_filter(folder, acoustic if shared else load_acoustic(folder / _FILTER_MODEL))
    lexicon, trigram = Lexicon(description.language, {}), Trigram.flat()
    if description.backend in ("decoder", "k2"):
        lexicon, trigram = (
            parse_lexicon(read_text(folder / _LEXICON), description.language),
            Trigram.load(folder / _TRIGRAM),
        )
    recogniser = Recogniser(acoustic, lexicon, trigram, description.decoder)
    return Model(
        FirstPass(recogniser, phonetic, description.driven, description.backend),
        description.calibration,
        description.rescoring,
        description.archive,
    )
