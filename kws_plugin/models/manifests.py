"""The built-in models. Each is a model directory, or a manifest that puts rescorers behind one."""

from dataclasses import asdict, dataclass, replace
from pathlib import Path

from kws_plugin.detect.scorer import Calibration
from kws_plugin.files.reading import read_json
from kws_plugin.files.writing import write_json
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.model import Model
from kws_plugin.models.released import as_current
from kws_plugin.models.rescoring import RescoringSettings
from kws_plugin.models.storage import FORMAT_VERSION, read_model
from kws_plugin.settings import parse_settings

BUILT_IN = Path(__file__).parent / "builtin"
_NAMES = BUILT_IN / "names.json"


@dataclass(frozen=True)
class _Manifest:
    first_pass: str  # a built-in model directory, which also gives the language
    calibration: Calibration
    rescoring: RescoringSettings
    archive: ArchiveTuning | None = None  # by default that of NAME.archive.json
    format_version: int = 2  # as in a model directory


@dataclass(frozen=True)
class Names:
    releases: dict[str, tuple[str, ...]]  # for each plain name, the versioned ones, newest first
    templates: dict[str, str]  # for each kind of rescorer, the model whose last one a user's replaces


def names() -> Names:
    return parse_settings(Names, read_json(_NAMES), _NAMES)


def releases_of(name: str) -> tuple[str, ...]:
    """The versioned names that this one has stood for, newest first; none if it is not built in."""
    releases = names().releases
    return releases.get(name) or (name,) * any(name in versions for versions in releases.values())


def read_built_in(versioned_name: str) -> Model:
    if (BUILT_IN / versioned_name).is_dir():
        return read_model(BUILT_IN / versioned_name)
    path, tuned = BUILT_IN / f"{versioned_name}.json", _archive_file(versioned_name)
    fields = read_json(path) | ({"archive": read_json(tuned)} if tuned.exists() else {})
    manifest = parse_settings(_Manifest, fields if "format_version" in fields else as_current(fields), path)
    return replace(
        read_built_in(manifest.first_pass),
        calibration=manifest.calibration,
        rescoring=manifest.rescoring,
        archive=manifest.archive or ArchiveTuning(),
    )


def _archive_file(versioned_name: str) -> Path:
    return BUILT_IN / f"{versioned_name}.archive.json"


def write_manifest(versioned_name: str, first_pass: str, model: Model) -> None:
    manifest = _Manifest(first_pass, model.calibration, model.rescoring, None, FORMAT_VERSION)
    write_json(BUILT_IN / f"{versioned_name}.json", asdict(manifest))


def write_archive_tuning(versioned_name: str, tuning: ArchiveTuning) -> None:
    """It has a file of its own, since it is fitted apart from the live weights."""
    write_json(_archive_file(versioned_name), asdict(tuning))
