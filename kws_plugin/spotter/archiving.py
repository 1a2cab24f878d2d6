"""A model as it serves an archive."""

import hashlib

from kws_plugin.archive.analysis import Analyser
from kws_plugin.decode.network import Recogniser
from kws_plugin.spotter.model import Model


def analyser_of(model: Model) -> Analyser:
    """With no query to filter by, the largest acoustic model hears all the speech."""
    recogniser, tuning = model.system.recogniser, model.archive
    if model.checker or tuning.search:
        acoustic = model.checker.model if model.checker else recogniser.model
        recogniser = Recogniser(
            acoustic, recogniser.lexicon, recogniser.trigram, tuning.search or recogniser.settings
        )
    return Analyser(recogniser, tuning)


def identity_of(model: Model) -> str:
    """Equal for models whose entries can share an index. Calibration is no part of it."""
    recogniser = model.system.recogniser
    digest = hashlib.sha256("\n".join([*recogniser.trigram.words, recogniser.lexicon.text()]).encode())
    digest.update(recogniser.trigram.ngrams.unigram_score.tobytes())
    digest.update(
        model.checker.settings.source.encode(errors="replace") if model.checker else recogniser.model.weights
    )
    return digest.hexdigest()
