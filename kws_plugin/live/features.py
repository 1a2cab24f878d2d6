"""What a hit's probability is estimated from.

A boosted posterior is not one, and means less for a short term.
"""

from collections.abc import Sequence
from math import log, log1p

from kws_plugin.live.evidence import Evidence
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.probability import Features
from kws_plugin.rescore.rescorer import Finding
from kws_plugin.text.distance import phone_distance
from kws_plugin.text.lexicon import Lexicon

_SUREST, _UNIT_SECONDS = 1e-4, 0.08
_USUAL_LOG_UNITS = 2.0


class Term:
    def __init__(
        self, words: Sequence[str], lexicon: Lexicon, first_pass: FirstPass, written: str = ""
    ) -> None:
        self.written = written or " ".join(words)
        self.words, self.lexicon, self._recogniser = tuple(words), lexicon, first_pass.recogniser
        self._units = sum(
            len(variants[0]) for variants in first_pass.recogniser.model.spell_term(words, lexicon)
        )
        self._lenient = first_pass.lenient
        self._own = {
            "log_units": log(self._units),
            "trigram_score": self._recogniser.term_score(words),
            "unknown_share": self._unknown_share(words),
            "log_words": log(len(words)),
        }

    def features(self, evidence: Evidence) -> Features:
        posterior, whole_cost = (
            min(max(evidence.posterior, _SUREST), 1 - _SUREST),
            evidence.filter_cost * self._units,
        )
        features = self._own | {
            "log_odds": log(posterior / (1 - posterior)),
            "is_best": evidence.is_best,
            "filter_cost": evidence.filter_cost,
            "forced_cost": log1p(evidence.forced_cost),
            "weakest_word": evidence.weakest_word,
            "log_weakest_word": log1p(evidence.weakest_word),
            "weakest_frame": evidence.weakest_frame,
            "first_doubt": log(evidence.doubt + 0.05),
            "doubted_cost": evidence.forced_cost / self._units / (evidence.doubt + 0.2),
            "pace": abs(log((evidence.end - evidence.start + 0.04) / self._units / _UNIT_SECONDS)),
        }
        if not self._lenient:
            return features
        # Without a posterior, the term's acoustic and trigram scores are set against the best path's.
        others = {"whole_filter_cost": whole_cost, "rival_cost": evidence.rival_cost, "units": self._units}
        alone = others | {"trigram_score": self._own["trigram_score"], "bias": 1}
        return (
            features
            | others
            | {f"unmatched_{name}": x * (evidence.posterior == 0) for name, x in alone.items()}
        )

    def rescored(self, found: Finding) -> Features:
        """A model that writes letters misspells what it does not know, but rarely into other real words."""
        exact, distance = found.heard == self.words, phone_distance(found.heard, self.words, self.lexicon)
        return found.features | {
            "exact": exact,
            "same_letters": "".join(found.heard) == "".join(self.words),
            "phone_distance": min(distance, 1),
            "same_sound": distance == 0,
            # A long term is likelier to be right, but not when one of its words is wrong.
            "long_cost": found.features["log_cost"] * (self._own["log_units"] - _USUAL_LOG_UNITS),
            "phrase_cost": found.features["log_cost"] * self._own["log_words"],
            "wrong_phrase": (not exact) * self._own["log_words"],
            "heard_unknown": 0 if exact else self._unknown_share(found.heard),
            "rival_score": self._recogniser.term_score(found.heard) - self._own["trigram_score"],
        }

    def _unknown_share(self, words: Sequence[str]) -> float:
        return sum(word not in self._recogniser.lexicon.entries for word in words) / max(len(words), 1)
