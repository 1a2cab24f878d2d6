"""What the weights that choose among the guesses at a spoken example are fitted on."""

from collections.abc import Sequence

from rapidfuzz.distance import Levenshtein

from kws_plugin.calibration.example_terms import as_examples, not_knowing, said_by_several, same_sound
from kws_plugin.calibration.takes import TuningSet
from kws_plugin.detect.scorer import Choice
from kws_plugin.errors import InputError
from kws_plugin.examples.example import Example
from kws_plugin.examples.guesses import guess
from kws_plugin.models.model import Model
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.parallel import parallel_map

_NAME_EVERY = 3  # one term in so many is taken out of the lexicon, to stand in for a name
_FEWEST_PHONES = 5
_NEAR_ENOUGH = 0.2  # edits a phone, for bare phones to count as right


def choices(model: LiveModel, tuning: TuningSet, terms: int, nj: int) -> list[Choice]:
    """Each of about so many terms is guessed from one example and from three, in turn cut out or not."""
    lexicon = model.lexicon({})
    said = list(said_by_several(tuning, lexicon, 3, _FEWEST_PHONES).items())
    said = said[:: max(1, len(said) // terms)]
    if isinstance(model, Model):
        model = not_knowing(model, [text for text, _ in said[::_NAME_EVERY]])
    jobs = [
        (text.split(), examples[:count])
        for cut_out in (False, True)
        for text, examples in as_examples(tuning, dict(said[cut_out::2]), cut_out).items()
        for count in (1, 3)
    ]

    def guessed(job: tuple[Sequence[str], Sequence[Example]]) -> Choice | None:
        words, examples = job
        try:
            guesses = guess(model, examples, [])
        except InputError:
            return None
        right = [same_sound(text, words, lexicon) for text in guesses.texts]
        if guesses.phones:
            phones = [phone for word in words for phone in lexicon.pronounce(word)[0]]
            distance = Levenshtein.normalized_distance(sum(guesses.phones, ()), phones)
            right.append(not any(right) and distance <= _NEAR_ENOUGH)
        return Choice(guesses.rows(), [*right, not any(right)])

    return list(filter(None, parallel_map(guessed, jobs, nj, "terms")))
