"""What all networks share: they stream, and they export to ONNX."""

import io
import warnings

import numpy as np
import onnx
import torch
from torch import Tensor, nn


class StreamingNetwork(nn.Module):
    """Causal in its input. It looks ahead by giving each frame's posteriors `delay` output frames late."""

    subsampling = 1
    delay: int
    mean: Tensor
    scale: Tensor

    def __init__(self, sample: np.ndarray) -> None:
        """`sample`, (frames, D), gives the fixed standardisation of the input."""
        super().__init__()
        self.register_buffer("mean", torch.tensor(sample.mean(0)))
        self.register_buffer("scale", torch.tensor(1 / (sample.std(0) + 1e-3)))

    def standardise(self, features: Tensor) -> Tensor:
        return (features - self.mean) * self.scale

    def initial_states(self, batch: int) -> list[Tensor]:
        raise NotImplementedError

    def logits(self, features: Tensor, states: list[Tensor]) -> tuple[Tensor, list[Tensor]]:
        """(batch, frames, D) to (batch, frames / subsampling, outputs), and the states to go on from."""
        raise NotImplementedError

    def forward(self, features: Tensor, *states: Tensor) -> tuple[Tensor, ...]:
        logits, new_states = self.logits(features, list(states))
        return logits.log_softmax(-1), *new_states


def export(network: StreamingNetwork) -> bytes:
    """The graph that `NetworkModel` runs."""
    states = network.initial_states(1)
    names = [f"state{index}" for index in range(len(states))]
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        # The tracing exporter is deprecated, but the new one takes longer than a small network's training.
        warnings.simplefilter("ignore")
        torch.onnx.export(
            network.eval(),
            (torch.zeros(1, 4 * network.subsampling, len(network.mean)), *states),
            buffer,  # type: ignore[arg-type]
            input_names=["features", *names],
            output_names=["log_probs", *(f"new_{name}" for name in names)],
            dynamic_axes={"features": {1: "frames"}, "log_probs": {1: "outputs"}},
            opset_version=17,
            dynamo=False,
        )
    graph = onnx.load_from_string(buffer.getvalue())
    onnx.helper.set_model_props(graph, {"subsampling": str(network.subsampling), "delay": str(network.delay)})
    return graph.SerializeToString()
