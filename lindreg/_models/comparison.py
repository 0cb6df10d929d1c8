"""Fitting many families to one study, and comparing fits."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._estimation.estimate import Estimate, EstimationError, estimate
from lindreg._families.catalog import FAMILIES
from lindreg._inference import gof
from lindreg._inference.comparable import check_same_rows, nested_on_edge
from lindreg._inference.repeat import each
from lindreg._inference.sandwich import Covariance
from lindreg._likelihood.source import MemorySource
from lindreg._messages import check_choice
from lindreg._models import catalog
from lindreg._models.base import LifetimeModel
from lindreg._results.plots import by_label
from lindreg._results.results import LifetimeResults

# What a family's own mathematics can raise; a mistake such as a NameError is let through.
_FAILURES = (ValueError, ArithmeticError, RuntimeError)


class _Fits(dict):
    """Fits by name; `failures` has the error of each family that has no fit."""

    failures: dict[str, Exception]

    def __missing__(self, name: str) -> Any:
        if name in self.failures:
            raise KeyError(f"{name} could not be fitted: {self.failures[name]}")
        raise KeyError(name)


def _model_class(family: Any) -> type[LifetimeModel]:
    if isinstance(family, str):
        check_choice("family", family, (*FAMILIES, "LNED"))
        return getattr(catalog, family)
    if not (isinstance(family, type) and issubclass(family, LifetimeModel)):
        raise TypeError(f"families must be model classes or their names, not {family!r}.")
    return family


def _attempt(task: Any) -> Estimate | Exception:
    try:
        return estimate(*task)
    except _FAILURES as error:
        return error


def fit_all(
    formula: str,
    data: Any,
    families: Iterable[Any] | None = None,
    *,
    cov_type: str = "nonrobust",
    cov_kwds: Mapping[str, Any] | None = None,
    n_jobs: int | None = 1,
    **keywords: Any,
) -> dict[str, LifetimeResults]:
    """Fit several families to the same rows.

    Parameters
    ----------
    formula, data, **keywords
        As for `LifetimeModel.from_formula`.
    families : list of model classes or names, optional
        By default all 31.
    cov_type, cov_kwds
        As for `LifetimeModel.fit`.
    n_jobs : int
        The number of processes; -1 uses all cores.

    Returns
    -------
    dict
        The fits by class name. A family that fails is left out: its error is in the dict's
        ``failures`` attribute, and `compare` shows it. If all fail, the first error is raised.
    """
    if isinstance(families, str | type):
        families = [families]
    chosen = FAMILIES if families is None else families
    classes = {model.__name__: model for model in map(_model_class, chosen)}
    fits, models = _Fits(), {}
    fits.failures = {}
    for name, model_class in classes.items():
        try:
            models[name] = model_class.from_formula(formula, data, **keywords)
        except ValueError as error:
            fits.failures[name] = error
    covariances = {name: Covariance(m._study, cov_type, cov_kwds) for name, m in models.items()}
    tasks = [(model._family, model._study.source("fit")) for model in models.values()]
    jobs = n_jobs if all(isinstance(source, MemorySource) for _, source in tasks) else 1
    for (name, model), found in zip(
        models.items(), each(_attempt, tasks, jobs, "Fitting"), strict=True
    ):
        if isinstance(found, Exception):
            fits.failures[name] = found
        else:
            fits[name] = model._finish(found, covariances[name], use_t=False)
    if not fits:
        raise next(iter(fits.failures.values()), EstimationError("families is empty."))
    return fits


def compare(fits: Any) -> pd.DataFrame:
    """Tabulate fits of the same rows, best AIC first.

    Parameters
    ----------
    fits : dict or list of LifetimeResults
        Such as the result of `fit_all`.

    Returns
    -------
    DataFrame
        ``llf``, ``df`` (identifiable parameters), ``aic``, ``aicc``, ``bic``, ``hqic``,
        ``delta_aic`` (from the best), ``ks`` (Kolmogorov-Smirnov distance), ``limit``, and in
        ``error`` why a family has no fit or no maximum.
    """
    labelled = by_label(fits)
    if not labelled:
        raise ValueError("There are no fits to compare.")
    first, rows = next(iter(labelled.values())), {}
    for name, results in labelled.items():
        fit, ks = results._fit, np.nan
        check_same_rows(first._fit.study, fit.study, in_order=False)
        if isinstance(source := fit.study.stored_source, MemorySource):
            ks = gof.statistics(fit.family, source, fit.estimate.theta)[0]
        criteria = {key: getattr(results, key) for key in ("aic", "aicc", "bic", "hqic")}
        rows[name] = {"llf": results.llf, "df": fit.size, **criteria, "delta_aic": 0.0, "ks": ks}
        rows[name].update(limit=results.limit, error=fit.estimate.failure or None)
    rows.update(
        {name: {"error": str(error)} for name, error in getattr(fits, "failures", {}).items()}
    )
    table = pd.DataFrame(list(rows.values()), list(rows))
    table["delta_aic"] = table["aic"] - table["aic"].min()
    # Families with the same laws differ by rounding, which should not shuffle them.
    return table.sort_values("aic", key=lambda aic: aic.round(6), kind="stable")


class VuongTest(NamedTuple):
    statistic: float
    pvalue: float


def vuong_test(
    a: LifetimeResults, b: LifetimeResults, *, correction: str | None = None
) -> tuple[float, float]:
    """Test whether two models that do not nest are equally close to the truth (Vuong, 1989).

    The normal reference needs the two fitted laws to differ. Where both families come close to a
    law that they share, such as the Weibull, it is only a guide.

    Parameters
    ----------
    a, b : LifetimeResults
        Fits of the same rows.
    correction : {"aic", "bic"}, optional
        Charge each model for its parameters as this criterion does.

    Returns
    -------
    statistic, pvalue
        A named tuple. The statistic is standard normal, and positive if `a` fits better. The
        p-value is two-sided.

    Raises
    ------
    ValueError
        If one model is nested in the other, or both have ended at the same law.
    """
    check_choice("correction", correction, (None, "aic", "bic"))
    first, second = (results._fit for results in by_label({"a": a, "b": b}).values())
    for fit in (first, second):
        fit.require_likelihood("Vuong's test")
    frequency = first.study.memory("Vuong's test").sample.frequency
    check_same_rows(first.study, second.study)
    if nested_on_edge(first, second) is not None or nested_on_edge(second, first) is not None:
        raise ValueError(
            "These models are nested, so Vuong's test does not hold. Use compare_lr_test."
        )
    gaps = (a.model.loglikeobs(a.params) - b.model.loglikeobs(b.params)) / (
        1.0 if frequency is None else frequency
    )
    n, mean = first.study.moments.subjects, np.average(gaps, weights=frequency)
    spread = np.sqrt(np.average((gaps - mean) ** 2, weights=frequency))
    if spread < 1e-5:
        raise ValueError("Both fits have ended at the same law, so there is no difference to test.")
    cost = {None: 0.0, "aic": 1.0, "bic": np.log(n) / 2}[correction] * (first.size - second.size)
    statistic = float((n * mean - cost) / (np.sqrt(n) * spread))
    return VuongTest(statistic, float(2 * stats.norm.sf(abs(statistic))))
