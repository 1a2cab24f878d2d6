"""What a hit's probability is estimated from.

A boosted posterior is not one, and means less for a short term.
"""

from collections.abc import Sequence
from math import log, log1p

from kws_plugin.detect.phone_match import EVEN_MATCH, PhoneMatch
from kws_plugin.detect.scorer import Features
from kws_plugin.live.evidence import Evidence
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.rescore.rescorer import Finding
from kws_plugin.terms.readings import Reading
from kws_plugin.text.lexicon import Lexicon

_SUREST, _UNIT_SECONDS = 1e-4, 0.08
_USUAL_LOG_UNITS = 2.0


class Term:
    """One reading. With no first pass, only its length is known beforehand."""

    def __init__(
        self, words: Reading, lexicon: Lexicon, first_pass: FirstPass | None, phones: PhoneMatch = EVEN_MATCH
    ) -> None:
        self.words, self._lexicon, self._first_pass, self._phones = words, lexicon, first_pass, phones
        ways = (
            first_pass.recogniser.model.spell_term(words, lexicon)
            if first_pass
            else map(lexicon.pronounce, words)
        )
        self.units = sum(len(variants[0]) for variants in ways)
        self._own = {"log_units": log(self.units), "log_words": log(len(words)), **self._in_trigram(words)}

    def features(self, evidence: Evidence) -> Features:
        if not self._first_pass:
            return dict(self._own)
        posterior = min(max(evidence.posterior, _SUREST), 1 - _SUREST)
        features = self._own | {
            "log_odds": log(posterior / (1 - posterior)),
            "is_best": evidence.is_best,
            "filter_cost": evidence.filter_cost,
            "forced_cost": log1p(evidence.forced_cost),
            "weakest_word": evidence.weakest_word,
            "log_weakest_word": log1p(evidence.weakest_word),
            "weakest_frame": evidence.weakest_frame,
            "first_doubt": log(evidence.doubt + 0.05),
            "doubted_cost": evidence.forced_cost / self.units / (evidence.doubt + 0.2),
            "pace": abs(log((evidence.end - evidence.start + 0.04) / self.units / _UNIT_SECONDS)),
        }
        if not self._first_pass.lenient:
            return features
        # Without a posterior, the term's acoustic and trigram scores are set against the best path's.
        whole_cost = evidence.filter_cost * self.units
        others = {"whole_filter_cost": whole_cost, "rival_cost": evidence.rival_cost, "units": self.units}
        alone = others | {"trigram_score": self._own["trigram_score"], "bias": 1}
        return features | others | {f"unmatched_{n}": x * (evidence.posterior == 0) for n, x in alone.items()}

    def rescored(self, found: Finding) -> Features:
        """A model that writes letters misspells what it does not know, but rarely into other real words."""
        heard, exact = self.words if found.is_exact else found.heard, found.is_exact
        distance = 0 if exact else self._phones.distance(heard, self.words, self._lexicon)
        features = found.features | {
            "exact": exact,
            "same_letters": "".join(heard) == "".join(self.words),
            "phone_distance": min(distance, 1),
            "same_sound": distance == 0,
            # A long term is likelier to be right, but not when one of its words is wrong.
            "long_cost": found.features["log_cost"] * (self._own["log_units"] - _USUAL_LOG_UNITS),
            "phrase_cost": found.features["log_cost"] * self._own["log_words"],
            "wrong_phrase": (not exact) * self._own["log_words"],
        }
        if rival := self._in_trigram(heard):
            features["heard_unknown"] = rival["unknown_share"] * (not exact)
            features["rival_score"] = rival["trigram_score"] - self._own["trigram_score"]
        return features

    def _in_trigram(self, words: Sequence[str]) -> Features:
        if not self._first_pass:
            return {}
        recogniser = self._first_pass.recogniser
        unknown = sum(word not in recogniser.lexicon.entries for word in words)
        return {"trigram_score": recogniser.term_score(words), "unknown_share": unknown / max(len(words), 1)}
