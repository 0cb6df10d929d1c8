"""Whether a smooth or a random intercept has any effect, by Wood's (2013a, 2013b) tests."""

import numpy as np
import pandas as pd
from scipy import stats

from lindreg._fit import Fit, coefficient_name
from lindreg._likelihood.objective import curvature
from lindreg._types import Array

# A smooth's rank is its reference degrees of freedom, rounded up past this fraction.
_ROUND_UP = 0.05


def _quadratic_pvalue(statistic: float, weights: Array) -> tuple[float, float]:
    """Match three moments of a weighted sum of chi-squares with one; return it and its df."""
    mean, second, third = (np.sum(weights**k) for k in (1, 2, 3))
    df = second**3 / third**2
    return max(df + (statistic - mean) * np.sqrt(df / second), 0.0), df


def smooth_tests(fit: Fit) -> pd.DataFrame:
    """Tabulate each penalised term's effective degrees of freedom and chi-square test."""
    layout, estimate, moments, rows = fit.layout, fit.estimate, fit.study.moments, {}
    terms = [(k, term) for k, design in fit.study.designs.items() for term in design.smooths]
    if terms:
        inverse = np.nan_to_num(estimate.inverse_information)
        shrunk = (
            layout.to_public @ inverse @ -curvature(layout, estimate.theta) @ layout.to_internal
        )
        smoother = np.eye(fit.size) - shrunk
        bayesian = layout.to_public @ np.nan_to_num(estimate.covariance) @ layout.to_public.T
        sampling = smoother @ bayesian if fit.cov_type == "nonrobust" else bayesian
    for predictor, term in terms:
        own = fit.positions(predictor, range(term.start, term.stop))
        first = moments.span(predictor).start
        span = slice(first + term.start, first + term.stop)
        values, vectors = np.linalg.eigh(moments.products[span, span] / moments.weight)
        root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
        effect = root @ fit.params[own]
        is_random = fit.study.designs[predictor].factors[term.factors[0]].is_categorical
        sizes, directions = np.linalg.eigh(
            root @ (sampling if is_random else bayesian)[np.ix_(own, own)] @ root.T
        )
        if not sizes[-1] > 0:
            statistic, df = np.nan, np.nan
        elif is_random:
            statistic, df = _quadratic_pvalue(
                effect @ effect / sizes[-1], sizes.clip(0) / sizes[-1]
            )
        else:
            reference = np.trace((2 * smoother - smoother @ smoother)[np.ix_(own, own)])
            df = int(np.clip(np.ceil(reference - _ROUND_UP), 1, len(own)))
            statistic = np.sum((effect @ directions[:, -df:]) ** 2 / sizes[-df:])
        name = coefficient_name(layout, predictor, term.name)
        rows[name] = fit.degrees[own].sum(), statistic, df, stats.chi2.sf(statistic, df)
    return pd.DataFrame(list(rows.values()), list(rows), ["edf", "statistic", "df", "pvalue"])
