"""Wald intervals, with the normal quantile or with that of a studentised parametric bootstrap."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from lindreg._estimation.estimate import refitting
from lindreg._estimation.tasks import Task
from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit
from lindreg._inference.parameters import free_parameter, paper_parameters
from lindreg._inference.repeat import check_count, replicates
from lindreg._prediction.resimulation import Resimulation
from lindreg._types import Array, Numbers, Seed


def _linked(fit: Fit, names: Sequence[str]) -> tuple[Array, Array]:
    """Return estimates and errors; the paper's parameters are on their links' scales."""
    errors = fit.estimate.contrast_errors(fit.layout.to_public)
    rows = dict(zip(fit.names, zip(fit.params, errors, strict=True), strict=True))
    for name in {*names} - rows.keys():
        own = free_parameter(fit, name)
        rows[name] = own.value, own.error(fit)
    values, errors = np.reshape([rows[name] for name in names], (-1, 2)).T
    return values, errors


def wald_intervals(fit: Fit, names: Sequence[str], critical: Numbers) -> Array:
    """Return the two ends for each name, within its range."""
    values, errors = _linked(fit, names)
    ends = values[:, None] + np.multiply.outer(critical * errors, [-1, 1])
    shapes = {c.label: c for c in fit.layout.single_shapes.values()}
    with np.errstate(all="ignore"):
        for k, name in enumerate(names):
            if name not in fit.names:
                ends[k] = np.sort(free_parameter(fit, name).parameter.unlink(ends[k]))
            elif name in fit.family.tested_as and np.ndim(critical) == 0:
                ends[k] = _as_tested(fit, name, critical, ends[k])
            elif name in shapes:
                ends[k] = ends[k].clip(*shapes[name].domain)
    return ends


def _as_tested(fit: Fit, name: str, critical: float, plain: Array) -> Array:
    """Carry over the interval of the paper's parameter through which a shape is tested."""
    if fixed_of(fit.family):
        return plain
    paper, family = paper_parameters(fit), fit.family
    own = paper[family.tested_as[name]]
    path = fit.estimate.covariance @ own.gradient / own.error(fit)
    moved = {
        k: p.value + p.gradient @ path * np.array([-critical, critical]) for k, p in paper.items()
    }
    return np.sort(family.from_paper(moved)[1 + [c.label for c in family.coordinates].index(name)])


def _replicate(
    simulate: Resimulation, fit: Fit, names: Sequence[str], centre: Array, rng: np.random.Generator
) -> Task[Array]:
    found = yield from refitting(fit.spec, simulate.source(rng))
    values, errors = _linked(replace(fit, estimate=found).with_names(fit.names), names)
    return np.abs(values - centre) / errors


def intervals(
    fit: Fit, names: Sequence[str], alpha: float, nrep: int, rng: Seed, n_jobs: int | None
) -> Array:
    """Replace the normal quantile of each Wald interval with that of the replicates' ``|z|``."""
    check_count(nrep, "nrep", int(np.ceil(1 / alpha - 1 - 1e-9)))
    simulate = Resimulation(fit, "A bootstrap interval")
    replicate = partial(
        _replicate, simulate, simulate.fit.with_names(fit.names), names, _linked(fit, names)[0]
    )
    results = replicates(replicate, fit.study.memory(), nrep, rng, n_jobs)
    critical = np.full(len(names), np.nan)
    for j, column in enumerate(np.array([z for z in results if z is not None]).T):
        # Where most replicates have no error for a parameter, the rest do not speak for them.
        if len(known := column[~np.isnan(column)]) > nrep / 2:
            critical[j] = np.quantile(known, 1 - alpha, method="weibull")
    information = replace(fit.estimate, covariance=fit.estimate.inverse_information)
    return wald_intervals(replace(fit, estimate=information), names, critical)
