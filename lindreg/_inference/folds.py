"""Cross-validation, with folds that the data fix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lindreg._estimation.estimate import estimate
from lindreg._estimation.penalties import Regularisation
from lindreg._fit import Fit
from lindreg._inference.comparable import check_same_rows
from lindreg._inference.repeat import FAILURES, each
from lindreg._likelihood.objective import Evaluation
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._types import Array

_PURPOSE = "Cross-validation"
# The ridge for a fold that lacks a level, or its events: it draws that level toward the others.
RIDGE = 1.0


@dataclass(frozen=True, eq=False)
class Folds:
    """Each row's unit, and how many copies of each unit each fold holds out."""

    units: Array
    held: Array

    @classmethod
    def of(cls, sample: Sample, clusters: Array | None, count: int) -> "Folds":
        """Deal the units out in the order of their events and times, repeats one at a time."""
        own = np.arange(len(sample)) if sample.units is None else sample.units
        units = own if clusters is None else clusters
        size = units.max() + 1
        copies, last = np.ones(size), np.zeros(size)
        if sample.frequency is not None and clusters is None and not np.any(sample.frequency % 1):
            copies[units] = sample.frequency
        if not (isinstance(count, int | np.integer) and 2 <= count <= copies.sum()):
            raise ValueError(
                f"folds must be a whole number from 2 to {copies.sum():.0f}, not {count!r}."
            )
        np.maximum.at(last, units, sample.time)
        keys = [
            np.bincount(units, x)
            for x in (sample.kind != RIGHT, sample.entry, sample.upper)
            if x is not None
        ]
        order = np.lexsort((*keys[1:], last, keys[0]))
        ends = np.empty(size)
        ends[order] = copies[order].cumsum()
        dealt = [
            (end + count - 1 - np.arange(count)[:, None]) // count for end in (ends, ends - copies)
        ]
        return cls(units, dealt[0] - dealt[1])


def _one_fold(task: tuple[Fit, Folds, int]) -> Array:
    """Return the log-likelihood of one copy of each unit that a fold holds out; NaN on failure."""
    fit, folds, k = task
    sample, bases, copies = (
        fit.study.memory(_PURPOSE).sample,
        fit.study.bases,
        folds.held.sum(axis=0),
    )
    frequency = np.ones(len(sample)) if sample.frequency is None else sample.frequency
    left = frequency * (1 - folds.held[k] / copies)[folds.units]
    training = replace(sample, frequency=None if sample.frequency is None else left).take(
        left > 1e-9
    )
    try:
        found = estimate(fit.spec, source := MemorySource(training, bases))
        if found.has_lost_coefficients and not found.failure:
            ridge = Regularisation.of(RIDGE, fit.study.moments, shapes=fit.spec.penalty is not None)
            found = estimate(replace(fit.spec, penalty=ridge), source)
    except FAILURES:
        return np.full(len(copies), np.nan)
    rows = folds.held[k][folds.units] > 0
    unseen = MemorySource(
        replace(sample, frequency=frequency / copies[folds.units]).take(rows), bases
    )
    terms = unseen.unit * unseen.blocks.by_row(Evaluation(fit.layout, found.theta).terms)
    owners = np.empty(len(terms), int)
    owners[slice(None) if unseen.sample.units is None else unseen.sample.units] = folds.units[rows]
    return np.bincount(owners, np.where(np.isnan(terms), -np.inf, terms), len(copies))


def cross_validate(
    fits: Sequence[Fit], count: int, clusters: Array | None, n_jobs: int | None
) -> tuple[Array, Array]:
    """Return each fit's log-likelihood of each unseen unit, and how often each unit counts."""
    samples = [fit.study.memory(_PURPOSE).sample for fit in fits]
    for fit in fits:
        check_same_rows(fits[0].study, fit.study)
    grouped = [sample for sample in samples if sample.group is not None]
    if any(not np.array_equal(np.asarray(s.group), np.asarray(grouped[0].group)) for s in grouped):
        raise ValueError(f"{_PURPOSE} needs the fits that have groups= to have the same ones.")
    folds = Folds.of((grouped or samples)[0], clusters, count)
    tasks = [(fit, folds, k) for fit in map(Fit.for_refits, fits) for k in range(count)]
    terms = np.reshape(each(_one_fold, tasks, n_jobs, "Cross-validating"), (len(fits), -1))
    held = folds.held.ravel()
    return terms[:, held > 0], held[held > 0]
