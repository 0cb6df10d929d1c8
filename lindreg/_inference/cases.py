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
from lindreg._likelihood.source import MemorySource
from lindreg._prediction.simulate import whole_counts
from lindreg._types import Array, Seed


def _replicate(fit: Fit, units: Array | None, rng: np.random.Generator) -> Task[Array]:
    """Draw how often each row appears, and fit with those counts as frequency weights."""
    sample = fit.study.memory("bootstrap").sample
    own = sample.unit_codes
    if units is None and sample.frequency is not None:
        frequency = np.empty(own.max() + 1)
        frequency[own] = sample.frequency
        counts = rng.multinomial(int(frequency.sum()), frequency / frequency.sum())[own].astype(
            float
        )
    else:
        units = own if units is None else units
        size = units.max() + 1
        counts = np.bincount(rng.integers(size, size=size), minlength=size)[units].astype(float)
        counts *= sample.counts
    # With the fit's own mean row, every replicate's parameters mean the same.
    source = MemorySource(replace(sample, frequency=counts).take(counts > 0), fit.study.bases)
    found = yield from (minimising if fit.spec.criterion else refitting)(fit.spec, source)
    if found.has_infinite_coefficients:
        raise EstimationError("A coefficient has no finite maximum in the resampled rows.")
    return fit.layout.to_public @ found.theta


def bootstrap(fit: Fit, nrep: int, groups: Array | None, rng: Seed, n_jobs: int | None) -> Array:
    """Return the parameters of each replicate, as a row; NaN where it failed."""
    check_count(nrep, "nrep", 1)
    sample = fit.study.memory("bootstrap").sample
    if groups is None and sample.frequency is not None:
        whole_counts(sample.frequency, "bootstrap")
    results = replicates(
        partial(_replicate, fit.for_refits(), groups), fit.study.memory(""), nrep, rng, n_jobs
    )
    return np.array([np.full(fit.size, np.nan) if row is None else row for row in results])
