"""A tuned filter on disk, without its acoustic model."""

from dataclasses import asdict, dataclass
from pathlib import Path

from kws_plugin.acoustic.model import AcousticModel
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_arrays, read_json
from kws_plugin.files.writing import write_arrays, write_json
from kws_plugin.filter.automaton import PhoneticFilter
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.filter.statistics import Statistics
from kws_plugin.settings import parse_settings

DESCRIPTION, STATISTICS = "filter.json", "filter.npz"


@dataclass(frozen=True)
class _Description:
    settings: FilterSettings
    level: float


def save_filter(phonetic: PhoneticFilter, folder: Path) -> None:
    write_json(folder / DESCRIPTION, asdict(_Description(phonetic.settings, phonetic.level)))
    write_arrays(folder / STATISTICS, phonetic.statistics._asdict())


def load_filter(folder: Path, model: AcousticModel) -> PhoneticFilter:
    description = parse_settings(_Description, read_json(folder / DESCRIPTION), folder / DESCRIPTION)
    arrays = read_arrays(folder / STATISTICS)
    if {name: a.shape for name, a in arrays.items()} != dict.fromkeys(
        Statistics._fields, model.log_prior.shape
    ):
        raise InputError(folder / STATISTICS, "these statistics were made with another acoustic model")
    return PhoneticFilter(model, Statistics(**arrays), description.settings, description.level)
