"""Goodness of fit, on the fitted probabilities, which are uniform under the model."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._families.base import Family
from lindreg._fit import Fit
from lindreg._inference.repeat import bootstrap_pvalue, check_count, refit, replicates
from lindreg._likelihood.sample import EXACT, RIGHT
from lindreg._likelihood.source import MemorySource
from lindreg._math import jet
from lindreg._math.kaplan_meier import kaplan_meier
from lindreg._prediction.residuals import Residuals
from lindreg._prediction.simulate import Resimulation
from lindreg._types import Array

NAMES = ["ks", "ad", "cvm", "chi2", "ss"]


def _cells(n: float) -> int:
    """Apply Moore's rule for the number of equiprobable cells."""
    return int(np.ceil(2 * n**0.4 - 1e-9))


def statistics(family: Family, source: MemorySource, theta: Array) -> Array:
    """Compare the Kaplan-Meier curve of the fitted probabilities with the uniform."""
    sample, n = source.sample, source.moments.subjects
    if (sample.kind > RIGHT).any():
        return np.full(5, np.nan)
    hazard, event = Residuals.of(family, source, theta).low, sample.kind == EXACT
    weights = np.ones(len(sample)) if sample.weights is None else sample.weights / source.unit
    steps, survival = kaplan_meier(hazard, event, weights)
    # The curve is known up to the last row, or everywhere if it has reached zero.
    edges = np.concatenate([[0.0], steps, [hazard.max() if survival[-1] > 1e-12 else np.inf]])
    level, u = 1 - np.append(1.0, survival), -np.expm1(-edges)
    ks = max(np.abs(level - u[:-1]).max(), np.abs(level - u[1:]).max())
    cvm = n * np.sum((u[1:] - level) ** 3 - (u[:-1] - level) ** 3) / 3
    with np.errstate(divide="ignore", invalid="ignore"):
        early = np.where(level > 0, level**2 * np.diff(jet.log1mexp(-edges)), 0.0)
        late = np.where(level < 1 - 1e-12, (1 - level) ** 2 * np.diff(edges), 0.0)
    ad = n * (early.sum() + late.sum() - u[-1])
    if not event.all():
        return np.array([ks, ad, cvm, np.nan, np.nan])

    order = np.argsort(hazard)
    p, weights, cells = -np.expm1(-hazard[order]), weights[order], _cells(n)
    counts = np.bincount(np.minimum((p * cells).astype(int), cells - 1), weights, cells)
    chi2 = np.sum((counts - n / cells) ** 2) / (n / cells)
    # Blom's positions; a row of weight w takes w consecutive ranks.
    middle = (weights.cumsum() - (weights - 1) / 2 - 0.375) / (n + 0.25)
    ss = weights @ ((p - middle) ** 2 + (weights**2 - 1) / (12 * (n + 0.25) ** 2))
    return np.array([ks, ad, cvm, chi2, ss if sample.sampling is None else np.nan])


def _known_parameter_pvalues(observed: Array, n: int) -> list[float]:
    ks, ad, cvm, chi2, _ = observed
    return [
        stats.kstwo.sf(ks, n),
        _quadratic_tail(ad, 1 / (_TERMS * (_TERMS + 1)), 1.0),
        _quadratic_tail(cvm, 1 / (np.pi * _TERMS) ** 2, 1 / 6),
        stats.chi2.sf(chi2, _cells(n) - 1),
        np.nan,
    ]


_TERMS = np.arange(1.0, 401.0)


def _quadratic_tail(x: float, weights: Array, mean: float) -> float:
    """Return P(sum of weights * chi-squares > x), the large-sample law of AD and CvM.

    This is Smirnov's alternating sum of integrals between the reciprocals of the weights. The
    terms past `weights` are replaced by their mean.
    """
    x, roots = x - (mean - weights.sum()), 1 / weights
    if not 0.02 * mean < x < np.inf:
        return float(x < np.inf)
    # Chebyshev's nodes absorb the integrand's poles at both ends.
    cosines = np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    total = 0.0
    for k, (low, high) in enumerate(roots[:60].reshape(-1, 2)):
        s = (low + high) / 2 + (high - low) / 2 * cosines
        rest = np.log(np.abs(1 - s[:, None] * weights)).sum(axis=1) - np.log((s - low) * (high - s))
        total += (-1) ** k * np.mean(np.exp(-0.5 * (x * s + rest)) / s)
    return float(np.clip(total, 0.0, 1.0))


def _replicate(simulate: Resimulation, family: Family, rng: np.random.Generator) -> Array:
    source = MemorySource(simulate(rng))
    return statistics(family, source, refit(family, source).theta)


def gof(fit: Fit, bootstrap: int, rng: Any, n_jobs: int | None) -> pd.DataFrame:
    """Tabulate the statistics, with the p-values that the design allows."""
    check_count(bootstrap, "bootstrap", 0)
    source = fit.study.memory("gof")
    observed, n = statistics(fit.family, source, fit.estimate.theta), source.moments.subjects
    pvalues: Any = np.full(5, np.nan)
    method, extra = "none: use bootstrap=", {}
    if bootstrap:
        replicate = partial(_replicate, Resimulation(fit, "A bootstrap test"), fit.family)
        pvalues, failed = bootstrap_pvalue(observed, replicates(replicate, bootstrap, rng, n_jobs))
        method, extra = f"parametric bootstrap, {bootstrap - failed} replicates", {"failed": failed}
    elif (
        source.moments.counts[EXACT] == n == round(n)
        and source.sample.sampling is None
        and fit.cov_type != "cluster"
    ):
        pvalues, method = (
            _known_parameter_pvalues(observed, round(n)),
            "parameters treated as known",
        )
    methods = np.where(np.isnan(pvalues), "none: use bootstrap=", method)
    methods = np.where(np.isnan(observed), "not defined for these data", methods)
    return pd.DataFrame(
        {"statistic": observed, "pvalue": pvalues, "method": methods, **extra}, NAMES
    )
