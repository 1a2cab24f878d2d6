"""A model: a first pass, any rescorers, and what turns their evidence into probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from kws_plugin.decode.network import Recogniser
from kws_plugin.detect.phone_match import EVEN_MATCH, PhoneMatch
from kws_plugin.detect.scorer import Calibration
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.models.rescoring import RescoringSettings, load_rescorer
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.terms.compiling import term_graph
from kws_plugin.terms.graph import TermGraph
from kws_plugin.terms.learnt import LearntTerm
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.text.normalise import Language


@dataclass(frozen=True)
class Model:
    """Read-only, so any number of spotters, in any threads, can share it."""

    first_pass: FirstPass
    calibration: Calibration
    rescoring: RescoringSettings = field(default_factory=RescoringSettings)
    archive: ArchiveTuning = field(default_factory=ArchiveTuning)
    rescorers: tuple[Rescorer, ...] = ()  # one for each of `rescoring.steps`, once they are loaded

    def with_rescorers(self, device: str = "cpu") -> "Model":
        return replace(
            self, rescorers=tuple(load_rescorer(step, self.language, device) for step in self.rescoring.steps)
        )

    @cached_property
    def live_pass(self) -> FirstPass:
        """The first pass as a stream runs it: in front of a rescorer, it lets more through."""
        phonetic, own, search = self.first_pass.phonetic, self.first_pass.recogniser, self.rescoring.search
        if not (self.rescoring.steps and phonetic):
            return self.first_pass
        looser = replace(phonetic, level=phonetic.level * self.rescoring.looser)
        recogniser = Recogniser(own.model, own.lexicon, own.trigram, search) if search else own
        return replace(self.first_pass, recogniser=recogniser, phonetic=looser, lenient=True)

    @cached_property
    def phone_match(self) -> PhoneMatch:
        """With the divergences of the first pass's phones, where those are what its indices hold."""
        acoustic, divergences = self.first_pass.recogniser.model, self.archive.divergences
        is_own = not acoustic.tokens and all(step.kind == "whisper" for step in self.rescoring.steps)
        return (
            PhoneMatch(acoustic.topology.units, divergences)
            if is_own and divergences and self.rescoring.weighs_phones
            else EVEN_MATCH
        )

    @property
    def stage_weights(self) -> list[dict[str, float]]:
        """What gives a candidate's probability after the first pass, and after each rescorer."""
        return [*(step.gate for step in self.rescoring.steps), self.calibration.weights]

    @property
    def language(self) -> Language:
        return self.first_pass.recogniser.lexicon.language

    @property
    def rate(self) -> int:
        return self.first_pass.recogniser.model.rate

    @property
    def writes_letters(self) -> bool:
        return bool(self.first_pass.recogniser.model.tokens)

    def lexicon(self, pronunciations: Mapping[str, str]) -> Lexicon:
        recogniser = self.first_pass.recogniser
        phones = None if recogniser.model.tokens else recogniser.model.topology.units[1:]
        return with_pronunciations(recogniser.lexicon, pronunciations, phones)

    def words(self, query: str, lexicon: Lexicon) -> tuple[str, ...]:
        """The query's likeliest reading. Raises `InputError` if a stage cannot spell it."""
        return self.graph(query, lexicon).paths[0].likeliest

    def graph(self, query: str | LearntTerm, lexicon: Lexicon) -> TermGraph:
        """With the readings that every stage can spell. Raises `InputError` if there is none."""
        return term_graph(query, lexicon, self._check)

    def _check(self, words: tuple[str, ...], lexicon: Lexicon) -> None:
        self.first_pass.recogniser.model.spell_term(words, lexicon)
        if phonetic := self.first_pass.phonetic:
            phonetic.model.spell_term(words, lexicon)
        for rescorer in self.rescorers:
            rescorer.check(words, lexicon)
