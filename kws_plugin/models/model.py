"""A model: a first pass, any rescorers, and what turns their evidence into probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

from kws_plugin.decode.network import Recogniser
from kws_plugin.errors import InputError
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.models.rescoring import RescoringSettings, load_rescorer
from kws_plugin.probability import Calibration
from kws_plugin.rescore.rescorer import Rescorer
from kws_plugin.terms.pronunciations import with_pronunciations
from kws_plugin.terms.readings import readings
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
        return self.readings(query, lexicon)[0]

    def readings(self, query: str, lexicon: Lexicon) -> list[tuple[str, ...]]:
        """The query's readings that every stage can spell, likeliest first. Raises `InputError` if none."""
        spelled, causes = [], []
        for words in readings(query, self.language, lexicon):
            try:
                self.first_pass.recogniser.model.spell_term(words, lexicon)
                if phonetic := self.first_pass.phonetic:
                    phonetic.model.spell_term(words, lexicon)
                for rescorer in self.rescorers:
                    rescorer.check(words, lexicon)
                spelled.append(words)
            except InputError as error:
                causes.append(error.cause)
        if not spelled:
            raise InputError(f"the query {query!r}", causes[0])
        return spelled
