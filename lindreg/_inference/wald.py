"""Wald tests that survive parameters on an edge and coefficients of any size."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
import patsy
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import ContrastResults

from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit
from lindreg._inference.parameters import Linked, free_parameter
from lindreg._messages import warn
from lindreg._types import Array, Constraint


def covariance(fit: Fit, contrasts: Array, cov_p: ArrayLike | None = None) -> Array:
    """Return the covariance of contrasts of ``params``."""
    if cov_p is not None:
        given = np.asarray(cov_p, float)
        unknown = (contrasts[:, np.isnan(given.diagonal())] != 0).any(axis=1)
        out = contrasts @ np.nan_to_num(given) @ contrasts.T
        return np.where(unknown[:, None] | unknown, np.nan, out)
    return fit.estimate.joint(contrasts @ fit.layout.to_public)


class _Constraints(NamedTuple):
    """Contrasts' estimates, their distances from the null, and those distances' gradients."""

    effect: Array
    #: The slope of each effect in its distance, which may be on a link's scale.
    slope: Array
    distance: Array
    gradients: Array

    def errors(self, fit: Fit, cov_p: ArrayLike | None) -> Array:
        """Return the distances' standard errors."""
        if cov_p is None:
            return fit.estimate.contrast_errors(self.gradients)
        return np.sqrt(self.covariance(fit, cov_p).diagonal())

    def covariance(self, fit: Fit, cov_p: ArrayLike | None) -> Array:
        """Return their covariance."""
        if cov_p is None:
            return fit.estimate.joint(self.gradients)
        return covariance(fit, self.gradients @ fit.layout.to_internal, cov_p)


def _constraints(fit: Fit, r_matrix: Constraint) -> _Constraints:
    """Read constraints on ``params`` or, in words, on the paper's parameters too."""
    if isinstance(r_matrix, pd.DataFrame | pd.Series):
        r_matrix = r_matrix.to_numpy()
    worded = (
        isinstance(r_matrix, str | Mapping)
        or isinstance(r_matrix, list)
        and all(isinstance(x, str) for x in r_matrix)
    )
    paper = [p.name for p in fit.family.paper_parameters if worded and p.name not in fit.names]
    try:
        parsed = patsy.DesignInfo([*fit.names, *paper]).linear_constraint(r_matrix)
    except patsy.PatsyError as error:
        raise ValueError(
            f"The constraint cannot be read: {error}\nThe names are {[*fit.names, *paper]}."
        ) from error
    coefs, null = parsed.coefs[:, : fit.size], parsed.constants[:, 0]
    effect, gradients = coefs @ fit.params, coefs @ fit.layout.to_public
    found = _Constraints(effect, np.ones(len(null)), effect - null, gradients)
    alone = np.count_nonzero(parsed.coefs, axis=1) == 1
    for i, j in zip(*np.nonzero(parsed.coefs[:, fit.size :]), strict=True):
        _add_paper(
            fit,
            found,
            i,
            free_parameter(fit, paper[j]),
            parsed.coefs[i, fit.size + j],
            null[i] if alone[i] else None,
        )
    for shape, name in fit.family.tested_as.items():
        if shape in fit.names and name not in fixed_of(fit.family):
            own, j = free_parameter(fit, name), fit.names.index(shape)
            for i in np.flatnonzero(alone & (coefs[:, j] != 0) & (null == 0)):
                errors = fit.estimate.contrast_errors(np.array([gradients[i], own.gradient]))
                found.slope[i] = errors[0] / errors[1]
                found.distance[i] = own.value * np.sign(coefs[i, j])
                gradients[i] = own.gradient
    return found


def _add_paper(
    fit: Fit, found: _Constraints, i: int, linked: Linked, coef: float, null: float | None
) -> None:
    """Add a paper's parameter to a constraint. One on its own is tested on its link's scale."""
    (value, slope), name = linked.own, linked.parameter.name
    gradient = np.where(fit.estimate.held, 0.0, linked.gradient) + 0 * linked.error(fit)
    found.effect[i] += coef * value
    with np.errstate(all="ignore"):
        if null is None:
            found.distance[i] += coef * value
            found.gradients[i] += coef * slope * gradient
            return
        if not np.isfinite(target := linked.parameter.link(np.float64(null / coef))):
            raise ValueError(
                f"{name} = {null / coef:g} is not inside its range, so it has no Wald test. For a "
                "value on an edge, use lr_test_submodels(bootstrap=999)."
            )
    sign = np.sign(coef * slope)
    found.slope[i] = abs(coef * slope)
    found.distance[i] = sign * (linked.value - target)
    found.gradients[i] = gradient


def _explain(fit: Fit) -> None:
    """Say why a test has no answer."""
    why = fit.estimate.failure or fit.infinite_message
    if not why and fit.estimate.limit:
        why = (
            f"The maximum is on an edge, at the {fit.estimate.limit} limit, where what it tests "
            "has no standard error. Use lr_test_submodels(bootstrap=999), profile() or fit_bayes()."
        )
    warn(f"This Wald test has no answer. {why or 'What it tests has no variance.'}")


def z_values(
    fit: Fit, r_matrix: Constraint, cov_p: ArrayLike | None = None
) -> tuple[Array, Array, Array]:
    """Return each contrast's estimate, standard error and Wald statistic."""
    own = _constraints(fit, r_matrix)
    sd = own.errors(fit, cov_p)
    return own.effect, own.slope * sd, own.distance / np.where(sd > 0, sd, np.nan)


def t_test(
    fit: Fit,
    r_matrix: Constraint,
    cov_p: ArrayLike | None,
    df: float,
    use_t: bool,
    explain: bool = True,
) -> ContrastResults:
    """Test each contrast on its own."""
    effect, sd, z = z_values(fit, r_matrix, cov_p)
    if explain and np.isnan(z).any():
        _explain(fit)
    if use_t:
        return ContrastResults(effect=effect, t=z, sd=sd, df_denom=df)
    return ContrastResults(effect=effect, statistic=z, sd=sd, df_denom=df, distribution="norm")


def joint_statistic(
    fit: Fit, r_matrix: Constraint, cov_p: ArrayLike | None = None
) -> tuple[float, int]:
    """Return the chi-square statistic and its degrees of freedom."""
    own = _constraints(fit, r_matrix)
    cov = own.covariance(fit, cov_p)
    sd = np.sqrt(cov.diagonal())
    if not (sd > 0).all():
        return np.nan, len(sd)
    # On the scale of correlations, a tiny variance is not mistaken for a redundant constraint.
    sizes, directions = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = sizes > 1e-13 * sizes.max()
    if not kept.all():
        warn(f"The {len(kept)} constraints have rank {kept.sum()}, which the test uses as its df.")
    parts = (own.distance / sd) @ directions[:, kept]
    return float(np.sum(parts**2 / sizes[kept])), int(kept.sum())


def wald_test(
    fit: Fit, r_matrix: Constraint, cov_p: ArrayLike | None, df: float, use_f: bool, scalar: bool
) -> ContrastResults:
    """Test contrasts jointly."""
    chi2, count = joint_statistic(fit, r_matrix, cov_p)
    if np.isnan(chi2):
        _explain(fit)
    value = chi2 if scalar else np.array([[chi2]])
    if use_f:
        return ContrastResults(F=value / count, df_denom=df, df_num=count)
    return ContrastResults(statistic=value, df_denom=count, distribution="chi2", dist_args=(count,))
