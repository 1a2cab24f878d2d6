"""Terms that a client asks for by spoken examples."""

import base64
import binascii
import io
import threading
from collections.abc import Callable

import numpy as np

from kws_plugin.audio.reader import open_stream
from kws_plugin.errors import InputError
from kws_plugin.examples.example import LONGEST_CLIP_SECONDS, Example
from kws_plugin.examples.learning import learn_term
from kws_plugin.live.clips import SECONDS_BEFORE
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve import limits
from kws_plugin.serve.records import AskedTerm, GivenExample, Refusal, WatchedTerm
from kws_plugin.serve.store import Store


class Learner:
    def __init__(self, model: LiveModel, store: Store) -> None:
        self._model, self._store, self._turns = model, store, threading.Semaphore(limits.LEARNERS)
        self.from_archive: Callable[[str], Example | None] = lambda _: None  # by a result's id

    def learn(self, asked: AskedTerm) -> tuple[WatchedTerm, list[bytes], list[str]]:
        """The term, a WAV file of each example, and warnings."""
        return self.term(asked), [], []

    def term(self, asked: AskedTerm) -> WatchedTerm:
        """With what its examples were heard as. Their audio is not kept."""
        fields = asked.model_dump(exclude={"examples"})
        if not asked.examples:
            return WatchedTerm(**fields)
        if not self._turns.acquire(blocking=False):
            raise Refusal(f"the server is learning {limits.LEARNERS} terms already")
        try:
            examples = [self._example(one, f"example {n}") for n, one in enumerate(asked.examples, 1)]
            learnt = learn_term(self._model, asked.query, examples, typed=asked.typed)
        finally:
            self._turns.release()
        pronunciations = {**learnt.pronunciations, **asked.pronunciations}
        fields |= {"heard_as": dict(learnt.readings), "pronunciations": pronunciations}
        return WatchedTerm(**fields)

    def _example(self, given: GivenExample, source: str) -> Example:
        if given.audio is not None:
            try:
                data = base64.b64decode("".join(given.audio.split()), validate=True)
            except (binascii.Error, ValueError):
                raise InputError(source, "its audio is not in base64") from None
            return _decoded(data, given.start, given.end, source)
        if example := self.from_archive(given.hit or ""):
            return example
        if not (hit := self._store.hits.get(given.hit or "")):
            raise InputError(source, "there is no hit with this id")
        if not (clip := self._store.hits.clip(hit.id)):
            raise InputError(source, "this hit's clip is no longer kept")
        start = min(hit.start, SECONDS_BEFORE)
        return _decoded(clip, start, start + hit.end - hit.start, source)


def _decoded(data: bytes, start: float | None, end: float | None, source: str) -> Example:
    """A small file can hold hours, so only its beginning is decoded."""
    audio, blocks, count = open_stream(io.BytesIO(data), source), list[np.ndarray](), 0
    if audio.channels > limits.UPLOAD_CHANNELS:
        raise InputError(source, f"it is over the limit of {limits.UPLOAD_CHANNELS} channels")
    for block in audio.blocks:
        blocks.append(block)
        if (count := count + len(block)) > LONGEST_CLIP_SECONDS * audio.rate:
            raise InputError(source, f"its audio is over the limit of {LONGEST_CLIP_SECONDS:g} s")
    return Example(np.concatenate(blocks), audio.rate, start, end, source)
