"""From audio to an entry of the index: the acoustic model runs once, for both lattices. Whisper follows."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np

from kws_plugin.acoustic.model import LONGEST_PAUSE_SECONDS
from kws_plugin.acoustic.pauses import WithoutPauses
from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.acoustic.tokens import Tokens
from kws_plugin.archive.build.grounding import Grounding
from kws_plugin.archive.build.slots import HmmSlots, ctc_slots, slot_arcs
from kws_plugin.archive.query.searcher import edit_costs
from kws_plugin.archive.store import database
from kws_plugin.archive.store.alphabet import Alphabet
from kws_plugin.archive.store.entry import (
    NOTHING,
    SLOT_ARC,
    TICK_SECONDS,
    WORD,
    Entry,
    best_arcs,
    spoken_ticks,
)
from kws_plugin.audio.blocks import Blocker
from kws_plugin.audio.reader import to_float
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.matches import build_term_tree
from kws_plugin.decode.network import Recogniser
from kws_plugin.lm.trigram import SPECIAL_WORDS
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.rescore.rescorer import Rescorer, Word
from kws_plugin.rescore.speech_queue import SpeechQueue
from kws_plugin.text.lexicon import Lexicon

_BLOCK_SECONDS = 6.0
_SETTLED_SECONDS, _LONGEST_WORD_SECONDS = 1.5, 3.0
_SURE_WORD = 0.8
_CLOSING_PAUSE, _LOOK_AHEAD = 1.0, 6.0  # seconds


class Analyser:
    """Read-only, so threads can share it."""

    def __init__(self, recogniser: Recogniser, tuning: ArchiveTuning, writer: Rescorer | None = None) -> None:
        self.recogniser, self.tuning, self.writer = recogniser, tuning, writer
        model, lexicon = recogniser.model, recogniser.lexicon
        words = [word if word in lexicon.entries else "" for word in recogniser.trigram.words]
        words[: len(SPECIAL_WORDS)] = [""] * len(SPECIAL_WORDS)
        is_ctc, names = model.topology.is_ctc, model.topology.units
        self.alphabet = Alphabet(
            names,
            is_ctc and model.topology.num_outputs > len(names),
            model.tokens,
            words,
            Lexicon(lexicon.language, {}) if model.tokens else lexicon,
        )
        self.slots = ctc_slots if is_ctc else HmmSlots(recogniser)
        self.tree = build_term_tree({index: [index] for index in self.alphabet.word_ids.values()})

    def create_index(self, path: Path, name: str, identity: str) -> None:
        """An empty one, for this analyser's entries."""
        database.create(path, name, identity, self.alphabet, self.tuning, has_text=bool(self.writer))

    def entries(self, blocks: Iterable[np.ndarray], rate: int, channels: int) -> list[Entry]:
        """By channel, from blocks of shape (samples, channels)."""
        streams = [_Channel(self, rate) for _ in range(channels)]
        silent, length = set(streams), 0  # a channel that stays so, as a muted copy does, costs nothing
        for block in blocks:
            for stream, samples in zip(streams, block.T, strict=True):
                if stream in silent and samples.any():
                    silent.remove(stream)
                    for done in range(0, length, rate):
                        stream.push(np.zeros(min(rate, length - done), np.float32))
                if stream not in silent:
                    stream.push(to_float(samples))
            length += len(block)
        return [stream.finish()._replace(seconds=length / rate) for stream in streams]


class _Text:
    """A channel written down by Whisper, wherever the first pass hears phones."""

    def __init__(self, writer: Rescorer, lexicon: Lexicon, rate: int) -> None:
        self._blocker = Blocker(rate, writer.rate, _BLOCK_SECONDS)
        self._queue = SpeechQueue(writer, lexicon, _CLOSING_PAUSE, _LOOK_AHEAD)
        self._phones, self.drafts = np.zeros(0), list[list[Word]]()  # by window, with the channel's times

    def push(self, samples: np.ndarray) -> None:
        for block in self._blocker.push(samples):
            self._queue.push(block, ended=False)

    def follow(self, arcs: np.ndarray, until: float) -> None:
        """Takes the first pass's next arcs, which are all that it has before the second `until`."""
        if until == np.inf:
            self._queue.push(self._blocker.finish(), ended=True)
        self._phones = np.append(
            self._phones[self._phones >= self._queue.settled], spoken_ticks(arcs) * TICK_SECONDS
        )
        reached = 0.0
        for start, end, window in self._queue.stretches(lambda _: self._phones, until):
            words = [
                word._replace(start=min(max(start + word.start, start), end), end=min(start + word.end, end))
                for word in window.weighed()
            ]
            if start < reached - TICK_SECONDS:  # what the last window passed over
                place = sum(word.start < start for word in self.drafts[-1])
                self.drafts[-1][place:place] = words
            else:
                self.drafts.append(words)
                reached = end


class _Channel:
    def __init__(self, analyser: Analyser, rate: int) -> None:
        self._analyser, model = analyser, analyser.recogniser.model
        self._blocker = Blocker(rate, model.rate, _BLOCK_SECONDS)
        self._stream = WithoutPauses(model) if isinstance(model, WindowedModel) else model.stream()
        self._decoder, self._step = Decoder(analyser.recogniser, 30, driven=False), model.frame_seconds
        self._words, self._arcs = [np.zeros(0, WORD)], [np.zeros(0, SLOT_ARC)]
        self._settled = 0  # the frame up to which words have been taken
        self._uncut: np.ndarray | None = None  # the frames after the last quiet place
        self._text = _Text(analyser.writer, analyser.alphabet.lexicon, rate) if analyser.writer else None

    def push(self, samples: np.ndarray) -> None:
        if self._text:
            self._text.push(samples)
        for block in self._blocker.push(samples):
            self._take(self._stream.push(block), ended=False)

    def finish(self) -> Entry:
        last = self._stream.push(self._blocker.finish())
        self._take(np.concatenate([last, self._stream.finish()]), ended=True)
        words, arcs, alphabet = (
            np.concatenate(self._words),
            np.concatenate(self._arcs),
            self._analyser.alphabet,
        )
        words = words[np.lexsort((words["word"], words["tick"]))]
        if alphabet.tokens:
            arcs = _with_separators(arcs, alphabet.separator) if alphabet.separator else arcs
            arcs["in_known_word"] = _in_known_spelling(arcs, alphabet.tokens, alphabet)
        else:
            arcs["in_known_word"] = _in_sure_word(arcs, words)
        text = None
        if self._text:
            costs = edit_costs(self._analyser.tuning, alphabet.size)
            text = Grounding(alphabet, costs, words, arcs).text(self._text.drafts)
        return Entry(self._blocker.seconds, words, arcs, text)

    def _take(self, frames: np.ndarray, ended: bool) -> None:
        if len(frames) or ended:
            self._decoder.advance(frames)
            self._take_words(ended)
            self._take_units(frames, ended)
            if self._text:
                until = np.inf if ended else self._decoder.frame * self._step - _SETTLED_SECONDS
                self._text.follow(self._arcs[-1], until)

    def _take_words(self, ended: bool) -> None:
        decoder, analyser = self._decoder, self._analyser
        until = decoder.frame - (0 if ended else round(_SETTLED_SECONDS / self._step))
        first = max(0, self._settled - round(_LONGEST_WORD_SECONDS / self._step))
        found = decoder.matches(first, ended, analyser.tree, analyser.tuning.least_posterior / 50)
        found = found[(self._settled < found["end"]) & (found["end"] <= until)]
        found = found[(found["posterior"] >= analyser.tuning.least_posterior) | (found["best"] > 0)]
        start, end = (np.rint(found[edge] * self._step / TICK_SECONDS) for edge in ("start", "end"))
        columns = found["term"], start, end - start, found["posterior"], found["best"]
        self._words.append(np.rec.fromarrays(columns, WORD).view(np.ndarray))
        self._settled = max(self._settled, until)

    def _take_units(self, frames: np.ndarray, ended: bool) -> None:
        """The last slot may go on in the next frames, so it is made again with them."""
        frames = frames if self._uncut is None else np.concatenate([self._uncut, frames])
        starts, scores = self._analyser.slots(frames)
        is_open = not ended and len(starts) and (len(frames) - starts[-1]) * self._step < _SETTLED_SECONDS
        self._uncut, done = (frames[starts[-1] :], len(starts) - 1) if is_open else (None, len(starts))
        starts = starts + self._decoder.frame - len(frames)
        self._arcs.append(slot_arcs(starts[:done], scores[:done], self._step, self._analyser.tuning))


def _with_separators(arcs: np.ndarray, separator: int) -> np.ndarray:
    """A match never spans a pause, so the word after one needs a separator of its own."""
    arcs["tick"] += 1  # leaves room for the first
    after_pause = np.flatnonzero(
        np.diff(arcs["tick"], prepend=-np.inf) > LONGEST_PAUSE_SECONDS / TICK_SECONDS
    )
    added = np.zeros((len(after_pause), 2), SLOT_ARC)
    added["tick"], added["unit"] = arcs["tick"][after_pause, None] - 1, [separator, NOTHING]
    return np.insert(arcs, np.repeat(after_pause, 2), added.ravel())


def _in_known_spelling(arcs: np.ndarray, tokens: Tokens, alphabet: Alphabet) -> np.ndarray:
    units, slot = arcs["unit"][best_arcs(arcs)], np.cumsum(best_arcs(arcs)) - 1
    words = np.split(units, np.flatnonzero(tokens.opens_word[units]))
    known = np.array([tokens.read(word.tolist()).strip() in alphabet.word_ids for word in words])
    return known[np.cumsum(tokens.opens_word[units])][slot]


def _in_sure_word(arcs: np.ndarray, words: np.ndarray) -> np.ndarray:
    sure = words[words["best"] & (words["posterior"] > _SURE_WORD)]
    ends = np.append(0, sure["tick"] + sure["length"])
    return arcs["tick"] < ends[np.searchsorted(sure["tick"], arcs["tick"], "right")]
