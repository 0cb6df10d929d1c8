"""Comparing and combining fits of the same rows."""

from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from lindreg._compatibility import refusal
from lindreg._estimation.estimate import refitting
from lindreg._estimation.tasks import run
from lindreg._families.nesting import depends_on_unit
from lindreg._fit import Fit, regularised
from lindreg._inference import gof as goodness
from lindreg._inference.comparable import check_same_rows
from lindreg._inference.folds import FALLBACK_RIDGE, cross_validate
from lindreg._inference.repeat import FAILURES
from lindreg._inference.sandwich import Covariance
from lindreg._messages import check_choice
from lindreg._report import Report
from lindreg._results.averaged import AveragedFit
from lindreg._results.plots import by_label
from lindreg._results.posterior import PosteriorResults
from lindreg._results.results import LifetimeResults
from lindreg._selection.fit_all import same_model
from lindreg._selection.stacking import stacking_weights
from lindreg._types import Array

Labelled = dict[Any, LifetimeResults]


def _labelled(fits: Any) -> Labelled:
    labelled = by_label(fits)
    if not labelled:
        raise ValueError("There are no fits to compare.")
    first = next(iter(labelled.values()))._fit.study
    for results in labelled.values():
        check_same_rows(first, results._fit.study, in_order=False)
    return labelled


def _estimator(fit: Fit) -> object:
    return (fit.spec.terms, fit.spec.criterion) if fit.estimate.draws is None else id(fit)


def _firsts(fits: Labelled) -> dict[Any, Any]:
    """Give each fit's label that of the first with the same laws."""
    seen: dict[Any, Any] = {}
    return {
        k: seen.setdefault((same_model(f.model), _estimator(f._fit)), k) for k, f in fits.items()
    }


def _unseen(fits: Labelled, folds: int, n_jobs: int | None) -> tuple[Array, Array]:
    firsts = _firsts(fits)
    distinct = list(dict.fromkeys(firsts.values()))
    clusters = next((f._groups for f in fits.values() if f._groups is not None), None)
    terms, counts = cross_validate([fits[name]._fit for name in distinct], folds, clusters, n_jobs)
    return terms[[distinct.index(firsts[name]) for name in fits]], counts


def _row(results: LifetimeResults, gof: bool) -> dict[str, Any]:
    fit, ks = results._fit, np.nan
    if fit.study.sample is not None and not refusal("gof", fit.options):
        source = fit.study.memory("compare")
        with np.errstate(all="ignore"):
            ks = goodness.statistics(
                fit.spec, source, fit.estimate.theta, goodness.is_complete(source)
            )[0]
    criteria = {key: getattr(results, key) for key in ("aic", "aicc", "bic", "hqic")}
    row = {"llf": results.llf, "df": fit.df, **criteria, "delta_aic": 0.0, "ks": ks}
    with np.errstate(all="ignore"):
        row.update(goodness.paper_columns(fit) if gof else {})
    return {
        **row,
        "limit": results.limit,
        "error": fit.estimate.failure or None,
        "regular": results.regular,
    }


def compare(
    fits: Any, *, folds: int | None = None, gof: bool = False, n_jobs: int | None = 1
) -> pd.DataFrame:
    """Tabulate fits of the same rows: the regular ones first, and the best first among each.

    Parameters
    ----------
    fits : dict or list of LifetimeResults
        Such as the result of `fit_all`.
    folds : int, optional
        Cross-validate, and rank by that and not by AIC. The folds are fixed by the data, balanced
        on time and status, and keep subjects, groups and clusters whole.
    gof : bool
        Add what papers on new families print, for uncensored data.
    n_jobs : int
        The number of processes for the folds; -1 uses all cores.

    Returns
    -------
    DataFrame
        ``llf``, ``df`` (identifiable parameters), ``aic``, ``aicc``, ``bic``, ``hqic``,
        ``delta_aic`` (from the best regular fit), ``ks`` (as in ``gof()``), ``limit``, in ``error``
        why a family has no fit or no maximum, and ``regular``.

        Posteriors also have ``elpd_loo``, and are ranked by it. The table prints with one row for
        families that have the same laws.
        With `folds`, ``cv_llf`` and ``cv_se``, the error of its difference from the first row's;
        NaN if a fold could not be fitted. With `gof`, ``ks_pvalue``, which takes the parameters as
        known, and Chen and Balakrishnan's ``a_star`` and ``w_star``, each with its ``_pvalue``.

    Examples
    --------
    >>> import lindreg
    >>> data = lindreg.datasets.load("veteran")
    >>> fits = lindreg.fit_all("Surv(time, status) ~ karno", data, ["LGSE", "LogNormal"])
    >>> lindreg.compare(fits)[["df", "aic"]]
              df      aic
    LogNormal  3  1449.10
    LGSE       4  1453.26
    """
    labelled = _labelled(fits)
    rows = {name: _row(results, gof) for name, results in labelled.items()}
    failures = getattr(fits, "failures", {})
    rows.update({name: {"error": str(error), "regular": False} for name, error in failures.items()})
    table = pd.DataFrame(list(rows.values()), list(rows))
    best = table["aic"][table["regular"]] if table["regular"].any() else table["aic"]
    table["delta_aic"] = table["aic"] - best.min()
    loss = table["aic"].to_numpy()
    if posteriors := {
        k: f.elpd_loo for k, f in labelled.items() if isinstance(f, PosteriorResults)
    }:
        table.insert(2, "elpd_loo", [posteriors.get(name, np.nan) for name in table.index])
        loss = -table["elpd_loo"].to_numpy() if len(posteriors) == len(labelled) else loss
    if folds is not None:
        terms, counts = _unseen(labelled, folds, n_jobs)
        terms = np.vstack([terms, np.full((len(failures), len(counts)), np.nan)])
        loss = -terms @ counts
    # Families with the same laws differ by rounding, which should not shuffle them.
    order = np.lexsort((loss.round(6), ~table["regular"].to_numpy()))
    if folds is not None:
        with np.errstate(invalid="ignore", over="ignore"):
            gaps = terms - terms[order[0]]
            spread = (gaps - (gaps @ counts / counts.sum())[:, None]) ** 2 @ counts
        table = table.assign(
            cv_llf=-loss, cv_se=np.sqrt(spread * counts.sum() / (counts.sum() - 1))
        )
    bound = [name for name, results in labelled.items() if depends_on_unit(results._fit.family)]
    return Report.of(table.iloc[order], _firsts(labelled), bound)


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
                own = Fit(spec, fit.study, run(refitting(spec, source, errors=True)))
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
    labelled = _labelled(fits)
    for results in labelled.values():
        results._fit.require("Averaging")
    distinct = {k: labelled[k] for k, first in _firsts(labelled).items() if k == first}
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
        terms, counts = _unseen(chosen, folds, n_jobs)
        fitted, shares = ~np.isnan(terms).any(axis=1), np.zeros(len(chosen))
        if not fitted.any():
            raise ValueError("No model could be fitted in every fold. Use weights='aic'.")
        shares[fitted] = stacking_weights(terms[fitted], counts)
    return AveragedFit(
        labelled, {**dict.fromkeys(labelled, 0.0), **dict(zip(chosen, shares, strict=True))}
    )
