"""A network with 8-bit matrices: a quarter of the size, and faster on the few frames of a live block.

The inputs' scales are fixed, where onnxruntime's own tool would follow each block's range. So the scores do
not depend on how many blocks are run at once, and a file can be run in large pieces.
"""

import numpy as np
import onnx
from onnx import helper, numpy_helper

from kws_plugin.acoustic.runtime import open_session

_LEVELS = 63  # seven bits, as x86 CPUs without VNNI would saturate on eight
_CLIPPED_SHARE = 2e-6


def quantised(data: bytes, sample: np.ndarray) -> bytes:
    """`sample`, (frames, D), shows the range of each product's input."""
    model = onnx.load_from_string(data)
    graph, constants = model.graph, {tensor.name: tensor for tensor in model.graph.initializer}
    products = [node for node in graph.node if node.op_type == "MatMul" and node.input[1] in constants]
    ranges, nodes = _ranges(data, [node.input[0] for node in products], sample), []

    def constant(name: str, value: np.ndarray) -> str:
        graph.initializer.append(numpy_helper.from_array(value, name))
        return name

    for node in graph.node:
        if node not in products:
            nodes.append(node)
            continue
        (low, high), name = ranges[node.input[0]], node.output[0]
        matrix = numpy_helper.to_array(constants[node.input[1]])
        step = np.abs(matrix).max(axis=0) / _LEVELS + np.float32(1e-12)
        scale = constant(f"{name}.scale", np.array((high - low) / 255, np.float32))
        zero = constant(f"{name}.zero", np.array(round(-255 * low / (high - low)), np.uint8))
        rounded = constant(f"{name}.matrix", np.rint(matrix / step).astype(np.int8))
        inputs = [f"{name}.input", rounded, scale, constant(f"{name}.step", step), zero]
        nodes.append(helper.make_node("QuantizeLinear", [node.input[0], scale, zero], inputs[:1]))
        nodes.append(helper.make_node("MatMulIntegerToFloat", inputs, [name], domain="com.microsoft"))
    used = {name for node in nodes for name in node.input}
    kept = [tensor for tensor in graph.initializer if tensor.name in used]
    graph.CopyFrom(helper.make_graph(nodes, graph.name, graph.input, graph.output, kept))
    model.opset_import.append(helper.make_opsetid("com.microsoft", 1))
    return model.SerializeToString()


def _ranges(data: bytes, names: list[str], sample: np.ndarray) -> dict[str, tuple[float, float]]:
    model = onnx.load_from_string(data)
    model.graph.output.extend(helper.make_empty_tensor_value_info(name) for name in names)
    session = open_session(model.SerializeToString())
    states = {state.name: np.zeros(state.shape, np.float32) for state in session.get_inputs()[1:]}
    values = session.run(names, {"features": sample[None], **states})
    bounds = (np.quantile(value, [_CLIPPED_SHARE, 1 - _CLIPPED_SHARE]) for value in values)
    return {name: (min(low, 0), max(high, 1e-6)) for name, (low, high) in zip(names, bounds, strict=True)}
