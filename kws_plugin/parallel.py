"""Ordered parallel maps with progress. Threads suffice: the hot loops release the interpreter."""

import logging
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, ThreadPoolExecutor, wait
from itertools import islice
from typing import TypeVar

from threadpoolctl import threadpool_limits
from tqdm import tqdm

from kws_plugin.errors import InputError

T = TypeVar("T")
R = TypeVar("R")
_LOG_EVERY_SECONDS = 30.0
_CONNECT_SECONDS, _QUEUED_ON_CLUSTER = 10, 2000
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


def unordered_results(function: Callable[[T], R], items: Iterable[T], nj: int) -> Iterator[R]:
    """Results as they come, with few of them held at a time."""
    pool, waiting = ThreadPoolExecutor(nj), iter(items)
    try:
        running = {pool.submit(function, item) for item in islice(waiting, 2 * nj)}
        while running:
            done, running = wait(running, return_when=FIRST_COMPLETED)
            running |= {pool.submit(function, item) for item in islice(waiting, len(done))}
            yield from (future.result() for future in done)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def cluster_results(
    function: Callable[[T], R], items: Iterable[T], address: str, lost: Callable[[T], R]
) -> Iterator[R]:
    """Likewise on a Dask cluster. An item that kills every worker that takes it gives `lost(item)`."""
    import distributed

    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise InputError(address, f"no Dask scheduler answers ({error})") from error
    with client:
        waiting, sent, results = iter(items), dict[distributed.Future, T](), distributed.as_completed()
        if not client.nthreads():
            log.info("waiting for workers")
        while True:
            for item in islice(waiting, _QUEUED_ON_CLUSTER - len(sent)):
                results.add(future := client.submit(function, item, pure=False))
                sent[future] = item
            if not sent:
                return
            item = sent.pop(future := next(results))
            try:
                yield future.result()
            except distributed.KilledWorker:
                yield lost(item)
            except CancelledError as error:
                raise InputError(address, "the scheduler went away; run the command again") from error


def parallel_map(function: Callable[[T], R], items: Sequence[T], nj: int, label: str) -> list[R]:
    return list(parallel_results(function, items, nj, label))
