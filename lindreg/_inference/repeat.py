"""Many refits: through joblib, with a progress bar, and the same for any number of workers."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from lindreg._estimation.estimate import estimate
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._families.specification import Specification
from lindreg._likelihood.basis import CollinearError
from lindreg._likelihood.source import Source
from lindreg._likelihood.threads import serial_blas, workers
from lindreg._messages import progress_bar, warn
from lindreg._types import Array, Seed

#: What a family's own mathematics can raise; a mistake such as a NameError is let through.
FAILURES = (ValueError, ArithmeticError, RuntimeError)


class Batching(NamedTuple):
    """Work that items share: `prepare` turns each run of `size` items into as many new ones."""

    prepare: Callable[[Sequence[Any]], Iterable[Any]]
    size: int


def _generators(seeds: Sequence[int]) -> Iterable[np.random.Generator]:
    return map(np.random.default_rng, seeds)


_SINGLY, _SEEDED = Batching(iter, 1), Batching(_generators, 1)


def _run(
    function: Callable[[Any], Any], items: Sequence[Any], batching: Batching, threads: int | None
) -> list[Any]:
    runs = (items[i : i + batching.size] for i in range(0, len(items), batching.size))
    with serial_blas(), workers(threads):
        return [function(item) for run in runs for item in batching.prepare(run)]


def each(
    function: Callable[[Any], Any],
    items: Sequence[Any],
    n_jobs: int | None,
    label: str,
    batching: Batching = _SINGLY,
) -> list[Any]:
    """Apply a function to each item, in order."""
    import joblib  # It is slow to import.

    count, size = joblib.effective_n_jobs(n_jobs), batching.size
    if size == 1 and count > 1:
        size = int(np.clip(len(items) // (8 * count), 1, 20))
    threads = None if count == 1 else 1
    tasks = (
        joblib.delayed(_run)(function, items[i : i + size], batching, threads)
        for i in range(0, len(items), size)
    )
    results: list[Any] = []
    with progress_bar(label, total=len(items)) as bar:
        # Some back ends cannot hand results over as they come.
        backend = joblib.parallel.get_active_backend()[0]
        streams = count == 1 or getattr(backend, "supports_return_generator", False)
        for part in joblib.Parallel(count, return_as="generator" if streams else "list")(tasks):
            results += part
            bar.update(len(part))
    return results


def refit(spec: Specification, source: Source, peak: Array | None = None) -> Estimate:
    """Fit with the full search, unless its `peak` is known; raise if there is no maximum."""
    found = estimate(spec, source, peak)
    if found.failure:
        raise EstimationError(found.failure)
    return found


def _attempt(function: Callable[[Any], Any], item: Any) -> Any:
    try:
        return function(item)
    except (EstimationError, CollinearError) as error:
        return error


def check_count(count: Any, name: str, least: int) -> None:
    """Refuse a number of replicates that is not a whole number."""
    if isinstance(count, bool) or not isinstance(count, int | np.integer) or count < least:
        raise ValueError(f"{name} must be a number of replicates, at least {least}, not {count!r}.")


def replicates(
    function: Callable[[Any], Any],
    count: int,
    rng: Seed,
    n_jobs: int | None,
    batching: Batching = _SEEDED,
) -> list[Any]:
    """Apply a function to what each of `count` seeds gives; a failed fit gives None."""
    seeds = np.random.default_rng(rng).integers(2**63, size=count).tolist()
    results = each(partial(_attempt, function), seeds, n_jobs, "Bootstrap", batching)
    errors = [result for result in results if isinstance(result, Exception)]
    if len(errors) == count:
        raise ValueError(f"All {count} bootstrap replicates failed. The first: {errors[0]}")
    if errors:
        message = f"{len(errors)} of {count} bootstrap replicates failed and are left out."
        warn(f"{message} The first: {errors[0]}", ConvergenceWarning)
    return [None if isinstance(result, Exception) else result for result in results]


def bootstrap_pvalue(observed: Any, results: Sequence[Any]) -> tuple[Any, int]:
    """Return (1 + exceedances) / (1 + replicates), and the number of failed replicates."""
    good = np.array([result for result in results if result is not None])
    # Statistics that differ by the search's tolerance are ties, and ties count.
    exceeding = (good >= observed - 1e-6).sum(axis=0)
    pvalue = np.where(np.isnan(observed), np.nan, (1 + exceeding) / (1 + len(good)))
    return pvalue, len(results) - len(good)
