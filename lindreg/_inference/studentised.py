"""Intervals from the studentised parametric bootstrap."""

from dataclasses import replace
from functools import partial

import numpy as np

from lindreg._fit import Fit
from lindreg._inference.parametric import Replicate, resimulate
from lindreg._inference.repeat import check_count
from lindreg._prediction.simulate import Resimulation
from lindreg._types import Array, Seed


def _replicate(fit: Fit, drawn: Replicate) -> Array:
    found, matrix = drawn.estimate(), fit.layout.to_public
    return np.abs(matrix @ (found.theta - fit.estimate.theta)) / np.sqrt(
        found.joint(matrix).diagonal()
    )


def intervals(fit: Fit, alpha: float, nrep: int, rng: Seed, n_jobs: int | None) -> Array:
    """Replace the normal quantile of each Wald interval with that of the replicates' ``|z|``."""
    check_count(nrep, "nrep", int(np.ceil(1 / alpha - 1 - 1e-9)))
    simulate = Resimulation(fit, "A bootstrap interval")
    results = resimulate(simulate, partial(_replicate, simulate.fit), nrep, rng, n_jobs)
    draws = np.array([z for z in results if z is not None])
    matrix, critical = fit.layout.to_public, np.full(fit.size, np.nan)
    for j, column in enumerate(draws.T):
        # Where most replicates have no error for a parameter, the rest do not speak for them.
        if len(known := column[~np.isnan(column)]) > nrep / 2:
            critical[j] = np.quantile(known, 1 - alpha, method="weibull")
    information = replace(fit.estimate, covariance=fit.estimate.inverse_information)
    half = critical * np.sqrt(information.joint(matrix).diagonal())
    ends = np.column_stack([fit.params - half, fit.params + half])
    for name, c in fit.layout.coordinates.items():
        if name not in fit.layout.bases:
            row = fit.names.index(c.label)
            ends[row] = ends[row].clip(*c.domain)
    return ends
