"""Many refits: in batches, through joblib, and the same for any number of workers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._estimation.record import EstimationError
from lindreg._estimation.tasks import Task, attempt, run, together
from lindreg._likelihood.basis import CollinearError
from lindreg._likelihood.source import Source
from lindreg._likelihood.threads import serial_blas, workers
from lindreg._messages import progress_bar, warn
from lindreg._types import Numbers, Seed, T

#: What a family's own mathematics can raise; a mistake such as a NameError is let through.
FAILURES = (ValueError, ArithmeticError, RuntimeError)

# A batch holds this many refits at most, and about this many numbers in their designs.
_BATCH, _NUMBERS = 100, 1_000_000


def batch_size(source: Source) -> int:
    """Say how many refits of rows like these to advance in step."""
    if not source.blocks.can_stack:
        return 1
    return int(np.clip(_NUMBERS // (source.moments.rows * len(source.moments.mean)), 1, _BATCH))


def _run(
    function: Callable[[Any], Any], items: Sequence[Any], batch: int, threads: int | None
) -> list[Any]:
    with serial_blas(), workers(threads):
        if not batch:
            return list(map(function, items))
        batches = (items[i : i + batch] for i in range(0, len(items), batch))
        return [result for own in batches for result in run(together(map(function, own)))]


def each(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    n_jobs: int | None,
    label: str,
    batch: int = 0,
) -> list[Any]:
    """Apply a function to each item, in order. Given a `batch`, the function makes a task."""
    import joblib  # It is slow to import.

    count, size = joblib.effective_n_jobs(n_jobs), max(batch, 1)
    if size == 1 and count > 1:
        size = int(np.clip(len(items) // (8 * count), 1, 20))
    threads = None if count == 1 else 1
    jobs = (
        joblib.delayed(_run)(function, items[i : i + size], batch, threads)
        for i in range(0, len(items), size)
    )
    results: list[Any] = []
    with progress_bar(label, total=len(items)) as bar:
        # Some back ends cannot hand results over as they come.
        backend = joblib.parallel.get_active_backend()[0]
        streams = count == 1 or getattr(backend, "supports_return_generator", False)
        for part in joblib.Parallel(count, return_as="generator" if streams else "list")(jobs):
            results += part
            bar.update(len(part))
    return results


def check_count(count: object, name: str, least: int) -> None:
    """Refuse a number of replicates that is not a whole number."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise ValueError(f"{name} must be a number of replicates, at least {least}, not {count!r}.")


def _seeded(function: Callable[[np.random.Generator], Task[T]], seed: int) -> Task[T | Exception]:
    return attempt(function(np.random.default_rng(seed)), (EstimationError, CollinearError))


def replicates(
    function: Callable[[np.random.Generator], Task[T]],
    like: Source,
    count: int,
    rng: Seed,
    n_jobs: int | None,
) -> list[T | None]:
    """Run a task for each of `count` seeds, on rows `like` these; a failed fit gives None."""
    seeds = np.random.default_rng(rng).integers(2**63, size=count).tolist()
    results = each(partial(_seeded, function), seeds, n_jobs, "Bootstrap", batch_size(like))
    errors = [result for result in results if isinstance(result, Exception)]
    if len(errors) == count:
        raise ValueError(f"All {count} bootstrap replicates failed. The first: {errors[0]}")
    if errors:
        message = f"{len(errors)} of {count} bootstrap replicates failed and are left out."
        warn(f"{message} The first: {errors[0]}", ConvergenceWarning)
    return [None if isinstance(result, Exception) else result for result in results]


def bootstrap_pvalue(observed: Numbers, results: Sequence[Any]) -> tuple[Any, int]:
    """Return (1 + exceedances) / (1 + replicates), and the number of failed replicates."""
    good = np.array([result for result in results if result is not None])
    # Statistics that differ by the search's tolerance are ties, and ties count.
    exceeding = (good >= observed - 1e-6).sum(axis=0)
    pvalue = np.where(np.isnan(observed), np.nan, (1 + exceeding) / (1 + len(good)))
    return pvalue, len(results) - len(good)
