"""The bootstrap that resamples rows or clusters."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lindreg._estimation.estimate import EstimationError
from lindreg._families.base import Family
from lindreg._fit import Fit
from lindreg._inference.repeat import check_count, refit, replicates
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import Sample
from lindreg._likelihood.source import MemorySource
from lindreg._prediction.simulate import whole_counts
from lindreg._types import Array


def _replicate(
    family: Family, sample: Sample, groups: Array | None, rng: np.random.Generator
) -> Array:
    """Draw how often each row appears, and fit with those counts as frequency weights."""
    if groups is None and sample.frequency is not None:
        total = sample.frequency.sum()
        counts = rng.multinomial(int(total), sample.frequency / total).astype(float)
    else:
        units = np.arange(len(sample)) if groups is None else groups
        size = units.max() + 1
        counts = np.bincount(rng.integers(size, size=size), minlength=size)[units].astype(float)
        counts *= 1.0 if sample.frequency is None else sample.frequency
    source = MemorySource(replace(sample, frequency=counts).take(counts > 0))
    found = refit(family, source)
    if found.lost.size and found.limit != "power function":
        raise EstimationError("A coefficient has no finite maximum in the resampled rows.")
    return Layout(family, source.bases).to_public @ found.theta


def bootstrap(fit: Fit, nrep: int, groups: Array | None, rng: Any, n_jobs: int | None) -> Array:
    """Return the parameters of each replicate, as a row; NaN where it failed."""
    check_count(nrep, "nrep", 1)
    sample = fit.study.memory("bootstrap").sample
    if groups is None and sample.frequency is not None:
        whole_counts(sample.frequency, "bootstrap")
    results = replicates(partial(_replicate, fit.family, sample, groups), nrep, rng, n_jobs)
    return np.array([np.full(fit.size, np.nan) if row is None else row for row in results])
