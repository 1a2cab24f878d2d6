"""A transducer's greedy path, with at most one token a frame, as icefall and sherpa-onnx decode it."""

import numpy as np

from kws_plugin.acoustic.model import FrameStream
from kws_plugin.acoustic.topology import BLANK
from kws_plugin.transducer.joint import Joint, JointRunner, log_softmax


class GreedyPath(FrameStream):
    """Its frames are the joiner's log posteriors along that path, which read like a CTC model's."""

    def __init__(self, encoder: FrameStream, joint: Joint, unknown: int, delay: int = 0) -> None:
        """Its first `delay` frames are dropped, which brings late tokens back to their sounds."""
        self._delay = delay
        self._encoder, self._joint, self._runner = encoder, joint, JointRunner(joint)
        self._context, self._blanks = np.array([joint.FIRST_CONTEXT]), {BLANK, unknown}

    def push(self, samples: np.ndarray) -> np.ndarray:
        return self.follow(self._encoder.push(samples))

    def finish(self) -> np.ndarray:
        return self.follow(self._encoder.finish())

    def follow(self, encoded: np.ndarray) -> np.ndarray:
        """For the encoder's next frames."""
        logits = np.empty((len(encoded), self._joint.vocabulary), np.float32)
        for row, frame in zip(logits, encoded, strict=True):
            row[:] = self._runner.logits(frame, self._context)[0]
            if (token := int(row.argmax())) not in self._blanks:
                self._context[0] = self._joint.after(self._context[0], token)
        logits, self._delay = logits[self._delay :], max(self._delay - len(logits), 0)
        return log_softmax(logits)
