"""The user's cache of converted models. Each is a folder that appears whole, or not at all."""

import hashlib
import logging
import os
from collections.abc import Callable
from functools import cache
from pathlib import Path

import onnxruntime

from kws_plugin.acoustic.runtime import open_session
from kws_plugin.errors import InputError
from kws_plugin.files.writing import atomic_folder
from kws_plugin.pretrained.hub import CONFIG, Source

FACTS = "facts.json"  # what the graphs do not say
_VERSION = 3  # raise it when a graph changes, so that caches are rebuilt
PORTABLE_LEVELS = 63  # without VNNI, an x86 CPU would saturate on weights of eight bits
_LEVELS = {"portable": PORTABLE_LEVELS, "full": 127}
log = logging.getLogger(__name__)


@cache
def _saturates() -> bool:
    from llvmlite.binding import get_host_cpu_features

    features = get_host_cpu_features()
    return bool(features.get("sse2") and not (features.get("avx512vnni") or features.get("avxvnni")))


def weight_levels(device: str) -> int:
    """The largest whole number that a weight is rounded to, or 0 to keep floats, as a GPU needs."""
    kind = os.environ.get("KWS_WEIGHTS") or ("portable" if _saturates() else "full")
    if kind not in _LEVELS:
        raise InputError("KWS_WEIGHTS", f"it should be portable or full, not {kind!r}")
    return _LEVELS[kind] if device == "cpu" else 0


def conversion_folder(source: Source, device: str) -> Path:
    """Where the conversion is, or would be."""
    folder, key = Path(source.name), [source.name, str(source.revision)]
    if source.is_folder:
        files = sorted(path for path in folder.resolve().iterdir() if path.is_file())
        key = [f"{path} {path.stat().st_size} {path.stat().st_mtime_ns}" for path in files]
    digest = hashlib.sha256(repr((key, _VERSION, weight_levels(device))).encode()).hexdigest()[:16]
    root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return root / "kws-plugin" / f"{folder.name}-{digest}"


def converted(source: Source, device: str, convert: Callable[[Path, int], None]) -> Path:
    """The folder that `convert`, given a folder and `weight_levels`, has filled now or earlier."""
    from filelock import FileLock

    folder = conversion_folder(source, device)
    if not (folder / FACTS).exists():
        source.file(CONFIG)  # with no network, this fails before anything is announced or made
        folder.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(folder.with_name(f"{folder.name}.lock")):
            if not (folder / FACTS).exists():
                log.info("getting %s and converting it into %s, once", source.name, folder.parent)
                with atomic_folder(folder, FACTS) as partial:
                    convert(partial, weight_levels(device))
    return folder


def open_graph(path: Path, device: str) -> onnxruntime.InferenceSession:
    try:
        return open_session(path, device, widened=_saturates() and weight_levels(device) > PORTABLE_LEVELS)
    except InputError:
        raise
    except Exception as error:  # onnxruntime's errors share no narrower base
        raise InputError(path.parent, "it is damaged; delete this folder, and it is made again") from error
