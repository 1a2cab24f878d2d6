"""A stateless transducer's decoder and joiner: from an encoder's frame and the last tokens, to the next."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from os import PathLike

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kws_plugin.acoustic.topology import BLANK
from kws_plugin.errors import InputError

_KEPT_CONTEXTS = 1021  # a prime, so that contexts spread over it


@dataclass(frozen=True)
class Joint:
    """Read-only. A context is the last `context_size` tokens as one number: each, plus 1, is a digit."""

    decode: Callable[[np.ndarray], np.ndarray]  # (rows, context_size) tokens -> (rows, width)
    join: Callable[[np.ndarray, np.ndarray], np.ndarray]  # encoder's and decoder's rows -> (rows, tokens)
    context_size: int
    vocabulary: int

    FIRST_CONTEXT = BLANK + 1  # as icefall begins: -1 for each missing token, and then a blank

    @property
    def base(self) -> int:
        return self.vocabulary + 1

    @property
    def modulus(self) -> int:
        """What is left of a context modulo this is still there after the next token."""
        return int(self.base ** (self.context_size - 1))

    def after(self, context: int, token: int) -> int:
        return context % self.modulus * self.base + token + 1

    def surprise(self, tokens: Sequence[int]) -> float:
        """What these cost the model's inner language model, in nats: the joiner hears nothing."""
        history = [-1] * (self.context_size - 1) + [BLANK, *tokens[:-1]]
        decoded = self.decode(sliding_window_view(np.array(history), self.context_size).copy())
        scores = log_softmax(self.join(np.zeros_like(decoded), decoded)[:, 1:])
        return -float(scores[np.arange(len(tokens)), np.array(tokens) - 1].sum())


def log_softmax(logits: np.ndarray) -> np.ndarray:
    """Of each row. SciPy's would slow every command's start."""
    shifted = logits - logits.max(axis=1, keepdims=True)
    return np.asarray(shifted - np.log(np.exp(shifted).sum(axis=1, keepdims=True)))


def check_context_size(context_size: int, vocabulary: int, source: str | PathLike[str]) -> None:
    if not 1 <= context_size <= (most := int(62 / np.log2(vocabulary + 1))):
        raise InputError(source, f"its context size is {context_size}, and should be from 1 to {most}")


class JointRunner:
    """For one stream. The decoder runs only on contexts that it has not seen lately."""

    def __init__(self, joint: Joint) -> None:
        self._joint, self._digits = joint, joint.base ** np.arange(joint.context_size)[::-1]
        self._contexts = np.full(_KEPT_CONTEXTS, -1)
        width = self._decode(np.array([joint.FIRST_CONTEXT])).shape[1]
        self._decoded = np.zeros((_KEPT_CONTEXTS, width), np.float32)

    def logits(self, frame: np.ndarray, contexts: np.ndarray) -> np.ndarray:
        """(contexts, tokens)."""
        places = contexts % _KEPT_CONTEXTS
        rows, (new,) = self._decoded[places], (self._contexts[places] != contexts).nonzero()
        if len(new):
            places, contexts = places[new], contexts[new]
            rows[new] = self._decoded[places] = self._decode(contexts)
            self._contexts[places] = contexts
        return self._joint.join(frame[None].repeat(len(rows), axis=0), rows)

    def _decode(self, contexts: np.ndarray) -> np.ndarray:
        return self._joint.decode(contexts[:, None] // self._digits % self._joint.base - 1)
