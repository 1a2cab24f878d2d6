"""The recipe's settings. A YAML file in `conf/` overrides any of these defaults."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

import yaml

from kws_plugin.errors import InputError
from kws_plugin.files import read_text
from kws_plugin.settings import bounded, parse_settings
from kws_plugin.text.normalise import Language
from kws_plugin.training.hmm_gmm import GmmSettings
from kws_plugin.training.neural.settings import NetworkSettings


@dataclass(frozen=True)
class DataSettings:
    language: Language | None = None  # by default, that of the training transcripts
    rate: Literal[8000, 16000] | None = None  # by default, that of most of the training audio
    more_test_parts: tuple[str, ...] = ()  # folders to score beside `eval`
    allow_commands: bool = False  # run the pipes of a wav.scp or a manifest


@dataclass(frozen=True)
class LangSettings:
    lexicon: str | None = None
    arpa: str | None = None
    texts: tuple[str, ...] = ()  # beside the transcripts and the corpus's `lm-text*`
    vocabulary_size: int = bounded(60_000, 1, 1_000_000)  # beside the words of the transcripts
    min_trigram_count: int = bounded(1, 1)


@dataclass(frozen=True)
class AlignmentSettings:
    beam: float = bounded(200.0, 1)
    # A segment is dropped if its log-likelihood ratio to the background, per frame, is lower for a second.
    worst_second: float = -4.0


@dataclass(frozen=True)
class Config:
    data: DataSettings = field(default_factory=DataSettings)
    lang: LangSettings = field(default_factory=LangSettings)
    gmm: GmmSettings = field(default_factory=GmmSettings)
    alignment: AlignmentSettings = field(default_factory=AlignmentSettings)
    networks: dict[str, NetworkSettings] = field(default_factory=dict)
