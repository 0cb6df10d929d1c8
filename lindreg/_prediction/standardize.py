"""Predictions averaged over the covariates, and contrasts between such averages."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from lindreg._math import jet
from lindreg._messages import check_choice, nearest
from lindreg._prediction.population import Mixture, Population, ratio, variance
from lindreg._prediction.predict import critical_value, number_list
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array, Frame, PerRow

WALD_COLUMNS = ["estimate", "se", "ci_lower", "ci_upper"]


def check_column(mixture: Mixture, column: Hashable) -> None:
    """Refuse a column that no formula uses."""
    variables = [
        name for _, fit in mixture for d in fit.study.designs.values() for name in d.variables
    ]
    if column not in variables:
        raise ValueError(
            f"The model does not use a column {column!r}. {nearest(column, variables)}"
        )


def standardize(
    mixture: Mixture,
    column: Hashable,
    values: Sequence[Any],
    which: str,
    times: PerRow,
    q: PerRow,
    contrast: str | None,
    exog: Frame,
    offset: PerRow,
    alpha: float,
) -> pd.DataFrame:
    """Average a prediction with `column` set to each of `values`."""
    check_choice(
        "which", which, ("survival", "cdf", "hazard", "rmst", "mean", "median", "quantile", "cured")
    )
    check_choice("contrast", contrast, (None, "difference", "ratio"))
    check_column(mixture, column)
    values = list(values) if pd.api.types.is_list_like(values) else [values]
    if len(values) < 1 + (contrast is not None):
        raise ValueError(
            "standardize needs a value, and a contrast needs two: the reference first."
        )
    predictor, z = Predictor(mixture[0][1], which), critical_value(alpha)
    name = predictor.quantity.argument
    given = number_list(predictor.argument(times, q), name or "q")
    at = given.astype(float)
    bad, rule = predictor.invalid(at)
    if bad.any():
        raise ValueError(f"{rule}, not {at[bad][0]}.")

    averages = [
        Population(mixture, exog, "standardize", offset, {column: value}).average(which, at)
        for value in values
    ]

    labels, (base, base_gradient) = values, averages[0]
    with np.errstate(all="ignore"):
        if contrast == "difference":
            averages = [(x - base, g - base_gradient) for x, g in averages[1:]]
        elif contrast == "ratio":
            averages = [ratio(own, averages[0]) for own in averages[1:]]
        if contrast:
            labels = [
                f"{v} {'-' if contrast == 'difference' else '/'} {values[0]}" for v in values[1:]
            ]
        estimate = np.concatenate([x for x, _ in averages])
        se = np.sqrt(variance(mixture, np.vstack([g for _, g in averages])))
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
        "cured": (jet.logit, jet.expit),
        "rmst": (
            lambda x: jet.where(np.isinf(at), jet.log(x), jet.logit(x / at)),
            lambda y: np.where(np.isinf(at), np.exp(y), jet.expit(y) * at),
        ),
    }
    link, unlink = links.get(kind, (jet.log, np.exp))
    with np.errstate(all="ignore"):
        y = link(jet.variable(estimate, 0))
        ends = np.sort([unlink(y.value + sign * z * se * y.first[0]) for sign in (-1, 1)], axis=0)
    return np.where(np.isfinite(y.value) | np.isnan(se), ends, estimate)
