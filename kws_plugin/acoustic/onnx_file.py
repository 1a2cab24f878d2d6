"""A user's ONNX graph, with any weights that lie beside it."""

import hashlib
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from kws_plugin.acoustic.runtime import open_session
from kws_plugin.errors import InputError
from kws_plugin.files.reading import read_bytes
from kws_plugin.files.writing import atomic_path, write_bytes

_TYPES = {
    "tensor(float)": np.float32,
    "tensor(float16)": np.float16,
    "tensor(int64)": np.int64,
    "tensor(int32)": np.int32,
}
_LFS_POINTER = b"version https://git-lfs"


@contextmanager
def blaming(path: Path, expected: str) -> Iterator[None]:
    """For the first runs of a graph, which show whether it is what was `expected`."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # onnxruntime's errors share no narrower base
        cause = " ".join(str(error).split())[:200]
        raise InputError(path, f"it is truncated, or is not {expected} ({cause})") from error


class OnnxFile:
    """Its inputs and outputs go by position, since each export script has its own names for them."""

    def __init__(self, path: Path) -> None:
        self.path, self._graph = path, read_bytes(path)
        if self._graph.startswith(_LFS_POINTER):
            raise InputError(path, "this is only Git LFS's pointer to the model: run `git lfs pull`")
        with blaming(path, "an ONNX graph"):
            self._weight_files = _weight_files(self._graph, path)
            self._session = open_session(path if self._weight_files else self._graph)
        self.metadata: dict[str, str] = self._session.get_modelmeta().custom_metadata_map
        inputs = self._session.get_inputs()
        self._names, self._outputs = (
            [one.name for one in inputs],
            [o.name for o in self._session.get_outputs()],
        )
        self.types = [_TYPES.get(one.type, np.float32) for one in inputs]
        # A size that the graph leaves open is 0.
        self.shapes = [[size if isinstance(size, int) else 0 for size in one.shape] for one in inputs]

    def run(self, inputs: Sequence[np.ndarray]) -> list[np.ndarray]:
        return self._session.run(self._outputs, dict(zip(self._names, inputs, strict=True)))  # type: ignore[no-any-return]

    @property
    def weights(self) -> bytes:
        """Enough to tell it from any other graph."""
        return self._graph + b"".join(_digest(self.path.parent / name) for name in self._weight_files)

    def save(self, path: Path) -> None:
        write_bytes(path, self._graph)
        for name in self._weight_files:
            with atomic_path(path.parent / name) as temporary:
                shutil.copyfile(self.path.parent / name, temporary)


def _weight_files(graph: bytes, path: Path) -> list[str]:
    """The files beside it that hold its weights, as a large export has them."""
    if b"location" not in graph:
        return []
    import onnx  # slow to load

    def locations(message: Any) -> Iterator[str]:
        if isinstance(message, onnx.TensorProto):
            yield from (entry.value for entry in message.external_data if entry.key == "location")
            return
        for field, value in message.ListFields():
            if field.message_type:
                for part in [value] if hasattr(value, "ListFields") else value:
                    yield from locations(part)

    names = sorted(set(locations(onnx.load_model_from_string(graph))))
    for name in names:
        if Path(name).is_absolute() or ".." in Path(name).parts:
            raise InputError(path, f"its weights, {name}, are outside its folder")
        if not (path.parent / name).is_file():
            raise InputError(path, f"its weights should be beside it, in {name}")
    return names


def _digest(path: Path) -> bytes:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").digest()
