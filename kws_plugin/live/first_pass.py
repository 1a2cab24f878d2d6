"""The filter and the decoder, running on one stream."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

import numpy as np

from kws_plugin.acoustic.model import LONGEST_GAP_SECONDS
from kws_plugin.acoustic.text_model import TextModel
from kws_plugin.detect.text import TimedWord
from kws_plugin.filter.cascade import NO_CANDIDATES, Cascade
from kws_plugin.live.decoding import CandidateDecoder
from kws_plugin.live.evidence import Evidence
from kws_plugin.live.slots import filter_slots
from kws_plugin.live.spelling import CandidateSpeller
from kws_plugin.live.transducer_decoding import TransducerDecoder
from kws_plugin.live.word_costs import WordCosts
from kws_plugin.models.first_pass import FirstPass
from kws_plugin.terms.graph import WordPath
from kws_plugin.terms.number_words import LONGEST_DICTATED_PAUSE
from kws_plugin.text.lexicon import Lexicon
from kws_plugin.transducer.model import TransducerModel

BLOCK_SECONDS = 0.16
BLOCKS_AT_ONCE = 24  # of a long chunk, for the acoustic model


class _Decoder(Protocol):
    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None: ...

    def remove(self, term: int) -> None: ...

    def push(self, frames: np.ndarray, candidates: np.ndarray, ended: bool = False) -> list[Evidence]: ...


def _decoder(first_pass: FirstPass) -> _Decoder:
    recogniser, margin = (
        first_pass.recogniser,
        first_pass.phonetic.settings.margin if first_pass.phonetic else None,
    )
    if isinstance(recogniser.model, TransducerModel):
        return TransducerDecoder(recogniser.model)
    if first_pass.backend == "spelling" and isinstance(recogniser.model, TextModel):
        return CandidateSpeller(recogniser.model)
    if first_pass.backend == "k2":
        from kws_plugin.live.k2_decoding import K2CandidateDecoder, check_k2

        check_k2(recogniser, has_filter=margin is not None)
        return K2CandidateDecoder(recogniser, margin or 0)
    return CandidateDecoder(recogniser, first_pass.driven, margin, first_pass.lenient)


class FirstPassStream:
    """Blocks of samples at the models' rate in, evidence out."""

    def __init__(
        self, first_pass: FirstPass, on_frames: Callable[[np.ndarray], object] | None = None
    ) -> None:
        """`on_frames` gets the filter's frames of each block, and those that `finish` adds."""
        self._on_frames = on_frames or (lambda _: None)
        self._first_pass, phonetic, model = first_pass, first_pass.phonetic, first_pass.recogniser.model
        self._decoder = _decoder(first_pass)
        self._cascade = Cascade(phonetic) if phonetic else None
        self.costs = WordCosts(model) if model.topology.is_ctc and first_pass.has_trigram else None
        self._streams = [model.encoded() if isinstance(model, TransducerModel) else model.stream()]
        if phonetic and phonetic.model is not model:
            self._streams.append(phonetic.model.stream())

    def add(self, term: int, path: WordPath, lexicon: Lexicon) -> None:
        phonetic = self._first_pass.phonetic
        if phonetic and self._cascade:
            # The frames tell later whether a long gap was a hesitation.
            patience = LONGEST_DICTATED_PAUSE - LONGEST_GAP_SECONDS if path.has_figures or self.costs else 0
            self._cascade.add(term, filter_slots(phonetic.model, path, lexicon), patience)
        self._decoder.add(term, path, lexicon)
        if self.costs:
            self.costs.add(term, path, lexicon)

    def remove(self, term: int) -> None:
        if self._cascade:
            self._cascade.remove(term)
        self._decoder.remove(term)
        if self.costs:
            self.costs.remove(term)

    def text(self) -> list[TimedWord]:
        """The best words of the stretches that have been decoded lately, if the decoder keeps any."""
        return self._decoder.text() if isinstance(self._decoder, CandidateDecoder) else []

    def push(self, samples: np.ndarray) -> list[Evidence]:
        return next(self.push_blocks([samples]))

    def push_blocks(self, blocks: Sequence[np.ndarray]) -> Iterator[list[Evidence]]:
        """The evidence after each block, as if they came one by one. Only the network runs ahead."""
        for start in range(0, len(blocks), BLOCKS_AT_ONCE):
            batch = blocks[start : start + BLOCKS_AT_ONCE]
            for frames in zip(*(stream.push_blocks(batch) for stream in self._streams), strict=True):
                self._on_frames(frames[-1])
                candidates = self._cascade.push(frames[-1]) if self._cascade else NO_CANDIDATES
                yield self._decoded(frames[0], candidates, ended=False)

    def finish(self) -> list[Evidence]:
        frames, candidates = [stream.finish() for stream in self._streams], NO_CANDIDATES
        self._on_frames(frames[-1])
        if self._cascade:
            candidates = np.concatenate([self._cascade.push(frames[-1]), self._cascade.finish()])
        return self._decoded(frames[0], candidates, ended=True)

    def _decoded(self, frames: np.ndarray, candidates: np.ndarray, ended: bool) -> list[Evidence]:
        found = self._decoder.push(frames, candidates, ended)
        if not self.costs:
            return found
        self.costs.push(frames)
        return list(filter(None, map(self.costs.measured, found)))
