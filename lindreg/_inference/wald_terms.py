"""Wald tests of a formula's terms, and of the pairs of a factor's levels."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.contrast import MultiCompResult, WaldTestResults
from statsmodels.stats.multitest import multipletests

from lindreg._fit import Fit, coefficient_name
from lindreg._inference.smooth_tests import smooth_tests
from lindreg._inference.wald import joint_statistic, t_test
from lindreg._messages import check_choice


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
            chi2, count = joint_statistic(fit, constraint)
            pvalue = stats.f.sf(chi2 / count, count, df) if use_f else stats.chi2.sf(chi2, count)
        rows.append((chi2 / count if use_f else chi2, float(pvalue), count, df))
    names = ["statistic", "pvalue", "df_constraint", "df_denom"]
    table = pd.DataFrame(rows, [name for name, _ in (*tests, *extra)], names)
    return WaldTestResults(
        None, "F" if use_f else "chi2", None, table=table if use_f else table[names[:3]]
    )


def test_pairs(
    fit: Fit,
    term_name: str,
    method: str | Sequence[str],
    alpha: float,
    labels: Sequence[str] | None,
    df: float,
    use_t: bool,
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
