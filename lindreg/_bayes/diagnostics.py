"""Checks of a posterior's draws, by ArviZ's packages. The chains' draws alternate."""

import importlib
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lindreg._bayes.sampler import CHAINS
from lindreg._fit import Fit
from lindreg._likelihood.stack import terms_at
from lindreg._messages import warn
from lindreg._types import Array

# Past this shape of their tail, importance weights are unreliable (Vehtari et al., 2024).
_PARETO = 0.7


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(
            "fit_bayes needs ArviZ's packages: install the extra, lindreg[bayes]."
        ) from error


def array_stats() -> Any:
    """Import ArviZ's functions of plain arrays."""
    return _import("arviz_stats.base").array_stats


def by_chain(draws: Array) -> Array:
    """Arrange draws, which run along the first axis, by chain and step."""
    return (
        draws[: len(draws) // CHAINS * CHAINS].reshape(-1, CHAINS, *draws.shape[1:]).swapaxes(0, 1)
    )


def mixing(draws: Array) -> tuple[Array, Array]:
    """Return each column's rank-normalised R-hat and bulk effective sample size."""
    own, axes = by_chain(draws), {"chain_axis": 0, "draw_axis": 1}
    with np.errstate(all="ignore"):
        return array_stats().rhat(own, **axes), array_stats().ess(own, **axes)


def unit_terms(fit: Fit) -> Array:
    """Return each unit's log-likelihood, for one copy of it, under each draw."""
    blocks, draws = fit.study.memory("elpd_loo").blocks, np.asarray(fit.estimate.draws)
    return blocks.by_row(lambda block: np.vstack(list(terms_at(fit.layout, draws, block))).T)


def elpd_loo(fit: Fit) -> float:
    """Estimate the leave-one-out log predictive density by Pareto-smoothed importance sampling."""
    terms, sample = unit_terms(fit), fit.study.memory("elpd_loo").sample
    with np.errstate(all="ignore"):
        log_weights, shapes = array_stats().psislw(terms)
    if unreliable := int((shapes > _PARETO).sum()):
        warn(
            f"elpd_loo is rough: {unreliable} of {len(terms)} units have a Pareto k above "
            f"{_PARETO}."
        )
    counts = np.empty(len(terms))
    counts[sample.unit_codes] = sample.counts
    return float(counts @ special.logsumexp(terms + log_weights, axis=1))


def to_arviz(fit: Fit, draws: pd.DataFrame) -> Any:
    """Gather named draws and, if the rows are there, the units' log-likelihoods."""
    groups = {"posterior": {str(name): by_chain(own.to_numpy()) for name, own in draws.items()}}
    if fit.study.sample is not None:
        groups["log_likelihood"] = {"time": by_chain(unit_terms(fit).T)}
    return _import("arviz_base").from_dict(groups)
