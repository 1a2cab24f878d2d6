"""Whisper's encoder and decoder as ONNX graphs, built from the weights alone.

Keys are (heads, head size, frames) and values (heads, frames, head size). Each attention takes some
from outside, with a bias that is added to its scores. That is how a short window gets its stored padding,
and how many texts that begin alike go through the decoder at once.
"""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from onnx import TensorProto

from kws_plugin.acoustic.encoder_model import HIDDEN
from kws_plugin.pretrained.hub import Weights
from kws_plugin.pretrained.onnx_graph import Graph, rounded_rows


class _Half(Graph):
    """What the encoder and the decoder share."""

    def __init__(
        self, config: Mapping[str, Any], weights: Weights, path: Path, levels: int, half: str
    ) -> None:
        super().__init__(path, levels)
        self.weights, self.heads = weights, config[f"{half}_attention_heads"]
        self.size = config["d_model"] // self.heads
        self.outputs: dict[str, str] = {}

    def get(self, name: str) -> np.ndarray:
        return self.weights(f"model.{name}")

    def norm(self, x: str, name: str) -> str:
        return self.op("LayerNormalization", x, self.get(f"{name}.weight"), self.get(f"{name}.bias"))

    def dense(self, x: str, name: str) -> str:
        return self.linear(x, self.get(f"{name}.weight"), self.get(f"{name}.bias"))

    def projected(self, x: str, attention: str, parts: str) -> list[str]:
        """Those of the queries, keys and values that `parts` names, from one product."""
        matrices, biases = [], []
        for part in parts:
            scale = np.float32(self.size**-0.5 if part == "q" else 1)
            matrices.append(scale * self.get(f"{attention}.{part}_proj.weight"))
            bias = (
                np.zeros_like(matrices[-1][:, 0])
                if part == "k"
                else self.get(f"{attention}.{part}_proj.bias")
            )
            biases.append(scale * bias)
        joined = self.linear(x, np.concatenate(matrices), np.concatenate(biases))
        joined = self.op("Reshape", joined, [0, -1, self.size])
        pieces = self.op("Split", joined, outputs=len(parts), axis=1) if len(parts) > 1 else [joined]
        return [
            self.op("Transpose", piece, perm=[1, 2, 0] if part == "k" else [1, 0, 2])
            for part, piece in zip(parts, pieces, strict=True)
        ]

    def given(self, name: str) -> tuple[str, str]:
        """Inputs for keys and values."""
        return (
            self.input(f"{name}.keys", [self.heads, self.size, name]),
            self.input(f"{name}.values", [self.heads, name, self.size]),
        )

    def attended(
        self, x: str, attention: str, queries: str, keys: str, values: str, bias: str
    ) -> tuple[str, str]:
        """`x` with the attention's output added, and the attention's weights."""
        shares = self.op("Softmax", self.op("Add", self.op("MatMul", queries, keys), bias))
        mixed = self.op("Flatten", self.op("Transpose", self.op("MatMul", shares, values), perm=[1, 0, 2]))
        return self.op("Add", x, self.dense(mixed, f"{attention}.out_proj")), shares

    def self_attended(self, x: str, layer: str, name: str, bias: str) -> str:
        """The given keys and values come before those of `x`, and all are outputs."""
        normed, attention = self.norm(x, f"{layer}.self_attn_layer_norm"), f"{layer}.self_attn"
        (queries, keys, values), (old_keys, old_values) = (
            self.projected(normed, attention, "qkv"),
            self.given(name),
        )
        keys = self.outputs[f"all.{name}.keys"] = self.op("Concat", old_keys, keys, axis=2)
        values = self.outputs[f"all.{name}.values"] = self.op("Concat", old_values, values, axis=1)
        return self.attended(x, attention, queries, keys, values, bias)[0]

    def perceptron(self, x: str, layer: str) -> str:
        hidden = self.op("Gelu", self.dense(self.norm(x, f"{layer}.final_layer_norm"), f"{layer}.fc1"))
        return self.op("Add", x, self.dense(hidden, f"{layer}.fc2"))


def write_encoder(config: Mapping[str, Any], weights: Weights, path: Path, levels: int) -> None:
    """From `mel`, (frames, bands), to the keys and values of each decoder layer: `audio.N.keys` and so on.

    It also gives the states that a verifier reads, five sixths of the way up.
    """
    net, layers = _Half(config, weights, path, levels, "encoder"), config["encoder_layers"]
    x = net.norm(_encoded(net, config, layers, layers - layers // 6), "encoder.layer_norm")
    for number in range(config["decoder_layers"]):
        pair = net.projected(x, f"decoder.layers.{number}.encoder_attn", "kv")
        net.outputs[f"audio.{number}.keys"], net.outputs[f"audio.{number}.values"] = pair
    net.save(net.outputs)


def write_lower_encoder(
    config: Mapping[str, Any], weights: Weights, path: Path, levels: int, layers: int
) -> None:
    """From `mel` to the states after so many layers, normalised."""
    net = _Half(config, weights, path, levels, "encoder")
    _encoded(net, config, layers, layers)
    net.save(net.outputs)


def _encoded(net: _Half, config: Mapping[str, Any], layers: int, shown: int) -> str:
    x, bias = net.input("mel", ["frames", config["num_mel_bins"]]), net.input("bias", ["keys"])
    for name, stride in (("encoder.conv1", 1), ("encoder.conv2", 2)):
        kernels = net.get(f"{name}.weight").transpose(0, 2, 1)
        patches = net.patches(net.op("Pad", x, [1, 0, 1, 0]), 3, stride)
        x = net.op(
            "Gelu", net.op("Gemm", patches, kernels.reshape(len(kernels), -1).T, net.get(f"{name}.bias"))
        )
    length = net.op("Gather", net.op("Shape", x), [0])
    x = net.op("Add", x, net.op("Slice", net.get("encoder.embed_positions.weight"), [0], length))
    for number in range(layers):
        layer = f"encoder.layers.{number}"
        x = net.perceptron(net.self_attended(x, layer, f"padding.{number}", bias), layer)
        if number + 1 == shown:
            net.outputs[HIDDEN] = net.op("LayerNormalization", x, np.ones(config["d_model"], np.float32))
    return x


def write_decoder(
    config: Mapping[str, Any],
    weights: Weights,
    path: Path,
    levels: int,
    timing_heads: Sequence[Sequence[int]],
) -> None:
    """From `tokens` at `positions` to the next `logits`, and `attention`: (timing heads, tokens, keys)."""
    net = _Half(config, weights, path, levels, "decoder")
    tokens, positions = (net.input(name, ["tokens"], TensorProto.INT64) for name in ("tokens", "positions"))
    mask, bias = net.input("mask", ["tokens", "text"]), net.input("bias", ["keys"])
    embeddings = net.get("decoder.embed_tokens.weight")
    rounded, step = rounded_rows(embeddings, 127, "C")
    x = net.op("Cast", net.op("Gather", rounded, tokens), to=TensorProto.FLOAT)
    x = net.op("Mul", x, net.op("Gather", step[:, None], tokens))
    x, timing = net.op("Add", x, net.op("Gather", net.get("decoder.embed_positions.weight"), positions)), []
    for number in range(config["decoder_layers"]):
        layer = f"decoder.layers.{number}"
        x, attention = net.self_attended(x, layer, f"past.{number}", mask), f"{layer}.encoder_attn"
        (queries,) = net.projected(net.norm(x, f"{layer}.encoder_attn_layer_norm"), attention, "q")
        x, shares = net.attended(x, attention, queries, *net.given(f"audio.{number}"), bias)
        if heads := [head for own, head in timing_heads if own == number]:
            timing.append(net.op("Gather", shares, heads))
        x = net.perceptron(x, layer)
    logits = net.linear(net.norm(x, "decoder.layer_norm"), embeddings, None)
    net.save({"logits": logits, "attention": net.op("Concat", *timing, axis=0)} | net.outputs)
