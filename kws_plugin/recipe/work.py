"""Where the stages keep their outputs, and how later stages read them."""

from dataclasses import dataclass
from pathlib import Path

from kws_plugin.files.reading import read_json
from kws_plugin.lm.trigram import Trigram
from kws_plugin.scoring.reference import ECF, KWLIST, RTTM, Reference
from kws_plugin.settings import parse_settings
from kws_plugin.text.lexicon import Lexicon, read_lexicon
from kws_plugin.text.normalise import Language

TRAIN, TUNE, EVAL = "train", "tune", "eval"
MONOPHONES, TRIPHONES = "mono", "gmm"
OWN = "own"  # the acoustic model that a user brought
NOISES, ROOMS = "noises", "rooms"  # folders of sounds and of impulse responses, to distort training speech
QUERIES = "queries.txt"
ARCHIVE_TUNING = "tuning.json"
FIGURES = "figures.json"  # what a stage measured


@dataclass(frozen=True)
class CorpusFacts:
    language: Language
    rate: int
    parts: tuple[str, ...]

    @property
    def held_out_parts(self) -> list[str]:
        return [part for part in self.parts if part != TRAIN]

    @property
    def test_parts(self) -> list[str]:
        return [part for part in self.parts if part not in (TRAIN, TUNE)]


class Work:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.data, self.lang, self.features = root / "data", root / "lang", root / "features"
        self.gmms, self.alignments, self.references = root / "gmm", root / "alignments", root / "references"
        self.networks, self.filters, self.spotters = root / "networks", root / "filters", root / "spotters"
        self.candidates, self.decodings = root / "candidates", root / "decodings"
        self.acoustic_spotters, self.model, self.hits = (
            root / "acoustic_spotters",
            root / "model",
            root / "hits",
        )
        self.indices, self.archive = root / "indices", root / "archive"
        self.filter_costs, self.word_times = root / "filter_costs", root / "word_times"
        self.results, self.report = root / "results.json", root / "report.html"
        self.facts_file = self.data / "corpus.json"
        self.lexicon_file, self.trigram_file = self.lang / "lexicon.txt", self.lang / "trigram.npz"

    def acoustic(self, name: str) -> Path:
        return (self.gmms if name in (MONOPHONES, TRIPHONES) else self.networks) / name

    def alignment(self, part: str) -> Path:
        return self.alignments / f"{part}.npz"

    def brought_words(self, part: str) -> Path:
        return self.word_times / f"{part}.rttm"

    def decoding(self, decoder: str, driven: bool) -> Path:
        return self.decodings / f"{decoder}.{'driven' if driven else 'plain'}"

    def reference(self, part: str) -> Reference:
        return Reference.read(*(self.references / part / name for name in (ECF, RTTM, KWLIST)))

    def facts(self) -> CorpusFacts:
        return parse_settings(CorpusFacts, read_json(self.facts_file), self.facts_file)

    def lexicon(self) -> Lexicon:
        return read_lexicon(self.lexicon_file, self.facts().language)

    def trigram(self) -> Trigram:
        return Trigram.load(self.trigram_file)
