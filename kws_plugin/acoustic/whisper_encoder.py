"""Whisper's encoder on windows of a few seconds, at a cost that follows their length.

Whisper learnt from 30 s, padded with silence. Without that padding it loops and drops words, and with it
the encoder costs as much for 3 s as for 30. But the padding's own states hardly depend on the speech before
them. So they are computed once, and every window attends to a sample of them.
"""

from collections.abc import Sequence
from math import ceil, log
from typing import NamedTuple

import numpy as np
import onnxruntime
from numpy.lib.stride_tricks import sliding_window_view

from kws_plugin.audio.features.whisper_mel import HOP, RATE, log_mel

FRAME_SECONDS = 2 * HOP / RATE
ENCODER, PADDING = "encoder.onnx", "padding.npz"
_PADDING_STRIDE = 8  # each stored frame stands for so many
_TAIL_SECONDS, _PEAK = 0.1, 0.5  # of real silence after a window; the level that it is brought to
_QUIETEST, _LEVEL_HOPS = 0.015, 20  # as a share of the peak; how far to each side a level is measured
Arrays = dict[str, np.ndarray]


class Encoded(NamedTuple):
    outputs: Arrays
    frames: int
    padding: Arrays  # what stands for the rest of the 30 s
    bias: np.ndarray  # for attention over that padding and then the window


class WhisperEncoder:
    """Read-only, so threads can share it."""

    def __init__(self, session: onnxruntime.InferenceSession, padding: Arrays) -> None:
        self._session, self.padding = session, padding
        self._bands = _bands(session)

    def run(self, samples: np.ndarray, names: Sequence[str]) -> Encoded:
        """These outputs of the graph, for up to 29 s at 16 kHz."""
        mel = log_mel(np.pad(_levelled(samples), (0, round(_TAIL_SECONDS * RATE))), self._bands)
        frames = (len(mel) + 1) // 2
        padding = frames_of(self.padding, slice(ceil(frames / _PADDING_STRIDE), None))
        own = {name: array for name, array in padding.items() if name.startswith("padding")}
        bias = np.zeros(own["padding.0.keys"].shape[2] + frames, np.float32)
        bias[:-frames] = log(_PADDING_STRIDE)
        outputs = self._session.run(names, {"mel": mel, "bias": bias} | own)
        return Encoded(dict(zip(names, outputs, strict=True)), frames, padding, bias)


def silent_padding(session: onnxruntime.InferenceSession, frames: int) -> Arrays:
    """Every layer's keys and values over a whole window of silence, which has so many frames."""
    mel = log_mel(np.zeros(2 * HOP * frames, np.float32), _bands(session))
    given = {"mel": mel, "bias": np.zeros(frames, np.float32)} | no_frames(session, "padding")
    names = [output.name for output in session.get_outputs() if output.name.endswith(("keys", "values"))]
    arrays = zip(names, session.run(names, given), strict=True)
    return frames_of({name.removeprefix("all."): a for name, a in arrays}, slice(None, None, _PADDING_STRIDE))


def no_frames(session: onnxruntime.InferenceSession, prefix: str) -> Arrays:
    """Empty keys and values."""
    return {
        given.name: np.zeros([size if isinstance(size, int) else 0 for size in given.shape], np.float32)
        for given in session.get_inputs()
        if given.name.startswith(prefix)
    }


def _bands(session: onnxruntime.InferenceSession) -> int:
    return int(session.get_inputs()[0].shape[1])


def frames_of(arrays: Arrays, frames: slice) -> Arrays:
    return {name: a[:, :, frames] if name.endswith("keys") else a[:, frames] for name, a in arrays.items()}


def _levelled(samples: np.ndarray) -> np.ndarray:
    """At a usual level. Quiet speech beside a loud sound is raised, or it would pass for silence."""
    if not samples.any():
        return samples
    peaks = np.maximum.reduceat(np.abs(samples), np.arange(0, len(samples), HOP))
    nearby = sliding_window_view(np.pad(peaks, 2 * _LEVEL_HOPS, "edge"), 2 * _LEVEL_HOPS + 1).max(axis=1)
    raised = np.clip(_QUIETEST * peaks.max() / (nearby + 1e-20), 1, 1 / _QUIETEST)
    gains = sliding_window_view(raised, 2 * _LEVEL_HOPS + 1).mean(axis=1) * _PEAK / peaks.max()
    return (samples * np.repeat(gains, HOP)[: len(samples)]).astype(np.float32)
