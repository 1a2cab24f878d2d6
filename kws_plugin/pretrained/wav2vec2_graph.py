"""A wav2vec2 or HuBERT checkpoint as an 8-bit ONNX graph, built from its weights alone.

torch's exporter would cost each user a download of gigabytes, and leaves the convolutions, a third of the
work, in floating point. Here frames are rows throughout, so that every convolution is a matrix product.
"""

import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

Weights = Callable[[str], np.ndarray]
_RUNTIME_OPS = {"DynamicQuantizeMatMul", "MultiHeadAttention", "Gelu"}
_TINY = 1e-9
_EVENING = 0.7  # how far the channels' weights are evened out before they are rounded


def is_supported(config: Mapping[str, Any]) -> bool:
    return (
        config.get("model_type") in ("wav2vec2", "hubert")
        and config.get("hidden_act") == config.get("feat_extract_activation") == "gelu"
        and not any(map(config.get, ("add_adapter", "adapter_attn_dim", "conv_pos_batch_norm")))
    )


class _Graph:
    def __init__(self, levels: int) -> None:
        self._levels = levels
        self.nodes: list[onnx.NodeProto] = []
        self.constants: list[TensorProto] = []
        self._names = (f"v{number}" for number in itertools.count())

    def op(
        self, kind: str, *inputs: str | np.ndarray | list[int], outputs: int = 1, **attributes: Any
    ) -> Any:
        """Adds a node, and returns the name of its output, or a list of several."""
        names = [next(self._names) for _ in range(outputs)]
        domain = "com.microsoft" if kind in _RUNTIME_OPS else None
        self.nodes.append(
            helper.make_node(kind, [*map(self._name, inputs)], names, domain=domain, **attributes)
        )
        return names if outputs > 1 else names[0]

    def _name(self, value: str | np.ndarray | list[int]) -> str:
        if isinstance(value, str):
            return value
        self.constants.append(numpy_helper.from_array(np.asarray(value), next(self._names)))
        return self.constants[-1].name

    def linear(self, x: str, matrix: np.ndarray, bias: np.ndarray | None, peaks: str = "") -> str:
        """Each frame is scaled on its own: with one scale for all, quiet speech would round to nothing."""
        size = self.op(
            "Add", self.op("ReduceMax", self.op("Abs", peaks or x), axes=[-1]), np.array(_TINY, np.float32)
        )
        step = np.abs(matrix).max(axis=1) / self._levels + _TINY
        rounded = np.rint(matrix.T / step).astype(np.int8)
        x = self.op("Mul", self.op("DynamicQuantizeMatMul", self.op("Div", x, size), rounded, step), size)
        return x if bias is None else self.op("Add", x, bias)

    def patches(self, x: str, kernel: int, stride: int) -> str:
        """(frames, channels) to (fewer frames, kernel * channels)."""
        length = self.op("Gather", self.op("Shape", x), np.array(0))
        starts = self.op("Range", np.array(0), self.op("Sub", length, np.array(kernel - 1)), np.array(stride))
        rows = self.op("Add", self.op("Unsqueeze", starts, [1]), np.arange(kernel))
        return self.op("Flatten", self.op("Gather", x, rows))


class _Network(_Graph):
    def __init__(
        self, config: Mapping[str, Any], weights: Weights, names: Iterable[str], levels: int
    ) -> None:
        super().__init__(levels)
        self._config, self._weights, self._known = config, weights, set(names)

    def _get(self, name: str) -> np.ndarray:
        return self._weights(f"{self._config['model_type']}.{name}")

    def _has(self, name: str) -> bool:
        return f"{self._config['model_type']}.{name}" in self._known

    def _dense(self, x: str, name: str) -> str:
        return self.linear(x, self._get(f"{name}.weight"), self._get(f"{name}.bias"))

    def _norm(self, x: str, name: str) -> str:
        scale, shift = self._get(f"{name}.weight"), self._get(f"{name}.bias")
        return self.op("LayerNormalization", x, scale, shift, epsilon=self._config["layer_norm_eps"])

    def log_probs(self, samples: str) -> str:
        x = self.op("Unsqueeze", self._features(self.op("Transpose", samples)), [0])
        if self._has("feature_projection.layer_norm.weight"):
            x = self._norm(x, "feature_projection.layer_norm")
        x = self._dense(x, "feature_projection.projection")
        x = self.op("Add", x, self._positions(x))
        norm_first = self._config.get("do_stable_layer_norm", False)
        x = x if norm_first else self._norm(x, "encoder.layer_norm")
        for number in range(self._config["num_hidden_layers"]):
            layer = f"encoder.layers.{number}"
            for block, norm in ((self._attention, "layer_norm"), (self._perceptron, "final_layer_norm")):
                x = self.op("Add", x, block(self._norm(x, f"{layer}.{norm}") if norm_first else x, layer))
                x = x if norm_first else self._norm(x, f"{layer}.{norm}")
        x = self._norm(x, "encoder.layer_norm") if norm_first else x
        logits = self.op("MatMul", x, self._weights("lm_head.weight").T)
        return self.op("LogSoftmax", self.op("Add", logits, self._weights("lm_head.bias")))

    def _features(self, x: str) -> str:
        config = self._config
        for number, shape in enumerate(zip(config["conv_kernel"], config["conv_stride"], strict=True)):
            layer = f"feature_extractor.conv_layers.{number}"
            kernels = self._get(f"{layer}.conv.weight")
            if number == 1:  # it reads a filter bank, whose bands differ widely in weight
                weight = np.linalg.norm(kernels, axis=(0, 2)) ** _EVENING + _TINY
                x, kernels = self.op("Mul", x, weight), kernels / weight[:, None]
            peaks = self.patches(self.op("ReduceMax", x, axes=[-1]), *shape) if number else ""
            matrix, x = kernels.transpose(0, 2, 1).reshape(len(kernels), -1), self.patches(x, *shape)
            bias = self._get(f"{layer}.conv.bias") if config["conv_bias"] else None
            if number == 0 and config["feat_extract_norm"] == "group":
                x = self._standardised_product(x, matrix, f"{layer}.layer_norm")
            elif number == 0:
                x = self.op("Gemm", x, matrix.T, "" if bias is None else bias)
            else:
                x = self.linear(x, matrix, bias, peaks)
            if config["feat_extract_norm"] == "layer":
                x = self._norm(x, f"{layer}.layer_norm")
            x = self.op("Gelu", x)
        return x

    def _standardised_product(self, x: str, matrix: np.ndarray, norm: str) -> str:
        """Each channel's variance over time follows from the covariance of the few inputs, at no cost."""
        x = self.op("Sub", x, self.op("ReduceMean", x, axes=[0]))
        count = self.op("Cast", self.op("Gather", self.op("Shape", x), [0]), to=TensorProto.FLOAT)
        covariance = self.op("Div", self.op("Gemm", x, x, transA=1), count)
        variance = self.op(
            "ReduceSum", self.op("Mul", self.op("MatMul", covariance, matrix.T), matrix.T), [0]
        )
        deviation = self.op("Sqrt", self.op("Add", self.op("Abs", variance), np.array(1e-5, np.float32)))
        scaled = self.op("Div", matrix.T * self._get(f"{norm}.weight"), deviation)
        return self.op("Gemm", x, scaled, self._get(f"{norm}.bias"))

    def _positions(self, x: str) -> str:
        name = "encoder.pos_conv_embed.conv"
        old = self._has(f"{name}.weight_g")
        parts = ("weight_g", "weight_v") if old else [f"parametrizations.weight.original{n}" for n in (0, 1)]
        size, direction = (self._get(f"{name}.{part}") for part in parts)
        kernels = size * direction / np.sqrt(np.sum(direction**2, axis=(0, 1), keepdims=True))
        width = kernels.shape[2]
        mixed = self.op(  # as an image, which has the faster kernel
            "Conv",
            self.op("Transpose", self.op("Unsqueeze", x, [1]), perm=[0, 3, 1, 2]),
            kernels[:, :, None],
            self._get(f"{name}.bias"),
            group=self._config["num_conv_pos_embedding_groups"],
            pads=[0, width // 2, 0, (width - 1) // 2],
        )
        return self.op("Gelu", self.op("Squeeze", self.op("Transpose", mixed, perm=[0, 2, 3, 1]), [1]))

    def _attention(self, x: str, layer: str) -> str:
        matrix, bias = (
            np.concatenate([self._get(f"{layer}.attention.{part}_proj.{kind}") for part in "qkv"])
            for kind in ("weight", "bias")
        )
        inputs = self.op("Split", self.linear(x, matrix, bias), outputs=3, axis=-1)
        mixed = self.op("MultiHeadAttention", *inputs, num_heads=self._config["num_attention_heads"])
        return self._dense(mixed, f"{layer}.attention.out_proj")

    def _perceptron(self, x: str, layer: str) -> str:
        hidden = self.op("Gelu", self._dense(x, f"{layer}.feed_forward.intermediate_dense"))
        return self._dense(hidden, f"{layer}.feed_forward.output_dense")


def build_graph(config: Mapping[str, Any], weights: Weights, names: Iterable[str], levels: int) -> bytes:
    """From `samples`, (1, n), to `log_probs`, (1, frames, tokens).

    `weights` gives each of the `names`, and matrices are rounded to whole numbers of at most `levels`.
    """
    network = _Network(config, weights, names, levels)
    network.nodes.append(helper.make_node("Identity", [network.log_probs("samples")], ["log_probs"]))
    graph = helper.make_graph(
        network.nodes,
        config["model_type"],
        [helper.make_tensor_value_info("samples", TensorProto.FLOAT, [1, "n"])],
        [helper.make_tensor_value_info("log_probs", TensorProto.FLOAT, [1, "frames", "tokens"])],
        network.constants,
    )
    versions = [helper.make_opsetid("", 17), helper.make_opsetid("com.microsoft", 1)]
    return helper.make_model(graph, opset_imports=versions, ir_version=8).SerializeToString()
