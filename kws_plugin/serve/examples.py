"""Terms that a client asks for by spoken examples."""

import base64
import binascii
import io
import re
import threading
from collections.abc import Callable

import numpy as np
import soundfile

from kws_plugin.audio.reader import open_stream, to_int16
from kws_plugin.errors import InputError
from kws_plugin.examples.example import LONGEST_CLIP_SECONDS, Example
from kws_plugin.examples.learning import learn_term
from kws_plugin.live.clips import SECONDS_BEFORE, as_wav
from kws_plugin.models.whisper_model import LiveModel
from kws_plugin.serve import limits
from kws_plugin.serve.records import AskedTerm, GivenExample, Refusal, WatchedTerm
from kws_plugin.serve.store import Store
from kws_plugin.terms.learnt import UNSURE_WEIGHT

_RATE = 16_000  # of a kept example
_MARGIN_SECONDS = 0.1  # on each side of an example that is played
_SPAN = re.compile(r"example (\d+\.\d+)-(\d+\.\d+)")


class Learner:
    def __init__(self, model: LiveModel, store: Store) -> None:
        self._model, self._store = model, store
        self._turns = threading.Semaphore(limits.LEARNERS)
        self.from_archive: Callable[[str], Example | None] = lambda _: None  # by a result's id

    def learn(self, asked: AskedTerm, model: LiveModel | None = None) -> tuple[WatchedTerm, list[bytes]]:
        """The term as `model` hears its examples, by default the server's; and each example, to keep."""
        fields = asked.model_dump(exclude={"examples"})
        if not asked.examples:
            return WatchedTerm(**fields), []
        if not self._turns.acquire(blocking=False):
            raise Refusal(f"the server is learning {limits.LEARNERS} terms already")
        try:
            examples = [self._example(one, f"example {n}") for n, one in enumerate(asked.examples, 1)]
            learnt = learn_term(model or self._model, asked.query, examples, typed=asked.typed)
        finally:
            self._turns.release()
        pronunciations = {**learnt.pronunciations, **asked.pronunciations}
        fields |= {"heard_as": dict(learnt.readings), "pronunciations": pronunciations}
        return WatchedTerm(**fields), list(map(_to_keep, examples))

    def sound(self, source_id: str) -> bytes:
        """A WAV file of just the words of a kept example, a hit or an archive's hit."""
        example = self._example(GivenExample(hit=source_id), "the example")
        first, last = max(0, example.start - _MARGIN_SECONDS), example.end + _MARGIN_SECONDS
        return as_wav(example.at_rate(_RATE)[round(first * _RATE) : round(last * _RATE)].clip(-1, 1), _RATE)

    def _example(self, given: GivenExample, source: str) -> Example:
        if given.audio is not None:
            try:
                data = base64.b64decode("".join(given.audio.split()), validate=True)
            except (binascii.Error, ValueError):
                raise InputError(source, "its audio is not in base64") from None
            return _decoded(data, given.start, given.end, source)
        if kept := self._store.terms.example(given.hit or ""):
            return _from_kept(kept, source)
        if not (hit := self._store.hits.get(given.hit or "")):
            if example := self.from_archive(given.hit or ""):
                return example
            raise InputError(source, "there is no hit with this id")
        if not (clip := self._store.hits.clip(hit.id)):
            raise InputError(source, "this hit's clip is no longer kept")
        start = min(hit.start, SECONDS_BEFORE)
        return _decoded(clip, start, start + hit.end - hit.start, source)


def doubts(term: WatchedTerm, usual_threshold: float) -> list[str]:
    """A warning if its examples are all that it has, and they were not understood."""
    if term.typed or not term.heard_as:
        return []
    words, weight = max(term.heard_as.items(), key=lambda pair: pair[1])
    threshold = usual_threshold if term.threshold is None else term.threshold
    heard = f"Its examples are heard as “{words}” with a weight of only {weight:.2f}"
    if weight < threshold:
        effect = f"No hit scores over that, so at a threshold of {threshold:g} it can never be found"
        return [f"{heard}. {effect}: give more examples, or lower the threshold."]
    return [f"{heard}, so its hits will score low: give more examples."] * (weight < UNSURE_WEIGHT)


def _to_keep(example: Example) -> bytes:
    """With the sentence around it, so that it is learnt as well the next time. A tag says where it lies."""
    with soundfile.SoundFile(data := io.BytesIO(), "w", _RATE, 1, "PCM_16", format="WAV") as file:
        file.comment = f"example {example.start:.3f}-{example.end:.3f}"
        file.write(to_int16(example.at_rate(_RATE)))
    return data.getvalue()


def _from_kept(data: bytes, source: str) -> Example:
    with soundfile.SoundFile(io.BytesIO(data)) as file:
        start, end = map(float, span.groups()) if (span := _SPAN.fullmatch(file.comment)) else (None, None)
        return Example(file.read(dtype="float32"), file.samplerate, start, end, source)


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
