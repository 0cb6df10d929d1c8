"""Combining fits of the same rows into one predictive law."""

from contextlib import suppress
from typing import Any

import numpy as np
from scipy import special

from lindreg._estimation.estimate import refitting
from lindreg._estimation.tasks import run
from lindreg._fit import Fit, regularised
from lindreg._inference.folds import FALLBACK_RIDGE
from lindreg._inference.repeat import FAILURES
from lindreg._inference.sandwich import Covariance
from lindreg._messages import check_choice
from lindreg._results.averaged import AveragedFit
from lindreg._results.results import LifetimeResults
from lindreg._selection.compare import Labelled, first_alike, on_same_rows, unseen_terms
from lindreg._selection.stacking import stacking_weights


def _ridged(fits: Labelled) -> Labelled:
    """Refit with a ridge whatever has no maximum because of a coefficient, if that is the fault."""
    estimates = [results._fit.estimate for results in fits.values()]
    if not any(found.has_infinite_coefficients and found.converged for found in estimates):
        return {}
    ridged = {}
    for name, results in fits.items():
        fit = results._fit
        if fit.estimate.flat.size and fit.alpha is None:
            spec = regularised(fit.spec, fit.study, FALLBACK_RIDGE)
            source = fit.study.memory("Stacking")
            with suppress(*FAILURES):
                own = Fit(spec, fit.study, run(refitting(spec, source)))
                errors = results._groups, results._use_correction
                own = Covariance.like(fit, *errors).applied(own)
                ridged[f"{name}, regularized"] = LifetimeResults(results.model, own, *errors, False)
    return ridged


def average(
    fits: Any, weights: str = "stacking", *, folds: int = 5, n_jobs: int | None = 1
) -> AveragedFit:
    """Combine the regular fits into one predictive law, a mixture of them.

    Parameters
    ----------
    fits : dict or list of LifetimeResults
        Fits of the same rows, such as ``fit_all(formula, data, "all")``.
    weights : {"stacking", "aic"}
        Stacking maximises the mixture's cross-validated likelihood, steadied by a few pseudo-rows.
        It leaves out a fit that fails in a fold. Where a level has no events, so that no fit has a
        maximum, it takes each ``fit_regularized(alpha=1)`` in its place. "aic" uses Akaike's
        weights. Families with the same laws count once.
    folds, n_jobs
        As for `compare`.

    Returns
    -------
    AveragedFit

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> lindreg.average(fits).weights.round(1)
    LogNormal    0.6
    LGSE         0.4
    Name: weight, dtype: float64
    """
    check_choice("weights", weights, ("stacking", "aic"))
    labelled = on_same_rows(fits)
    for results in labelled.values():
        results._fit.require("Averaging")
    distinct = {k: labelled[k] for k, first in first_alike(labelled).items() if k == first}
    if weights == "stacking":
        ridged = _ridged(distinct)
        labelled, distinct = {**labelled, **ridged}, {**distinct, **ridged}
    chosen = {k: results for k, results in distinct.items() if results.regular}
    if not chosen:
        name, first = next(iter(labelled.items()))
        raise ValueError(
            f"No fit is regular, so there is nothing to average. {name}: {first.caveat}"
        )
    if weights == "aic":
        shares = special.softmax([-fit.aic / 2 for fit in chosen.values()])
    else:
        terms, counts = unseen_terms(chosen, folds, n_jobs)
        fitted, shares = ~np.isnan(terms).any(axis=1), np.zeros(len(chosen))
        if not fitted.any():
            raise ValueError("No model could be fitted in every fold. Use weights='aic'.")
        shares[fitted] = stacking_weights(terms[fitted], counts)
    return AveragedFit(
        labelled, {**dict.fromkeys(labelled, 0.0), **dict(zip(chosen, shares, strict=True))}
    )
