"""The recipe's settings. A YAML file in `conf/` overrides any of these defaults."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.errors import InputError
from kws_plugin.files.yaml import read_yaml
from kws_plugin.filter.settings import FilterSettings
from kws_plugin.live.acoustic import AcousticSettings
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.recipe.work import MONOPHONES, OWN, TRIPHONES
from kws_plugin.settings import bounded, parse_settings
from kws_plugin.text.normalise import Language
from kws_plugin.training.hmm_gmm import GmmSettings
from kws_plugin.training.neural.settings import NetworkSettings

_FOLDER_NAME = re.compile(r"[\w-]+")


@dataclass(frozen=True)
class DataSettings:
    language: Language | None = None  # by default, that of the training transcripts
    rate: Literal[8000, 16000] | None = None  # by default, that of most of the training audio
    more_test_parts: tuple[str, ...] = ()  # folders to score beside `eval`, if the corpus has them
    allow_commands: bool = False  # run the pipes of a wav.scp or a manifest


@dataclass(frozen=True)
class LangSettings:
    lexicon: str | None = None
    arpa: str | None = None
    texts: tuple[str, ...] = ()  # beside the transcripts and the corpus's `lm-text*`
    vocabulary_size: int = bounded(60_000, 1, 1_000_000)  # beside the words of the transcripts
    min_trigram_count: int = bounded(1, 1)
    min_bigram_count: int = bounded(1, 1)  # of different words before it, as Kneser and Ney count


@dataclass(frozen=True)
class AlignmentSettings:
    beam: float = bounded(200.0, 1)
    # A segment is dropped if its log-likelihood ratio to the background, per frame, is lower for a second.
    worst_second: float = -4.0


@dataclass(frozen=True)
class ReferenceSettings:
    queries: int = bounded(300, 10)  # to draw for a part that has no kwlist.xml or queries.txt
    seed: int = 0


@dataclass(frozen=True)
class RecogniserSettings:
    model: str
    search: DecoderSettings = field(default_factory=DecoderSettings)


@dataclass(frozen=True)
class SpotterSettings:
    decoder: str
    filter: str | None = None
    driven: bool = True  # if not, the decoder's transcript is searched
    backend: Literal["decoder", "k2"] = "decoder"  # k2 needs a CTC model and a filter


@dataclass(frozen=True)
class Config:
    data: DataSettings = field(default_factory=DataSettings)
    lang: LangSettings = field(default_factory=LangSettings)
    gmm: GmmSettings = field(default_factory=GmmSettings)
    alignment: AlignmentSettings = field(default_factory=AlignmentSettings)
    networks: dict[str, NetworkSettings] = field(default_factory=dict)
    references: ReferenceSettings = field(default_factory=ReferenceSettings)
    filters: dict[str, FilterSettings] = field(default_factory=lambda: {"A-GMM": FilterSettings(TRIPHONES)})
    decoders: dict[str, RecogniserSettings] = field(
        default_factory=lambda: {"gmm": RecogniserSettings(TRIPHONES)}
    )
    spotters: dict[str, SpotterSettings] = field(
        default_factory=lambda: {"DDA-AF-GMM": SpotterSettings("gmm", "A-GMM")}
    )
    acoustic_spotters: dict[str, AcousticSettings] = field(default_factory=dict)
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)
    headline: str | None = (
        None  # the spotter for `model/`; by default the two-level one with the best tuning F
    )


def read_config(path: Path | None) -> Config:
    """The recipe's settings. Raises `InputError` if one is unknown or out of range.

    Args:
        path: a YAML file; or None, for the defaults.
    """
    if path is None:
        return Config()
    fields = read_yaml(path)
    if fields is None:
        raise InputError(path, "there are no settings")
    conf = parse_settings(Config, fields, path)
    _check_names(conf, path)
    return conf


def _check_names(conf: Config, path: Path) -> None:
    def check(name: str | None, known: Collection[str], key: str) -> None:
        if name is not None and name not in known:
            raise InputError(path, f"{name!r} is not one of: {', '.join(known)}", key)

    for section in ("networks", "filters", "decoders", "spotters", "acoustic_spotters"):
        for name, settings in getattr(conf, section).items():
            if not _FOLDER_NAME.fullmatch(name) or (
                section == "networks" and name in (MONOPHONES, TRIPHONES)
            ):
                raise InputError(
                    path, "a name takes letters, digits, - and _, and not a GMM's", f"{section}.{name}"
                )
            check(
                getattr(settings, "model", None),
                [MONOPHONES, TRIPHONES, OWN, *conf.networks],
                f"{section}.{name}.model",
            )
    for name, spotter in conf.spotters.items():
        check(spotter.decoder, conf.decoders, f"spotters.{name}.decoder")
        check(spotter.filter, conf.filters, f"spotters.{name}.filter")
        if spotter.backend == "k2" and not (spotter.filter and spotter.driven):
            raise InputError(path, "the k2 back end is driven, and needs a filter", f"spotters.{name}")
    driven = [name for name, spotter in conf.spotters.items() if spotter.driven]
    if not driven:
        raise InputError(path, "at least one spotter must be driven", "spotters")
    check(conf.headline, driven, "headline")
