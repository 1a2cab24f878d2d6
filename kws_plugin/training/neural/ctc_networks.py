"""Streaming CTC networks, with an output every 40 ms."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from kws_plugin.training.neural.settings import NetworkSettings
from kws_plugin.training.neural.streaming import StreamingNetwork

_CHANNELS = (16, 32)
_SUBSAMPLER_CONTEXT = 3  # input frames
_KERNEL, _EXPANSION = 7, 3


class CtcNetwork(StreamingNetwork):
    subsampling = 4

    def __init__(self, sample: np.ndarray, settings: NetworkSettings, outputs: int) -> None:
        super().__init__(sample)
        width, self.delay = settings.width, settings.lookahead
        # Sharing weights across frequency helps with unseen voices, and costs a twentieth of the whole.
        self.subsampler = nn.Sequential(
            nn.Conv2d(1, _CHANNELS[0], 3, 2, (0, 1)),
            nn.ReLU(),
            nn.Conv2d(*_CHANNELS, 3, 2, (0, 1)),
            nn.ReLU(),
        )
        self.projection = nn.Sequential(
            nn.Linear(_CHANNELS[1] * sample.shape[1] // 4, width), nn.LayerNorm(width)
        )
        if settings.design == "conv":
            shares = np.diff(np.ceil(np.linspace(0, self.delay, settings.layers + 1))).astype(int).tolist()
            self.blocks = nn.ModuleList(_ConvBlock(width, ahead, settings.dropout) for ahead in shares)
        else:
            recurrent = (_LstmBlock(width, settings.dropout) for _ in range(settings.layers))
            self.blocks = nn.ModuleList([_ConvBlock(width, self.delay, settings.dropout), *recurrent])
        self.norm, self.output = nn.LayerNorm(width), nn.Linear(width, outputs)

    def initial_states(self, batch: int) -> list[Tensor]:
        shapes = [(_SUBSAMPLER_CONTEXT, len(self.mean)), *(block.state_shape for block in self.blocks)]
        return [torch.zeros(batch, *shape) for shape in shapes]  # type: ignore[misc]

    def encode(self, standardised: Tensor, states: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        frames = torch.cat([states[0], standardised], 1)
        new_states = [frames[:, -_SUBSAMPLER_CONTEXT:]]
        maps = self.subsampler(frames[..., None].permute(0, 3, 1, 2))
        hidden = self.projection(maps.permute(0, 2, 3, 1).flatten(2))
        for block, state in zip(self.blocks, states[1:], strict=True):
            hidden, state = block(hidden, state)
            new_states.append(state)
        return self.norm(hidden), new_states

    def logits(self, features: Tensor, states: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        hidden, new_states = self.encode(self.standardise(features), states)
        return self.output(hidden), new_states


class _ConvBlock(nn.Module):
    """A depthwise convolution in time, then a perceptron, around a residual that waits `ahead` frames."""

    def __init__(self, width: int, ahead: int, dropout: float) -> None:
        super().__init__()
        self.ahead, self.past = ahead, max(_KERNEL - 1, ahead + 2)
        self.state_shape = (self.past, width)
        self.mix = nn.Conv2d(width, width, (self.past + 1, 1), groups=width)
        self.norm, self.dropout = nn.LayerNorm(width), dropout
        self.expand = nn.Linear(width, _EXPANSION * width, bias=False)
        self.contract = nn.Linear(_EXPANSION * width, width, bias=False)
        with torch.no_grad():
            self.mix.weight[:, :, self.past - ahead] += 0.5

    def forward(self, hidden: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        frames = torch.cat([state, hidden], 1)
        # As a channels-last image, which the CPU kernels convolve without a copy.
        mixed = self.mix(frames.unsqueeze(2).permute(0, 3, 1, 2)).permute(0, 2, 3, 1).squeeze(2)
        change = self.contract(functional.relu(self.expand(self.norm(mixed)), inplace=True))
        residual = frames[:, self.past - self.ahead : -self.ahead or None]
        return _added(residual, change, self.dropout, self.training), frames[:, -self.past :]


class _LstmBlock(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.state_shape = (2, width)
        self.norm, self.dropout = nn.LayerNorm(width), dropout
        self.lstm = nn.LSTM(width, width, batch_first=True)

    def forward(self, hidden: Tensor, state: Tensor) -> tuple[Tensor, Tensor]:
        change, memory = self.lstm(
            self.norm(hidden), (state[None, :, 0].contiguous(), state[None, :, 1].contiguous())
        )
        return _added(hidden, change, self.dropout, self.training), torch.cat(memory).transpose(0, 1)


def _added(residual: Tensor, change: Tensor, dropout: float, training: bool) -> Tensor:
    """Dropout with one mask for all of an example's frames: drawing one a frame costs a tenth of a step."""
    if not training:
        return residual + change
    return torch.addcmul(residual, change, functional.dropout(torch.ones_like(change[:, :1]), dropout))
