"""Comparing fits of the same rows."""

from typing import Any

import numpy as np
import pandas as pd

from lindreg._compatibility import refusal
from lindreg._families.nesting import depends_on_unit
from lindreg._fit import Fit
from lindreg._inference import gof as goodness
from lindreg._inference.comparable import check_same_rows
from lindreg._inference.folds import cross_validate
from lindreg._report import Report
from lindreg._results.plots import by_label
from lindreg._results.posterior import PosteriorResults
from lindreg._results.results import LifetimeResults
from lindreg._selection.fit_all import same_model
from lindreg._types import Array

Labelled = dict[Any, LifetimeResults]


def on_same_rows(fits: Any) -> Labelled:
    """Label fits, and refuse any whose rows differ."""
    labelled = by_label(fits)
    if not labelled:
        raise ValueError("There are no fits to compare.")
    first = next(iter(labelled.values()))._fit.study
    for results in labelled.values():
        check_same_rows(first, results._fit.study, in_order=False)
    return labelled


def _estimator(fit: Fit) -> object:
    return (fit.spec.terms, fit.spec.criterion) if fit.estimate.draws is None else id(fit)


def first_alike(fits: Labelled) -> dict[Any, Any]:
    """Give each fit's label that of the first with the same laws."""
    seen: dict[Any, Any] = {}
    return {
        k: seen.setdefault((same_model(f.model), _estimator(f._fit)), k) for k, f in fits.items()
    }


def unseen_terms(fits: Labelled, folds: int, n_jobs: int | None) -> tuple[Array, Array]:
    """Cross-validate as `cross_validate` does, and fits with the same laws only once."""
    firsts = first_alike(fits)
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
    labelled = on_same_rows(fits)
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
        terms, counts = unseen_terms(labelled, folds, n_jobs)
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
    return Report.of(table.iloc[order], first_alike(labelled), bound)
