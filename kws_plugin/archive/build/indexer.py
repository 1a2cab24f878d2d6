"""A model as it serves an archive."""

import hashlib
import logging
from collections.abc import Iterator
from typing import NamedTuple

from kws_plugin.archive.build.analysis import Analyser
from kws_plugin.decode.network import Recogniser
from kws_plugin.models.loading import open_model
from kws_plugin.models.manifests import releases_of
from kws_plugin.models.model import Model
from kws_plugin.pretrained.ctc import load_ctc
from kws_plugin.pretrained.hub import Source
from kws_plugin.rescore.ctc import CtcRescorer
from kws_plugin.whisper.driving import WhisperRescorer
from kws_plugin.whisper.model import Whisper

log = logging.getLogger(__name__)


class Indexer(NamedTuple):
    analyser: Analyser
    # The entries of models that share one can share an index. A new index gets the first, which comes from
    # the weights; an older one may have the second, which came from a rescorer's name.
    identities: tuple[str, ...]


def indexer_of(model: Model) -> Indexer:
    """With no query to filter by, the last rescorer hears all the speech: a CTC model in the first
    pass's place, or Whisper beside it."""
    own, tuning = model.first_pass.recogniser, model.archive
    acoustic, sources, whisper = own.model, [], None
    if model.rescoring.steps:
        step = model.rescoring.steps[-1]
        source = Source(step.source, step.revision)
        if step.kind == "ctc":
            last = model.rescorers[-1] if model.rescorers else None
            acoustic = last.model if isinstance(last, CtcRescorer) else load_ctc(source)
            sources = [step.source.encode(errors="replace")]
        elif acoustic.tokens:
            log.warning(
                "%s writes an index only beside a first pass of phones, so this has none of its text",
                step.source,
            )
        else:
            whisper = Whisper(source, model.language)
    is_own = acoustic is own.model and not tuning.search
    recogniser = (
        own if is_own else Recogniser(acoustic, own.lexicon, own.trigram, tuning.search or own.settings)
    )
    shared = (
        "\n".join([*own.trigram.words, own.lexicon.text()]).encode()
        + own.trigram.ngrams.unigram_score.tobytes()
        + (whisper.digest.encode() if whisper else b"")
    )
    identities = tuple(hashlib.sha256(shared + part).hexdigest() for part in (acoustic.weights, *sources))
    writer = WhisperRescorer(whisper, model.language) if whisper else None
    return Indexer(Analyser(recogniser, tuning, writer), identities)


def load_indexer(name: str, identity: str = "") -> Indexer:
    """Of the releases that a built-in name has stood for, that with this `identity`, or the newest."""
    indexers: Iterator[Indexer] = (indexer_of(open_model(one)) for one in releases_of(name) or [name])
    newest = next(indexers)
    if not identity or identity in newest.identities:
        return newest
    return next((older for older in indexers if identity in older.identities), newest)
