"""Threads over blocks of rows, with results that do not depend on their number."""

import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from lindreg._types import Item, T

_WORKERS: ContextVar[int | None] = ContextVar("workers", default=None)
_LOCK = threading.Lock()
_limits: list[Any] = []


@cache
def _controller() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _threads(n_jobs: int | None) -> int:
    import joblib  # It is slow to import, and small studies do without it.

    # Past a few threads, the interpreter's lock eats the gain.
    return min(joblib.cpu_count(), 4) if n_jobs is None else joblib.effective_n_jobs(n_jobs)


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep BLAS to one thread: its own would compete with ours, and reorder the sums."""
    with _LOCK:
        _limits.append(None if _limits else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _LOCK:
            if limit := _limits.pop():
                limit.restore_original_limits()


@contextmanager
def workers(n_jobs: int | None) -> Iterator[None]:
    """Set the number of threads, in joblib's convention; None is the default."""
    token = _WORKERS.set(None if n_jobs is None else _threads(n_jobs))
    try:
        yield
    finally:
        _WORKERS.reset(token)


def in_order(function: Callable[[Item], T], items: Sequence[Item], threaded: bool) -> list[T]:
    """Apply a numerical function to each item, with floating-point warnings off."""

    def quiet(item: Item) -> T:
        with np.errstate(all="ignore"):
            return function(item)

    count = (_WORKERS.get() or _threads(None)) if threaded else 1
    if count == 1:
        with np.errstate(all="ignore"):
            return [function(item) for item in items]
    with serial_blas(), ThreadPoolExecutor(count) as pool:
        return list(pool.map(quiet, items))
