"""How ONNX graphs are run."""

from pathlib import Path

import onnxruntime


def open_session(graph: bytes | Path) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # recordings run side by side instead
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # it would keep a plan for every length of input
    return onnxruntime.InferenceSession(graph, options, ["CPUExecutionProvider"])
