"""The units of an acoustic model, and the states that each takes in each context."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kws_plugin.files.arrays import are_indices, are_scores

STATES = 3  # at most, per unit
SILENT_UNIT = 0
BLANK = 0


class Hmms(NamedTuple):
    """Left-to-right models. Transition scores are natural logs, of shape (hmms, STATES)."""

    # (word final?, left class, unit, right unit) -> HMM, or -1 where the sequence is impossible.
    # The unit after the last stands for an unknown neighbour.
    in_context: np.ndarray
    left_class: np.ndarray
    outputs: np.ndarray  # (hmms, STATES): the model's output for each state, or -1
    stay: np.ndarray
    advance: np.ndarray
    leave: np.ndarray


@dataclass(frozen=True)
class Topology:
    """HMM and CTC models alike, so that each search is written once. Unit 0 is silence."""

    units: tuple[str, ...]
    hmms: Hmms

    @cached_property
    def unit_ids(self) -> dict[str, int]:
        return {unit: index for index, unit in enumerate(self.units)}

    @property
    def any_unit(self) -> int:
        return len(self.units)

    @property
    def num_outputs(self) -> int:
        return int(self.hmms.outputs.max()) + 1

    @property
    def is_ctc(self) -> bool:
        return bool((self.hmms.outputs[:, -1] < 0).all())

    @property
    def has_triphones(self) -> bool:
        return self.hmms.in_context.shape[1] > 1

    def to_arrays(self) -> dict[str, np.ndarray]:
        return {"units": np.array(self.units), **self.hmms._asdict()}

    @classmethod
    def from_arrays(cls, arrays: dict[str, np.ndarray]) -> "Topology":
        units, hmms = tuple(arrays["units"].tolist()), Hmms(*(arrays[name] for name in Hmms._fields))
        count, classes = len(hmms.outputs), len(hmms.in_context[0])
        if not (
            are_indices(hmms.in_context, (2, classes, len(units), len(units) + 1), count, -1)
            and are_indices(hmms.left_class, (len(units) + 1,), classes)
            and are_indices(hmms.outputs, (count, STATES), count * STATES, -1)
            and are_scores((count, STATES), hmms.stay, hmms.advance, hmms.leave)
        ):
            raise ValueError("the topology is inconsistent")
        return cls(units, hmms)


def hmm_topology(units: Sequence[str], tying: np.ndarray, stay_probability: np.ndarray) -> Topology:
    """Three-state HMMs. `tying`, (2, left classes, units, units + 1, STATES), gives each state's output."""
    outputs, in_context = np.unique(tying.reshape(-1, STATES), axis=0, return_inverse=True)
    stay = np.log(stay_probability[outputs]).astype(np.float32)
    advance = np.log1p(-stay_probability[outputs]).astype(np.float32)
    leave = np.full_like(advance, -np.inf)
    leave[:, -1], advance[:, -1] = advance[:, -1], -np.inf
    left_class = np.minimum(np.arange(len(units) + 1), tying.shape[1] - 1).astype(np.int32)
    in_context = in_context.reshape(tying.shape[:-1]).astype(np.int32)
    return Topology(
        tuple(units), Hmms(in_context, left_class, outputs.astype(np.int32), stay, advance, leave)
    )


def monophone_tying(num_units: int) -> np.ndarray:
    """State s of unit u has output u * STATES + s."""
    outputs = np.arange(num_units * STATES).reshape(num_units, 1, STATES)
    return np.broadcast_to(outputs, (2, 1, num_units, num_units + 1, STATES))


def ctc_label(unit: np.ndarray, word_final: np.ndarray, num_units: int) -> np.ndarray:
    """The output of a unit when those that end a word have outputs of their own."""
    return unit + (num_units - 1) * (word_final & (unit != SILENT_UNIT))


def ctc_topology(units: Sequence[str], marks_word_ends: bool) -> Topology:
    """Each unit, then optional blanks. Blanks between words are silence, so a word ends on its last label."""
    count = len(units)
    unit = np.arange(count)
    optional_blank, needed_blank, word_end = unit, count + unit, 2 * count + unit
    outputs = np.full((3 * count, STATES), -1, np.int32)
    outputs[: 2 * count, 0], outputs[: 2 * count, 1] = np.tile(unit, 2), BLANK
    outputs[word_end, 0] = ctc_label(unit, np.full(count, marks_word_ends), count)
    stay = np.where(outputs >= 0, 0, -np.inf).astype(np.float32)
    leave, advance = stay.copy(), np.full_like(stay, -np.inf)
    leave[needed_blank, 0], advance[: 2 * count, 0] = -np.inf, 0
    in_context = np.empty((2, 1, count, count + 1), np.int32)
    in_context[0, 0], in_context[1, 0] = optional_blank[:, None], word_end[:, None]
    in_context[0, 0, unit, unit] = needed_blank  # also before its word-final twin, as contexts are just units
    if not marks_word_ends:
        in_context[1, 0, unit, unit] = -1
    in_context[:, 0, SILENT_UNIT] = word_end[SILENT_UNIT]
    return Topology(
        tuple(units), Hmms(in_context, np.zeros(count + 1, np.int32), outputs, stay, advance, leave)
    )
