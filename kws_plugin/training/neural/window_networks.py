"""The papers' networks, which classify a window of frames as the monophone state at its centre."""

import numpy as np
import scipy.fft
import torch
from torch import Tensor, nn

from kws_plugin.training.neural.streaming import StreamingNetwork


class WindowNetwork(StreamingNetwork):
    def classify(self, windows: Tensor) -> list[Tensor]:
        """Standardised (..., 2 delay + 1, D) to the logits of each output to train, the final one last."""
        raise NotImplementedError

    def initial_states(self, batch: int) -> list[Tensor]:
        return [torch.zeros(batch, 2 * self.delay, len(self.mean))]

    def logits(self, features: Tensor, states: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        frames, reach = torch.cat([states[0], self.standardise(features)], 1), 2 * self.delay
        windows = torch.stack([frames[:, i : i - reach or None] for i in range(reach + 1)], 2)
        return self.classify(windows)[-1], [frames[:, -reach:]]


def _perceptron(inputs: int, hidden: int, outputs: int) -> nn.Module:
    return nn.Sequential(nn.Linear(inputs, hidden), nn.ReLU(), nn.Linear(hidden, outputs))


class Mlp(WindowNetwork):
    """Rouvier et al. (2010): nine PLP frames and one hidden layer."""

    delay = 4

    def __init__(self, sample: np.ndarray, hidden: int, outputs: int) -> None:
        super().__init__(sample)
        self.layers = _perceptron((2 * self.delay + 1) * sample.shape[1], hidden, outputs)

    def classify(self, windows: Tensor) -> list[Tensor]:
        return [self.layers(windows.flatten(-2))]


class Trap(WindowNetwork):
    """Szöke et al. (2005), LC-RC: a network for each half of the bands' 310 ms trajectories, and a merger."""

    delay = 15
    _COSINES = 11
    left_basis: Tensor
    right_basis: Tensor

    def __init__(self, sample: np.ndarray, hidden: int, outputs: int) -> None:
        super().__init__(sample)
        cosines = scipy.fft.dct(np.eye(self.delay + 1), norm="ortho", axis=0)[: self._COSINES]
        taper = np.hamming(2 * self.delay + 1)
        self.register_buffer(
            "left_basis", torch.tensor(cosines * taper[: self.delay + 1], dtype=torch.float32)
        )
        self.register_buffer("right_basis", torch.tensor(cosines * taper[self.delay :], dtype=torch.float32))
        self.left, self.right = (
            _perceptron(self._COSINES * sample.shape[1], hidden, outputs) for _ in range(2)
        )
        self.merger = nn.Sequential(nn.LayerNorm(2 * outputs), _perceptron(2 * outputs, hidden, outputs))

    def classify(self, windows: Tensor) -> list[Tensor]:
        left = self.left((self.left_basis @ windows[..., : self.delay + 1, :]).flatten(-2))
        right = self.right((self.right_basis @ windows[..., self.delay :, :]).flatten(-2))
        return [left, right, self.merger(torch.cat([left.log_softmax(-1), right.log_softmax(-1)], -1))]
