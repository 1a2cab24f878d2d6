"""Lattices of units, as rows of slots with a few alternatives each."""

from dataclasses import replace

import numpy as np

from kws_plugin.acoustic.topology import BLANK
from kws_plugin.archive.store.entry import NOTHING, SLOT_ARC, TICK_SECONDS
from kws_plugin.compiled import compiled
from kws_plugin.decode.decoder import Decoder
from kws_plugin.decode.network import Recogniser
from kws_plugin.lm.trigram import Trigram
from kws_plugin.models.archive_tuning import ArchiveTuning
from kws_plugin.text.lexicon import Lexicon

_FAINTEST = np.log(0.02)  # a frame whose best label is less likely is no part of a slot
_HMM_SCALE = 1.5  # over the trigram's weight, this brings an HMM's scores to nats


def slot_arcs(
    frames: np.ndarray, scores: np.ndarray, frame_seconds: float, tuning: ArchiveTuning
) -> np.ndarray:
    """From each slot's first frame, and its (slots, units) scores."""
    ticks = np.rint(frames * frame_seconds / TICK_SECONDS).astype(np.int64)
    distinct = np.diff(ticks, prepend=-1) > 0
    ticks, scores = ticks[distinct], scores[distinct]
    units = np.argsort(-scores, axis=1, kind="stable")[:, : tuning.alternatives]
    costs = scores.max(axis=1, keepdims=True) - np.take_along_axis(scores, units, axis=1)
    slot, rank = np.nonzero(costs <= tuning.unit_beam)
    arcs = np.zeros(len(slot), SLOT_ARC)
    arcs["tick"], arcs["unit"], arcs["cost"] = ticks[slot], units[slot, rank], costs[slot, rank]
    return arcs


@compiled
def ctc_slots(scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A slot is a run of frames with one best label.

    Each label has its best score there, the blank its worst.
    """
    frames, peaks, count = np.empty(len(scores), np.int64), np.empty_like(scores), 0
    label, is_over = BLANK, False
    for t, row in enumerate(scores):
        best = 1 + int(np.argmax(row[1:]))
        wins = row[best] > row[BLANK]
        if row[best] < _FAINTEST:
            label = BLANK
        elif best != label or (wins and is_over):  # the latter is a doubled letter
            frames[count], peaks[count], label, is_over = t, row, best, False
            count += 1
        else:
            peak, blank = peaks[count - 1], min(peaks[count - 1, BLANK], row[BLANK])
            is_over = not wins and peak[best] > peak[BLANK]
            peak[:] = np.maximum(peak, row)
            peak[BLANK] = blank
    return frames[:count], peaks[:count]


def middle_states(recogniser: Recogniser) -> np.ndarray:
    """(units, positions): each unit's outputs where its neighbours are unknown."""
    hmms = recogniser.model.topology.hmms
    return hmms.outputs[hmms.in_context[0, -1, :, -1]]


class HmmSlots:
    """The best path through a loop of phones gives the slots, in which each phone is then scored."""

    def __init__(self, recogniser: Recogniser) -> None:
        model, settings = recogniser.model, recogniser.settings
        phones = model.topology.units[1:]
        lexicon = Lexicon(recogniser.lexicon.language, {phone: [(phone,)] for phone in phones})
        settings = replace(settings, word_score=-1.5, unknown_unit_score=-100, max_active=500)
        self._loop = Recogniser(model, lexicon, Trigram.flat(phones), settings)
        self._states = middle_states(recogniser)

    def __call__(self, frames: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        model, decoder = (
            self._loop.model,
            Decoder(self._loop, len(frames) * self._loop.model.frame_seconds, False),
        )
        path = decoder.transcribe(frames)[0]
        starts, ends = (np.array([phone[edge] for phone in path], np.int64) for edge in (1, 2))
        by_frame = (model.all_scores(frames) + self._loop.bias)[:, self._states].max(axis=2)
        totals = np.cumsum(np.pad(by_frame, ((1, 0), (0, 0))), axis=0)
        scores = (totals[ends] - totals[starts]) * _HMM_SCALE / self._loop.settings.lm_weight
        chosen = np.array([model.topology.unit_ids[phone.word] for phone in path], np.int64)
        scores[np.arange(len(path)), chosen] = scores.max(axis=1) + 0.01  # it won in context
        scores[:, NOTHING] = -np.inf
        return starts, scores
