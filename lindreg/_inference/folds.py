"""Cross-validation, with folds that the data fix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lindreg._estimation.estimate import estimating
from lindreg._estimation.record import Estimate
from lindreg._estimation.tasks import Task, attempt
from lindreg._estimation.terms import Penalty, variances
from lindreg._fit import Fit
from lindreg._inference.comparable import check_same_rows
from lindreg._inference.repeat import FAILURES, batch_size, each
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.sample import RIGHT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._prediction.evaluate import Unseen
from lindreg._prediction.uncertainty import Members
from lindreg._types import Array

_PURPOSE = "Cross-validation"
# The ridge for a fold that lacks a level, or its events: it draws that level toward the others.
FALLBACK_RIDGE = 1.0


@dataclass(frozen=True, eq=False)
class Folds:
    """Each row's unit, and how many copies of each unit each fold holds out."""

    units: Array
    held_out: Array

    @classmethod
    def of(cls, sample: Sample, clusters: Array | None, count: int) -> "Folds":
        """Deal the units out in the order of their events and times, repeats one at a time."""
        units = sample.unit_codes if clusters is None else clusters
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


def fold_fit(fit: Fit, folds: Folds, k: int) -> Task[tuple[Estimate, Sample]]:
    """Fit without a fold; also return one copy of each unit that it holds out."""
    sample, copies = fit.study.memory(_PURPOSE).sample, folds.held_out.sum(axis=0)
    left = sample.counts * (1 - folds.held_out[k] / copies)[folds.units]
    training = replace(sample, frequency=None if sample.frequency is None else left)
    source = MemorySource(training.take(left > 1e-9), fit.study.bases)
    found = yield from estimating(fit.spec, source)
    if found.has_infinite_coefficients and not found.failure:
        ridge = Penalty.of("fold", variances(fit.study.moments), FALLBACK_RIDGE)
        found = yield from estimating(replace(fit.spec, terms=(*fit.spec.terms, ridge)), source)
    unseen = replace(sample, frequency=sample.counts / copies[folds.units])
    return found, unseen.take(folds.held_out[k][folds.units] > 0)


def _one_fold(task: tuple[Fit, Folds, int]) -> Task[Array]:
    """Return the log-likelihood of each unit that a fold holds out; NaN on failure."""
    fit, folds, k = task
    found = yield from attempt(fold_fit(fit, folds, k), FAILURES)
    if isinstance(found, Exception):
        return np.full(folds.held_out.shape[1], np.nan)
    unseen = MemorySource(found[1], fit.study.bases)
    terms = unseen.blocks.by_row(Evaluation(fit.layout, found[0].theta).unweighted)
    owners = np.empty(len(terms), int)
    owners[unseen.sample.unit_codes] = folds.units[folds.held_out[k][folds.units] > 0]
    shares = _weights(fit.study.memory(_PURPOSE).sample, folds)[1][
        folds.held_out[k][folds.units] > 0
    ]
    own = np.empty(len(terms))
    own[unseen.sample.unit_codes] = shares
    return np.bincount(
        owners, own * np.where(np.isnan(terms), -np.inf, terms), folds.held_out.shape[1]
    )


def _weights(sample: Sample, folds: Folds) -> tuple[Array, Array]:
    """Return the weight of one copy of each unit, and each row's multiple of that.

    A weight says how often a unit's likelihood counts, and must not become a power of its density.
    Sampling weights are scaled to a mean of 1.
    """
    sampling = np.ones(len(sample)) if sample.sampling is None else sample.sampling
    rows = sample.counts / folds.held_out.sum(axis=0)[folds.units]
    rows = rows * sampling / np.average(sampling, weights=sample.counts)
    units = np.bincount(folds.units, rows) / np.bincount(folds.units)
    return units, rows / units[folds.units]


def _folds(fits: Sequence[Fit], count: int, clusters: Array | None) -> Folds:
    """Choose folds that keep every fit's units whole."""
    samples = [fit.study.memory(_PURPOSE).sample for fit in fits]
    for fit in fits:
        fit.require(_PURPOSE)
        check_same_rows(fits[0].study, fit.study)
    grouped = [sample for sample in samples if sample.group is not None]
    if any(not np.array_equal(np.asarray(s.group), np.asarray(grouped[0].group)) for s in grouped):
        raise ValueError(f"{_PURPOSE} needs the fits that have groups= to have the same ones.")
    return Folds.of((grouped or samples)[0], clusters, count)


def _refit(task: tuple[Fit, Folds, int]) -> Task[tuple[Estimate, Sample]]:
    return fold_fit(*task)


def held_out(
    members: Members, count: int, clusters: Array | None, n_jobs: int | None
) -> list[Unseen]:
    """Refit a predictive law without each fold, with its weights as they are."""
    fits = [fit for _, fit in members]
    folds, batch = _folds(fits, count, clusters), min(batch_size(fits[0].study.memory()), count)
    tasks = [(fit.for_refits(), folds, k) for fit in fits for k in range(count)]
    found = each(_refit, tasks, n_jobs, "Cross-validating", batch)
    return [
        Unseen(
            [
                (w, replace(fit, estimate=e))
                for (w, fit), (e, _) in zip(members, found[k::count], strict=True)
            ],
            [sample for _, sample in found[k::count]],
        )
        for k in range(count)
    ]


def cross_validate(
    fits: Sequence[Fit], count: int, clusters: Array | None, n_jobs: int | None
) -> tuple[Array, Array]:
    """Return each fit's log-likelihood of each unseen unit, and how often each unit counts."""
    folds, sample = _folds(fits, count, clusters), fits[0].study.memory(_PURPOSE).sample
    tasks = [(fit, folds, k) for fit in map(Fit.for_refits, fits) for k in range(count)]
    batch = min(batch_size(fits[0].study.memory(_PURPOSE)), count)
    terms = np.reshape(each(_one_fold, tasks, n_jobs, "Cross-validating", batch), (len(fits), -1))
    counts = (folds.held_out * _weights(sample, folds)[0]).ravel()
    return terms[:, counts > 0], counts[counts > 0]
