"""How ONNX graphs are run."""

import re
from pathlib import Path

import onnxruntime

from kws_plugin.errors import InputError

onnxruntime.disable_telemetry_events()

_CUDA = "CUDAExecutionProvider"


def providers(device: str) -> list[tuple[str, dict[str, str]]]:
    """For `cpu`, `cuda` or `cuda:N`. Raises `InputError` if onnxruntime cannot use that."""
    if not (match := re.fullmatch(r"cpu|cuda(?::(\d+))?", device)):
        raise InputError(f"the device {device!r}", "expected cpu, cuda or cuda:N")
    if device != "cpu" and _CUDA not in onnxruntime.get_available_providers():
        raise InputError(f"the device {device!r}", "install onnxruntime-gpu in place of onnxruntime")
    return [(_CUDA, {"device_id": match[1] or "0"})] * (device != "cpu") + [("CPUExecutionProvider", {})]


def open_session(
    graph: bytes | Path, device: str = "cpu", widened: bool = False
) -> onnxruntime.InferenceSession:
    """Products that are `widened` are slower, but cannot saturate on a CPU without VNNI."""
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1  # recordings run side by side instead
    options.log_severity_level = 4
    options.enable_mem_pattern = False  # it would keep a plan for every length of input
    options.add_session_config_entry("session.x64quantprecision", str(int(widened)))
    session = onnxruntime.InferenceSession(graph, options, providers(device))
    if device != "cpu" and _CUDA not in session.get_providers():  # it falls back in silence
        raise InputError(f"the device {device!r}", "onnxruntime cannot start CUDA")
    return session
