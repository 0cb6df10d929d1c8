"""The paper's own parameters and the time ratios, with Wald intervals."""

from typing import Any

import numpy as np
import pandas as pd

from lindreg._families.base import SCALE, Family, Pin
from lindreg._families.restriction import Restricted, fixed_of
from lindreg._fit import Fit
from lindreg._inference.wald import covariance
from lindreg._math import jet
from lindreg._prediction.predict import critical_value
from lindreg._prediction.standardize import WALD_COLUMNS
from lindreg._types import Value


def paper_values(family: Family, at: dict[str, Value]) -> tuple[dict[str, Value], str]:
    """Give the paper's parameters, linked, and name the redundant one that was pinned.

    The pin is the family's usual one, unless only another keeps the rest within floating point.
    """
    fixed = fixed_of(family)
    pins: list[Pin] = [(name, 0.0) for name in family._redundant] or [("", 0.0)]
    if isinstance(family, Restricted) and family.pin[0] in fixed:
        pins = [family.pin]
    with np.errstate(all="ignore"):
        options = [(family._to_paper(at, pin), pin[0]) for pin in pins]
    fitting = (
        o for o in options if all(np.all(np.abs(jet.value_of(x)) < 230) for x in o[0].values())
    )
    return next(fitting, options[0])


def at_the_limit(fit: Fit, at: dict[str, Value]) -> dict[str, Value]:
    """Put NaN in place of the coordinates that drop out of a limit law."""
    at = dict(at)
    for edge in (e for e in fit.family._edges if e.shape not in fit.layout.bases):
        c = fit.layout.coordinates[edge.shape]
        if np.isclose(jet.value_of(at[edge.shape]), c.upper if edge.upper else c.lower, 1e-9, 0):
            at.update({name: np.float64(np.nan) for name in edge.undetermined if name in at})
            break
    return at


def dist_params(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate the paper's parameters at the mean row."""
    layout, estimate, z = fit.layout, fit.estimate, critical_value(alpha)
    predictors = layout.at_mean_row(estimate.theta)
    held = [estimate.held[span].all() for span in layout.spans.values()]
    seeded = zip(predictors, layout.seeded(predictors), held, strict=True)
    at = layout.named([x if h else v for x, v, h in seeded])
    paper, pinned = paper_values(fit.family, at_the_limit(fit, at))
    means = {name: basis.mean[:, None] for name, basis in layout.bases.items()}
    fixed, rows = fixed_of(fit.family), []
    for parameter in fit.family._parameters:
        linked = paper[parameter.name]
        y, error = np.float64(jet.value_of(linked)), np.nan
        is_pinned = parameter.name in (pinned, *fixed)
        with np.errstate(all="ignore"):
            if isinstance(linked, jet.Jet) and np.isfinite(y):
                error = np.sqrt(estimate.variance(layout.gradient(linked.first, means, 1))[0])
            error = error if error > 0 else np.nan
            value = parameter.unlink(jet.variable(y, 0))
            ends = np.sort([parameter.unlink(y + sign * z * error) for sign in (-1, 1)])
            rows.append(
                (
                    fixed.get(parameter.name, value.value),
                    abs(value.first[0]) * error,
                    *ends,
                    is_pinned,
                )
            )
    return pd.DataFrame(rows, [p.name for p in fit.family._parameters], [*WALD_COLUMNS, "pinned"])


def time_ratios(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate exp(coefficient) for the covariates of the scale."""
    intercepts = [t.name for t in fit.study.designs[SCALE].terms if not t.factors]
    rows: Any = [
        position
        for predictor, name, columns in fit.terms()
        if predictor == SCALE and name not in intercepts
        for position in fit.positions(predictor, columns)
    ]
    b, se = fit.params[rows], np.sqrt(covariance(fit, np.eye(fit.size)[rows]).diagonal())
    half = critical_value(alpha) * se
    with np.errstate(over="ignore"):
        table = np.column_stack([np.exp(b), np.exp(b) * se, np.exp(b - half), np.exp(b + half)])
    return pd.DataFrame(table, [fit.names[i] for i in rows], WALD_COLUMNS)
