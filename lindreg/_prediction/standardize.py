"""Predictions averaged over the covariates, and contrasts between such averages."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize

from lindreg._fit import Fit
from lindreg._math import jet
from lindreg._messages import check_choice, nearest
from lindreg._prediction.batches import Batch, Subjects
from lindreg._prediction.predict import critical_value, number_list
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array

WALD_COLUMNS = ["estimate", "se", "ci_lower", "ci_upper"]


def standardize(
    fit: Fit,
    column: Hashable,
    values: Sequence[Any],
    which: str,
    times: Any,
    q: Any,
    contrast: str | None,
    exog: Any,
    offset: Any,
    alpha: float,
) -> pd.DataFrame:
    """Average a prediction with `column` set to each of `values`."""
    check_choice("which", which, ("survival", "cdf", "rmst", "mean", "median", "quantile"))
    check_choice("contrast", contrast, (None, "difference", "ratio"))
    variables = [name for design in fit.study.designs.values() for name in design.variables]
    if column not in variables:
        raise ValueError(
            f"The model does not use a column {column!r}. {nearest(column, variables)}"
        )
    values = list(values) if pd.api.types.is_list_like(values) else [values]
    if len(values) < 1 + (contrast is not None):
        raise ValueError(
            "standardize needs a value, and a contrast needs two: the reference first."
        )
    predictor, z = Predictor(fit, which), critical_value(alpha)
    name = predictor.quantity.argument
    given = number_list(predictor.argument(times, q), name or "q")
    at = given.astype(float)
    bad, rule = predictor.invalid(at)
    if bad.any():
        raise ValueError(f"{rule}, not {at[bad][0]}.")

    weights = fit.study.memory("standardize without exog").sample.weights if exog is None else None
    averages = []
    for value in values:
        batch = Subjects(fit.study, exog, offset, {column: value}).complete("standardize")
        own = np.ones(len(batch.rows)) if weights is None else weights
        quantile = which in ("median", "quantile")
        averages.append(
            _quantiles(fit, batch, own, at) if quantile else predictor.average(batch, own, at)
        )

    labels, (base, base_gradient) = values, averages[0]
    with np.errstate(all="ignore"):
        if contrast == "difference":
            averages = [(x - base, g - base_gradient) for x, g in averages[1:]]
        elif contrast == "ratio":
            averages = [
                (x / base, (g - base_gradient * (x / base)[:, None]) / base[:, None])
                for x, g in averages[1:]
            ]
        if contrast:
            labels = [
                f"{v} {'-' if contrast == 'difference' else '/'} {values[0]}" for v in values[1:]
            ]
        estimate = np.concatenate([x for x, _ in averages])
        se = np.sqrt(fit.estimate.variance(np.vstack([g for _, g in averages])))
        ends = interval(contrast or which, estimate, se, z, np.tile(at, len(labels)))
    index = pd.Index(labels, name=column)
    if name:
        index = pd.MultiIndex.from_product([labels, given], names=[column, name])
    return pd.DataFrame(dict(zip(WALD_COLUMNS, (estimate, se, *ends), strict=True)), index)


def interval(kind: str, estimate: Array, se: Array, z: float, at: Any = None) -> Array:
    """Return limits that are symmetric on the scale that ``get_prediction`` uses for `kind`."""
    links: dict[str, Any] = {
        "difference": (lambda x: x, lambda y: y),
        "survival": (lambda x: jet.log(-jet.log(x)), lambda y: np.exp(-np.exp(y))),
        "cdf": (lambda x: jet.log(-jet.log1p(-x)), lambda y: -np.expm1(-np.exp(y))),
        "rmst": (lambda x: jet.logit(x / at), lambda y: jet.expit(y) * at),
    }
    link, unlink = links.get(kind, (jet.log, np.exp))
    with np.errstate(all="ignore"):
        y = link(jet.variable(estimate, 0))
        ends = np.sort([unlink(y.value + sign * z * se * y.first[0]) for sign in (-1, 1)], axis=0)
    return np.where(np.isfinite(y.value) | np.isnan(se), ends, estimate)


def _quantiles(fit: Fit, batch: Batch, weights: Array, levels: Array) -> tuple[Array, Array]:
    """Find quantiles of the averaged curve, and their gradients by implicit differentiation."""
    if ((levels == 0) | (levels == 1)).any():
        raise ValueError("q must lie strictly between 0 and 1.")
    each, cdf, pdf = (Predictor(fit, which) for which in ("quantile", "cdf", "pdf"))

    def excess(log_time: float, level: float) -> float:
        time = np.exp(log_time)
        return (
            np.average(cdf.unlink(cdf.linked(batch, time, 0.0), time, 0.0)[0], weights=weights)
            - level
        )

    times = np.full(len(levels), np.inf)
    for i, level in enumerate(levels):
        # The averaged curve crosses the level between the first and the last subject to do so.
        own = each.linked(batch, level, 0.0)[0]
        if np.isfinite(own).any():
            low = own.min() - 1e-6
            high = own.max() + 1e-6 if np.isfinite(own).all() else own[np.isfinite(own)].max() + 5
            if excess(high, level) > 0:
                times[i] = np.exp(optimize.brentq(excess, low, high, args=(level,), xtol=1e-13))
    finite = np.where(np.isfinite(times), times, 1.0)
    density = np.where(np.isfinite(times), pdf.average(batch, weights, finite)[0], np.nan)
    return times, -cdf.average(batch, weights, finite)[1] / density[:, None]
