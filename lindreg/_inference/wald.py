"""Wald tests that survive parameters on an edge and coefficients of any size."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
import patsy
from statsmodels.stats.contrast import ContrastResults, MultiCompResult, WaldTestResults
from statsmodels.stats.multitest import multipletests

from lindreg._fit import Fit, coefficient_name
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


def _constraints(fit: Fit, r_matrix: Any) -> tuple[Array, Array]:
    if isinstance(r_matrix, pd.DataFrame | pd.Series):
        r_matrix = r_matrix.to_numpy()
    try:
        parsed = patsy.DesignInfo(fit.names).linear_constraint(r_matrix)
    except patsy.PatsyError as error:
        raise ValueError(
            f"The constraint cannot be read: {error}\nThe names are {fit.names}."
        ) from error
    return parsed.coefs, parsed.constants[:, 0]


def t_test(fit: Fit, r_matrix: Any, cov_p: Any, df: float, use_t: bool) -> ContrastResults:
    """Test each contrast on its own."""
    contrasts, values = _constraints(fit, r_matrix)
    effect, sd = contrasts @ fit.params, np.sqrt(covariance(fit, contrasts, cov_p).diagonal())
    z = (effect - values) / np.where(sd > 0, sd, np.nan)
    if use_t:
        return ContrastResults(effect=effect, t=z, sd=sd, df_denom=df)
    return ContrastResults(effect=effect, statistic=z, sd=sd, df_denom=df, distribution="norm")


def _joint(fit: Fit, r_matrix: Any, cov_p: Any = None) -> tuple[float, int]:
    """Return the chi-square statistic and its degrees of freedom."""
    contrasts, values = _constraints(fit, r_matrix)
    cov = covariance(fit, contrasts, cov_p)
    sd = np.sqrt(cov.diagonal())
    if not (sd > 0).all():
        return np.nan, len(values)
    # On the scale of correlations, a tiny variance is not mistaken for a redundant constraint.
    sizes, directions = np.linalg.eigh(cov / np.outer(sd, sd))
    kept = sizes > 1e-13 * sizes.max()
    if not kept.all():
        warn(f"The {len(kept)} constraints have rank {kept.sum()}, which the test uses as its df.")
    parts = ((contrasts @ fit.params - values) / sd) @ directions[:, kept]
    return float(np.sum(parts**2 / sizes[kept])), int(kept.sum())


def wald_test(
    fit: Fit, r_matrix: Any, cov_p: Any, df: float, use_f: bool, scalar: bool
) -> ContrastResults:
    """Test contrasts jointly."""
    chi2, count = _joint(fit, r_matrix, cov_p)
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
    rows = []
    for _, constraint in (*tests, *extra):
        test = wald_test(fit, constraint, None, df, use_f, scalar=True)
        rows.append(
            (test.statistic, float(test.pvalue), test.df_num if use_f else test.df_denom, df)
        )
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
    test = t_test(fit, contrasts, None, df, use_t)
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
