"""Ordered parallel maps with progress. Threads suffice: the hot loops release the interpreter."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

T = TypeVar("T")
R = TypeVar("R")
_LOG_EVERY_SECONDS = 30.0
log = logging.getLogger(__name__)


def progress(items: Iterable[T], label: str, total: int) -> Iterator[T]:
    """A bar on a terminal; elsewhere an occasional log line."""
    if sys.stderr.isatty():
        yield from tqdm(items, label, total, leave=False, delay=1)
        return
    last_logged = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if time.monotonic() - last_logged > _LOG_EVERY_SECONDS:
            log.info("%s: %d of %d", label, done, total)
            last_logged = time.monotonic()


def parallel_results(function: Callable[[T], R], items: Sequence[T], nj: int, label: str) -> Iterator[R]:
    """Results in the order of `items`. BLAS gets one thread, so that they do not depend on `nj`."""
    pool = ThreadPoolExecutor(nj)
    try:
        with threadpool_limits(1):
            yield from progress(pool.map(function, items), label, len(items))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def parallel_map(function: Callable[[T], R], items: Sequence[T], nj: int, label: str) -> list[R]:
    return list(parallel_results(function, items, nj, label))
