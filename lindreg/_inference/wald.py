"""Wald tests that survive parameters on an edge and coefficients of any size."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy
from scipy import stats
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults
from statsmodels.stats.multitest import multipletests

from lindreg._families.restriction import fixed_of
from lindreg._fit import Fit, coefficient_name
from lindreg._inference.parameters import Linked, free_parameter
from lindreg._inference.smooth_tests import smooth_tests
from lindreg._messages import check_choice, warn
from lindreg._types import Array


def covariance(fit: Fit, contrasts: Array, cov_p: Any = None) -> Array:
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

    def errors(self, fit: Fit, cov_p: Any) -> Array:
        """Return the distances' standard errors."""
        if cov_p is None:
            return fit.estimate.contrast_errors(self.gradients)
        return np.sqrt(self.covariance(fit, cov_p).diagonal())

    def covariance(self, fit: Fit, cov_p: Any) -> Array:
        """Return their covariance."""
        if cov_p is None:
            return fit.estimate.joint(self.gradients)
        return covariance(fit, self.gradients @ fit.layout.to_internal, cov_p)


def _constraints(fit: Fit, r_matrix: Any) -> _Constraints:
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
                found.slope[i], found.distance[i] = (
                    errors[0] / errors[1],
                    own.value * np.sign(coefs[i, j]),
                )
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
    found.slope[i], found.distance[i], found.gradients[i] = (
        abs(coef * slope),
        sign * (linked.value - target),
        gradient,
    )


def _explain(fit: Fit) -> None:
    """Say why a test has no answer."""
    why = fit.estimate.failure or fit.infinite_message
    if not why and fit.estimate.limit:
        why = (
            f"The maximum is on an edge, at the {fit.estimate.limit} limit, where what it "
            "tests has "
            "no standard error. Use lr_test_submodels(bootstrap=999), profile() or fit_bayes()."
        )
    warn(f"This Wald test has no answer. {why or 'What it tests has no variance.'}")


def z_values(fit: Fit, r_matrix: Any, cov_p: Any = None) -> tuple[Array, Array, Array]:
    """Return each contrast's estimate, standard error and Wald statistic."""
    own = _constraints(fit, r_matrix)
    sd = own.errors(fit, cov_p)
    return own.effect, own.slope * sd, own.distance / np.where(sd > 0, sd, np.nan)


def t_test(
    fit: Fit, r_matrix: Any, cov_p: Any, df: float, use_t: bool, explain: bool = True
) -> ContrastResults:
    """Test each contrast on its own."""
    effect, sd, z = z_values(fit, r_matrix, cov_p)
    if explain and np.isnan(z).any():
        _explain(fit)
    if use_t:
        return ContrastResults(effect=effect, t=z, sd=sd, df_denom=df)
    return ContrastResults(effect=effect, statistic=z, sd=sd, df_denom=df, distribution="norm")


def _joint(fit: Fit, r_matrix: Any, cov_p: Any = None) -> tuple[float, int]:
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
    fit: Fit, r_matrix: Any, cov_p: Any, df: float, use_f: bool, scalar: bool
) -> ContrastResults:
    """Test contrasts jointly."""
    chi2, count = _joint(fit, r_matrix, cov_p)
    if np.isnan(chi2):
        _explain(fit)
    value = chi2 if scalar else np.array([[chi2]])
    if use_f:
        return ContrastResults(F=value / count, df_denom=df, df_num=count)
    return ContrastResults(statistic=value, df_denom=count, distribution="chi2", dist_args=(count,))


def test_terms(
    fit: Fit,
    skip_single: bool,
    extra: Sequence[Any],
    combine: Sequence[str],
    df: float,
    use_f: bool,
) -> WaldTestResults:
    """Test the columns of each term jointly."""
    identity = np.eye(fit.size)
    terms = [
        (coefficient_name(fit.layout, predictor, name), identity[fit.positions(predictor, columns)])
        for predictor, name, columns in fit.terms()
    ]
    tests = [(name, rows) for name, rows in terms if len(rows) > skip_single]
    for part in combine:
        if not (matching := [rows for name, rows in terms if part in name]):
            raise ValueError(f"combine_terms: no term contains {part!r}.")
        tests.append((part, np.vstack(matching)))
    rows: list[Any] = []
    smooths = smooth_tests(fit)
    for name, constraint in (*tests, *extra):
        if name in smooths.index and len(rows) < len(tests):
            chi2, pvalue, count = smooths.loc[name, ["statistic", "pvalue", "df"]]
        else:
            chi2, count = _joint(fit, constraint)
            pvalue = stats.f.sf(chi2 / count, count, df) if use_f else stats.chi2.sf(chi2, count)
        rows.append((chi2 / count if use_f else chi2, float(pvalue), count, df))
    names = ["statistic", "pvalue", "df_constraint", "df_denom"]
    table = pd.DataFrame(rows, [name for name, _ in (*tests, *extra)], names)
    return WaldTestResults(
        None, "F" if use_f else "chi2", None, table=table if use_f else table[names[:3]]
    )


def test_pairs(
    fit: Fit, term_name: str, method: str, alpha: float, labels: Any, df: float, use_t: bool
) -> MultiCompResult:
    """Compare each pair of levels of a factor, correcting for their number."""
    terms = {
        coefficient_name(fit.layout, predictor, term.name): (predictor, design, term)
        for predictor, design in fit.study.designs.items()
        for term in design.terms
        if len(term.factors) == 1 and design.factors[term.factors[0]].levels
    }
    check_choice("categorical main effect", term_name, terms)
    predictor, design, term = terms[term_name]
    code, coding = term.parts[0][0]
    if coding is not None and coding.shape[1] != term.stop - term.start:
        raise ValueError(f"drop_cols has removed columns of {term_name!r}. Use t_test.")
    levels = design.factors[code].levels if labels is None else labels
    assert coding is not None and levels is not None
    if len(levels) != len(coding):
        raise ValueError(f"factor_labels must have {len(coding)} labels, one for each level.")
    pairs = list(combinations(range(len(levels)), 2))
    contrasts = np.zeros((len(pairs), fit.size))
    contrasts[:, fit.positions(predictor, range(term.start, term.stop))] = [
        coding[b] - coding[a] for a, b in pairs
    ]
    names = [f"{levels[b]}-{levels[a]}" for a, b in pairs]
    test = t_test(fit, contrasts, None, df, use_t, explain=False)
    frame = test.summary_frame(xname=names, alpha=alpha)
    pvalues = np.atleast_1d(test.pvalue)
    known = ~np.isnan(pvalues)
    for one in [method] if isinstance(method, str) else method:
        adjusted, rejected = np.full(len(pairs), np.nan), np.zeros(len(pairs), bool)
        if known.any():
            with np.errstate(divide="ignore"):
                rejected[known], adjusted[known] = multipletests(pvalues[known], alpha, one)[:2]
        frame[f"pvalue-{one}"], frame[f"reject-{one}"] = adjusted, rejected
    return MultiCompResult(
        result_frame=frame,
        contrasts=contrasts,
        term=term_name,
        contrast_labels=names,
        term_encoding_matrix=coding,
    )
