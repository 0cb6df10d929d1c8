"""Goodness of fit, on the fitted probabilities, which are uniform under the model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from lindreg._estimation.estimate import refitting
from lindreg._estimation.tasks import Task
from lindreg._families.specification import Specification
from lindreg._fit import Fit
from lindreg._inference.repeat import bootstrap_pvalue, check_count, replicates
from lindreg._likelihood.sample import EXACT
from lindreg._likelihood.source import MemorySource
from lindreg._math import jet
from lindreg._math.gof_laws import (
    A_STAR,
    W_STAR,
    anderson_darling_pvalue,
    cramer_von_mises_pvalue,
    normality_pvalue,
)
from lindreg._math.kaplan_meier import kaplan_meier
from lindreg._prediction.residuals import Residuals
from lindreg._prediction.resimulation import Resimulation
from lindreg._types import Array, Seed

NAMES = ["ks", "ad", "cvm", "chi2", "ss"]
_QUADRATURE = np.polynomial.legendre.leggauss(6)


def _cells(n: float) -> int:
    """Apply Moore's rule for the number of equiprobable cells."""
    return int(np.ceil(2 * n**0.4 - 1e-9))


def is_complete(source: MemorySource) -> bool:
    """Tell whether every time is exact, so that the classical statistics apply."""
    return source.moments.counts[EXACT] == source.moments.subjects


def statistics(spec: Specification, source: MemorySource, theta: Array, complete: bool) -> Array:
    """Return the statistics in `NAMES`: the classical ones if the study is `complete`."""
    residuals = Residuals.of(spec, source, theta)
    weights = (
        np.ones(len(residuals.low))
        if residuals.weights is None
        else residuals.weights / source.mean_weight
    )
    if not complete:
        return np.array([*_observed_less_expected(residuals, weights), np.nan, np.nan])
    values = _classical(residuals.low, weights, source.moments.subjects)
    return values if source.sample.sampling is None else np.append(values[:-1], np.nan)


def _observed_less_expected(residuals: Residuals, weights: Array) -> Array:
    """Follow observed less expected events, M, up the scale of the fitted cumulative hazard.

    A subject's part of M falls at slope 1 while it is at risk, and rises by 1 at its event; over
    an interval it takes its conditional mean, which is a straight line too.
    """
    low, event = residuals.low, residuals.event
    width = np.where(event, np.minimum(residuals.high - low, 50.0), 0.0)
    spread = width > 1e-7
    rise = np.where(spread, weights / np.expm1(np.where(spread, width, 1.0)), 0.0)
    knots, place = np.unique(
        np.concatenate([[0.0], low, low + width, residuals.coxsnell]), return_inverse=True
    )
    opens, closes, means = place[1:].reshape(3, -1)

    def total(where: Array, values: Array) -> Array:
        return np.bincount(where, values, len(knots))

    def integral(slopes: Array) -> Array:
        return np.append(0.0, np.cumsum(slopes[:-1] * np.diff(knots)))

    slope = np.cumsum(total(opens, weights + rise) - total(closes, rise)) - weights.sum()
    jumps = total(opens, weights * (event & ~spread))
    after = integral(slope) + jumps.cumsum()
    before, expected = after - jumps, integral(weights.sum() - total(means, weights).cumsum())
    events = max(float(weights @ event), 1e-300)
    ad = cvm = 0.0
    for node, weight in zip(*_QUADRATURE, strict=True):
        along, lengths = (1 + node) / 2, np.diff(expected)
        gap = after[:-1] + along * (before[1:] - after[:-1])
        squares = weight / 2 * lengths * (gap / events) ** 2
        share = (expected[:-1] + along * lengths + 0.5) / (expected[-1] + 1)
        ad, cvm = ad + np.sum(squares / (share * (1 - share))), cvm + squares.sum()
    return np.array([max(np.abs(after).max(), np.abs(before).max()) / events, ad, cvm])


def _classical(hazard: Array, weights: Array, n: float) -> Array:
    """Compare the distribution of the fitted probabilities with the uniform."""
    steps, survival = kaplan_meier(hazard, np.ones(len(hazard), bool), weights)
    edges = np.concatenate([[0.0], steps, [np.inf]])
    level, u = 1 - np.append(1.0, survival), -np.expm1(-edges)
    ks = max(np.abs(level - u[:-1]).max(), np.abs(level - u[1:]).max())
    cvm = n * np.sum((u[1:] - level) ** 3 - (u[:-1] - level) ** 3) / 3
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.where(level > 0, level**2 * np.diff(jet.log1mexp(-edges)), 0.0)
        late = np.where(level < 1 - 1e-12, (1 - level) ** 2 * np.diff(edges), 0.0)
    ad = n * (early.sum() + late.sum() - u[-1])

    order = np.argsort(hazard)
    p, weights, cells = -np.expm1(-hazard[order]), weights[order], _cells(n)
    counts = np.bincount(np.minimum((p * cells).astype(int), cells - 1), weights, cells)
    chi2 = np.sum((counts - n / cells) ** 2) / (n / cells)
    # Blom's positions; a row of weight w takes w consecutive ranks.
    middle = (weights.cumsum() - (weights - 1) / 2 - 0.375) / (n + 0.25)
    ss = weights @ ((p - middle) ** 2 + (weights**2 - 1) / (12 * (n + 0.25) ** 2))
    return np.array([ks, ad, cvm, chi2, ss])


def _known_parameter_pvalues(observed: Array, n: int) -> list[float]:
    ks, ad, cvm, chi2, _ = observed
    return [
        stats.kstwo.sf(ks, n),
        anderson_darling_pvalue(ad),
        cramer_von_mises_pvalue(cvm),
        stats.chi2.sf(chi2, _cells(n) - 1),
        np.nan,
    ]


def _replicate(simulate: Resimulation, complete: bool, rng: np.random.Generator) -> Task[Array]:
    spec, source = simulate.fit.spec, simulate.source(rng)
    found = yield from refitting(spec, source)
    return statistics(spec, source, found.theta, complete)


def paper_columns(fit: Fit) -> dict[str, float]:
    """Return the p-value of K-S, and Chen and Balakrishnan's (1995) A* and W* with theirs."""
    source = fit.study.memory("gof")
    names = ("ks_pvalue", "a_star", "a_star_pvalue", "w_star", "w_star_pvalue")
    if not _has_known_laws(fit, source):
        return dict.fromkeys(names, np.nan)
    residuals = Residuals.of(fit.spec, source, fit.estimate.theta)
    n = round(source.moments.subjects)
    weights = np.ones(len(residuals.low)) if residuals.weights is None else residuals.weights
    y = residuals.quantile - np.average(residuals.quantile, weights=weights)
    normal = -special.log_ndtr(-y / np.sqrt(weights @ y**2 / (n - 1)))
    _, ad, cvm, _, _ = _classical(normal, weights, n)
    a, w = ad * (1 + 0.75 / n + 2.25 / n**2), cvm * (1 + 0.5 / n)
    ks = stats.kstwo.sf(_classical(residuals.low, weights, n)[0], n)
    return dict(
        zip(
            names,
            (ks, a, normality_pvalue(a, A_STAR), w, normality_pvalue(w, W_STAR)),
            strict=True,
        )
    )


def _has_known_laws(fit: Fit, source: MemorySource) -> bool:
    """Tell whether the fitted probabilities are a whole sample of independent uniforms."""
    sample = source.sample
    independent = sample.sampling is None and sample.group is None and fit.cov_type != "cluster"
    return is_complete(source) and source.moments.subjects.is_integer() and independent


def gof(fit: Fit, bootstrap: int, rng: Seed, n_jobs: int | None) -> pd.DataFrame:
    """Tabulate the statistics, with the p-values that the design allows."""
    check_count(bootstrap, "bootstrap", 0)
    source = fit.study.memory("gof")
    complete, n = is_complete(source), source.moments.subjects
    observed = statistics(fit.spec, source, fit.estimate.theta, complete)
    pvalues: Any = np.full(5, np.nan)
    method, extra = "none: use bootstrap=", {}
    if bootstrap:
        simulate = Resimulation(fit, "A bootstrap test")
        results = replicates(
            partial(_replicate, simulate, complete), source, bootstrap, rng, n_jobs
        )
        pvalues, failed = bootstrap_pvalue(observed, results)
        method, extra = f"parametric bootstrap, {bootstrap - failed} replicates", {"failed": failed}
    elif _has_known_laws(fit, source):
        pvalues = _known_parameter_pvalues(observed, round(n))
        method = "parameters treated as known"
    methods = np.where(np.isnan(pvalues), "none: use bootstrap=", method)
    methods = np.where(np.isnan(observed), "not defined for these data", methods)
    return pd.DataFrame(
        {"statistic": observed, "pvalue": pvalues, "method": methods, **extra}, NAMES
    )
