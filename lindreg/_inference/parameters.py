"""The paper's own parameters and the ratios, with Wald intervals."""

import numpy as np
import pandas as pd

from lindreg._families.base import Family
from lindreg._families.parts import SCALE, Pin
from lindreg._families.restriction import Restricted, fixed_of
from lindreg._fit import Fit
from lindreg._inference.repeat import check_count
from lindreg._inference.wald import covariance
from lindreg._laws.forms import FORMS
from lindreg._math import jet
from lindreg._prediction.predict import critical_value
from lindreg._prediction.standardize import WALD_COLUMNS
from lindreg._types import Array, Seed, Value


def paper_values(family: Family, at: dict[str, Value]) -> tuple[dict[str, Value], str]:
    """Give the paper's parameters, linked, and name the redundant one that was pinned.

    The pin is the family's usual one, unless only another keeps the rest within floating point.
    """
    fixed = fixed_of(family)
    pins: list[Pin] = [(name, 0.0) for name in family.redundant] or [("", 0.0)]
    if isinstance(family, Restricted) and family.pin[0] in fixed:
        pins = [family.pin]
    with np.errstate(all="ignore"):
        options = [(family.to_paper(at, pin), pin[0]) for pin in pins]
    fitting = (
        o for o in options if all(np.all(np.abs(jet.value_of(x)) < 230) for x in o[0].values())
    )
    return next(fitting, options[0])


def at_the_limit(fit: Fit, at: dict[str, Value]) -> dict[str, Value]:
    """Put NaN in place of the coordinates that drop out of a limit law."""
    at = dict(at)
    for edge in (e for e in fit.family.named_edges if e.shape not in fit.layout.bases):
        c = fit.layout.coordinates[edge.shape]
        if np.isclose(jet.value_of(at[edge.shape]), c.upper if edge.upper else c.lower, 1e-9, 0):
            at.update({name: np.float64(np.nan) for name in edge.undetermined if name in at})
            break
    return at


def dist_params(fit: Fit, alpha: float) -> pd.DataFrame:
    """Tabulate the paper's parameters at the mean row."""
    layout, estimate, z = fit.layout, fit.estimate, critical_value(alpha)
    predictors = layout.at_mean_row(estimate.theta)
    free = [name for name, slot in layout.slots.items() if not estimate.held[slot].all()]
    at = layout.named(
        {**predictors, **{k: jet.variable(predictors[k], i) for i, k in enumerate(free)}}
    )
    paper, pinned = paper_values(fit.family, at_the_limit(fit, at))
    means = {name: basis.mean[:, None] for name, basis in layout.bases.items()}
    fixed, rows = fixed_of(fit.family), []
    for parameter in fit.family.paper_parameters:
        linked = paper[parameter.name]
        y, error = np.float64(jet.value_of(linked)), np.nan
        is_pinned = parameter.name in (pinned, *fixed)
        with np.errstate(all="ignore"):
            if isinstance(linked, jet.Jet) and np.isfinite(y):
                error = np.sqrt(
                    estimate.variance(
                        layout.gradient({free[i]: d for i, d in linked.first.items()}, means, 1)
                    )[0]
                )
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
    return pd.DataFrame(
        rows, [p.name for p in fit.family.paper_parameters], [*WALD_COLUMNS, "pinned"]
    )


def ratios(fit: Fit, form: str, alpha: float, df: float | None) -> pd.DataFrame:
    """Tabulate exp(coefficient) for the covariates of the main formula."""
    if form != fit.spec.form:
        raise ValueError(
            f"Under form={fit.spec.form!r} the coefficients are not log {FORMS[form].ratio} "
            f"ratios. Use {FORMS[fit.spec.form].ratio}_ratios(), or refit with form={form!r}."
        )
    intercepts = [t.name for t in fit.study.designs[SCALE].terms if not t.factors]
    rows = [
        position
        for predictor, name, columns in fit.terms()
        if predictor == SCALE and name not in intercepts
        for position in fit.positions(predictor, columns)
    ]
    b, se = fit.params[rows], np.sqrt(covariance(fit, np.eye(fit.size)[rows]).diagonal())
    z = critical_value(alpha, df)
    with np.errstate(all="ignore"):
        per = np.where(np.abs(b) + z * se > 700, 10 ** -np.ceil(np.log10(np.abs(b) + z * se)), 1.0)
        b, se = b * per, se * per
        values = np.column_stack(
            [np.exp(b), np.exp(b) * se, np.exp(b - z * se), np.exp(b + z * se)]
        )
    table = pd.DataFrame(values, [fit.names[i] for i in rows], WALD_COLUMNS)
    return table.assign(per=per) if (per != 1).any() else table


def draws(fit: Fit, n: int, rng: Seed) -> Array:
    """Draw ``params``, and draw again wherever a shape falls outside its range."""
    check_count(n, "n", 1)
    estimate, layout, generator = fit.estimate, fit.layout, np.random.default_rng(rng)
    if estimate.failure or estimate.lost.size:
        raise ValueError(f"sample_params needs a covariance for every parameter. {fit.caveat}")
    values, vectors = np.linalg.eigh(estimate.covariance)
    root = np.where(estimate.held, 0.0, (vectors * np.sqrt(np.maximum(values, 0.0))).T)
    lower, upper = np.full((2, layout.size), [[-np.inf], [np.inf]])
    for name, c in layout.coordinates.items():
        if name not in layout.bases:
            lower[layout.position(name)], upper[layout.position(name)] = c.domain
    kept = np.empty((0, layout.size))
    for _ in range(1000):
        theta = estimate.theta + generator.standard_normal((max(n, 1000), layout.size)) @ root
        kept = np.vstack([kept, theta[((theta >= lower) & (theta <= upper)).all(axis=1)]])
        if len(kept) >= n:
            return kept[:n] @ layout.to_public.T
    raise ValueError("Almost no draw keeps the shapes in their range. Use fit_regularized().")
