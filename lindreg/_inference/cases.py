"""The bootstrap that resamples rows or clusters."""

from dataclasses import replace
from functools import partial

import numpy as np

from lindreg._estimation.estimate import refitting
from lindreg._estimation.record import EstimationError
from lindreg._estimation.tasks import Task
from lindreg._fit import Fit
from lindreg._inference.criteria import minimising
from lindreg._inference.repeat import check_count, replicates
from lindreg._likelihood.sample import whole_counts
from lindreg._likelihood.source import MemorySource
from lindreg._types import Array, Seed


def resampled(units: Array, frequency: Array, rng: np.random.Generator) -> Array:
    """Draw how often each row appears, where a unit stands for as many as its rows' `frequency`."""
    size = units.max() + 1
    if (frequency == 1).all():
        return np.bincount(rng.integers(size, size=size), minlength=size)[units].astype(float)
    counts = np.empty(size)
    counts[units] = frequency
    return rng.multinomial(int(counts.sum()), counts / counts.sum())[units].astype(float)


def refit(fit: Fit, counts: Array) -> Task[Array]:
    """Return ``params`` with these counts as frequency weights."""
    sample = fit.study.memory("bootstrap").sample
    # With the fit's own mean row, every replicate's parameters mean the same.
    source = MemorySource(replace(sample, frequency=counts).take(counts > 0), fit.study.bases)
    found = yield from (minimising if fit.spec.criterion else refitting)(fit.spec, source)
    if found.has_infinite_coefficients:
        raise EstimationError("A coefficient has no finite maximum in the resampled rows.")
    return fit.layout.to_public @ found.theta


def _replicate(fit: Fit, clusters: Array | None, rng: np.random.Generator) -> Task[Array]:
    sample = fit.study.memory("bootstrap").sample
    if clusters is None:
        return refit(fit, resampled(sample.unit_codes, sample.counts, rng))
    return refit(fit, resampled(clusters, np.ones(1), rng) * sample.counts)


def bootstrap(fit: Fit, nrep: int, groups: Array | None, rng: Seed, n_jobs: int | None) -> Array:
    """Return the parameters of each replicate, as a row; NaN where it failed."""
    check_count(nrep, "nrep", 1)
    sample = fit.study.memory("bootstrap").sample
    if groups is None and sample.frequency is not None:
        whole_counts(sample.frequency, "bootstrap")
    results = replicates(
        partial(_replicate, fit.for_refits(), groups), fit.study.memory(), nrep, rng, n_jobs
    )
    return np.array([np.full(fit.size, np.nan) if row is None else row for row in results])
