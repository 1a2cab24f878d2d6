"""How hot loops are compiled."""

import contextlib
import functools
import logging
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from kws_plugin.system import private_folder

F = TypeVar("F", bound=Callable[..., Any])
# Sums may be reordered, so that they vectorise; infinities and NaN keep their meaning.
_FAST_MATH = {"reassoc", "contract", "nsz", "arcp"}
_OPTIONS: dict[str, Any] = {"fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True}
log = logging.getLogger(__name__)


class _Notice(event.Listener):
    """Tells whoever waits at a terminal what the wait is for, once in a process."""

    is_given = False

    def on_start(self, started: Any) -> None:
        if not self.is_given and started.data["dispatcher"].py_func.__module__.startswith(__package__):
            self.is_given = True
            if sys.stderr and sys.stderr.isatty():
                log.info("compiling the search for this machine, once; that takes some 15 s")

    def on_end(self, _: Any) -> None: ...


event.register("numba:compile", _Notice())


def _for_this_numpy(function: F) -> F:
    """numba names a cache after the function, and NumPy 1, which k2 may need, cannot read NumPy 2's."""
    function.__qualname__ += "_numpy1" * np.__version__.startswith("1.")
    return function


@functools.cache
def _spare_cache() -> str:
    """A temporary folder, or "". It must be this user's alone, since numba runs what it finds there."""
    if folder := private_folder("kws-plugin"):
        return folder
    log.warning(
        "compiled code cannot be kept, so every start is slow: set NUMBA_CACHE_DIR to a writable folder"
    )
    return ""


def _cached(function: F, **options: Any) -> F:
    """Kept where numba would keep it, or else in a temporary folder, or else compiled by each process."""
    loop: Any = numba.njit(nogil=True, **_OPTIONS, **options)(_for_this_numpy(function))
    if loop is function:  # NUMBA_DISABLE_JIT
        return function
    try:
        loop.enable_caching()
    except RuntimeError:  # neither the package nor the home can be written
        config: Any = numba.config
        usual, config.CACHE_DIR = config.CACHE_DIR, _spare_cache()
        with contextlib.suppress(RuntimeError):
            loop.enable_caching()
        config.CACHE_DIR = usual
    save = loop._cache.save_overload

    def save_if_there_is_room(*arguments: Any) -> None:
        with contextlib.suppress(OSError):
            save(*arguments)

    loop._cache.save_overload = save_if_there_is_room
    return cast(F, loop)


def compiled(function: F) -> F:
    return _cached(function)


def compiled_in_place(function: F) -> F:
    """For loops that allocate nothing. Without reference counts, passing arrays to helpers is free."""
    return _cached(function, _nrt=False)


def inlined(function: F) -> F:
    """For helpers of hot loops. They allocate nothing, and only compiled code may call them.

    LLVM does the inlining: numba's own takes several times as long to compile.
    """
    options: dict[str, Any] = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}
    return cast(F, numba.njit(**_OPTIONS, **options)(function))


@compiled
def with_room(array: np.ndarray, length: int) -> np.ndarray:
    """`array`, or a longer copy of it, with at least `length` items."""
    if length <= len(array):
        return array
    longer = np.empty(2 * length, array.dtype)
    for row in range(len(array)):  # assigning a slice would take seconds more to compile
        longer[row] = array[row]
    return longer
