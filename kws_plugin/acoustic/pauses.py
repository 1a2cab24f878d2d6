"""A stream that a model hears without its long pauses.

wav2vec2 normalises each window as a whole, so a window that is mostly silence, as on one side of a call,
distorts the speech in it.
"""

import numpy as np

from kws_plugin.acoustic.model import FrameStream
from kws_plugin.acoustic.text_model import WindowedModel
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.audio import activity

_LONGEST_WAIT_SECONDS = 60.0  # for enough sound to fill a window
_NEVER = -30.0


def _near_sound(frames: np.ndarray, frame_seconds: float) -> np.ndarray:
    """For each row of samples."""
    levels = activity.smooth_levels(activity.vowel_powers(frames, frame_seconds), frame_seconds)
    nearby = activity.around(activity.is_sound(levels, frame_seconds), activity.MARGIN_SECONDS, frame_seconds)
    return np.asarray(nearby.any(axis=1))


class WithoutPauses(FrameStream):
    """The frames keep their times: those of a pause are blank."""

    def __init__(self, model: WindowedModel) -> None:
        self._model, self._heard = model, model.stream()
        self._reach = 2 + round(
            (activity.SMOOTHING_SECONDS + activity.LOUDEST_SECONDS + activity.MARGIN_SECONDS)
            / model.frame_seconds
        )
        self._samples, self._decided = np.zeros(0, np.float32), 0  # so many frames there are only context
        self._is_heard = np.zeros(0, bool)  # for the frames that are decided, but not yet given

    def push(self, samples: np.ndarray) -> np.ndarray:
        self._samples = np.concatenate([self._samples, samples])
        scores = self._heard.push(self._sound(len(self._samples) // self._model.hop - self._reach))
        if len(self._is_heard) * self._model.frame_seconds > _LONGEST_WAIT_SECONDS and not len(scores):
            scores, self._heard = self._heard.finish(), self._model.stream()
        return self._in_place(scores)

    def finish(self) -> np.ndarray:
        self._samples = np.pad(self._samples, (0, -len(self._samples) % self._model.hop))
        last = self._heard.push(self._sound(len(self._samples) // self._model.hop))
        return self._in_place(np.concatenate([last, self._heard.finish()]))

    def _sound(self, until: int) -> np.ndarray:
        """Decides the frames up to this one, and gives the samples of those to be heard."""
        if until <= self._decided:
            return self._samples[:0]
        hop, new = self._model.hop, slice(self._decided, until)
        frames = self._samples[: len(self._samples) // hop * hop].reshape(-1, hop)
        is_heard = _near_sound(frames, self._model.frame_seconds)[new]
        self._is_heard, self._decided = np.append(self._is_heard, is_heard), min(until, self._reach)
        self._samples = self._samples[(until - self._decided) * hop :]
        return frames[new][is_heard].ravel()

    def _in_place(self, scores: np.ndarray) -> np.ndarray:
        """All the frames before the first that still waits for its scores."""
        count = np.append(np.flatnonzero(self._is_heard), len(self._is_heard))[len(scores)]
        frames = np.full((count, scores.shape[1]), _NEVER, np.float32)
        frames[:, BLANK] = 0
        frames[self._is_heard[:count]], self._is_heard = scores, self._is_heard[count:]
        return frames
