"""A model as it serves an archive."""

import hashlib
import tempfile
from pathlib import Path

from kws_plugin.archive.analysis import Analyser
from kws_plugin.decode.network import Recogniser
from kws_plugin.spotter.model import Model


def analyser_of(model: Model) -> Analyser:
    """With no query to filter by, the largest acoustic model hears everything."""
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
    if model.checker:
        digest.update(model.checker.settings.source.encode(errors="replace"))
        return digest.hexdigest()
    with tempfile.TemporaryDirectory() as folder:
        recogniser.model.save(Path(folder))
        for path in sorted(Path(folder).iterdir()):
            if path.suffix in (".onnx", ".npz"):
                digest.update(path.read_bytes())
    return digest.hexdigest()
