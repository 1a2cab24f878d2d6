"""What a model needs to make and search an index. `kws calibrate` and the recipe fit the weights."""

from dataclasses import dataclass, field

from kws_plugin.decode.settings import DecoderSettings
from kws_plugin.detect.scorer import for_any_features
from kws_plugin.settings import bounded


def _plain_weights() -> dict[str, dict[str, float]]:
    words, units = {"log_odds": 0.7}, {"bias": -0.5, "exact": 2.5, "log_units": 1.0, "unit_cost": -4.0}
    words |= {"written": 2.0, "written_text_odds": 0.5, "text_odds": 0.5, "sound_share": -6.0}
    methods = {"word": words, "phone": units, "fused": units | words | {"no_units": -1.0}}
    return {method: for_any_features(weights) for method, weights in methods.items()}


@dataclass(frozen=True)
class ArchiveTuning:
    least_posterior: float = bounded(0.005, 1e-6, 1)  # of a word that is kept
    unit_beam: float = bounded(4.5, 0, 12)  # an alternative that trails its slot's best by more is dropped
    alternatives: int = bounded(3, 1, 16)  # in a slot
    edit_cost: float = bounded(5.0, 0.1)  # of an insertion, a deletion and the median substitution
    search: DecoderSettings | None = None  # by default, the model's
    divergences: tuple[
        tuple[float, ...], ...
    ] = ()  # between units; without them all substitutions cost alike
    weights: dict[str, dict[str, float]] = field(default_factory=_plain_weights)  # by method, then feature
    threshold: float = bounded(0.45, 0, 1)  # of a hit; for true probabilities, half of the best F
    # Where each term has its own threshold, one with no hit as likely as this is taken not to be said.
    least_best_score: float = bounded(0.0, 0, 1)
