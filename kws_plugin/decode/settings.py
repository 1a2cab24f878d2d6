"""The decoder's settings. Scores are natural logs on the acoustic model's scale."""

from dataclasses import dataclass

from kws_plugin.settings import bounded


@dataclass(frozen=True)
class DecoderSettings:
    """The defaults suit an HMM/GMM model."""

    beam: float = bounded(130.0, 0.1)
    word_beam: float = bounded(80.0, 0.1)  # for a word's last unit, where its trigram score is known
    max_active: int = bounded(3000, 10, 1_000_000)  # units in context: several for each state of an HLG
    lm_weight: float = bounded(12.0, 0.01)
    prior_weight: float = bounded(0.0, 0)  # divides a network's posteriors by their priors to this power
    # These are log probabilities, and so are multiplied by `lm_weight`.
    word_score: float = 0.0
    pause_score: float = -0.5
    unknown_unit_score: float = bounded(-3.0, -100, 0)  # for each unit in the loop that spells <unk>
    unknown_word_score: float = bounded(-5.0, -100, 0)  # ln P(a query's word | <unk>)
    alphas: tuple[float, float, float] = bounded((0.3, 0.6, 0.8), 0, 1)
    posterior_scale: float = bounded(0.7, 0.001)  # of lattice scores, once divided by `lm_weight`
