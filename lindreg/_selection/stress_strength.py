"""The reliability of a strength under a random stress."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special, stats

from lindreg._prediction.batches import Plain
from lindreg._prediction.population import Population
from lindreg._prediction.predict import subjects_of
from lindreg._prediction.quantities import IDENTITY, LOGIT, Ask
from lindreg._prediction.uncertainty import WALD_COLUMNS, Uncertain, critical_value, wald_table
from lindreg._results.prediction import PredictionMethods
from lindreg._types import Array, Frozen

# Tanh-sinh nodes on (0, 1), as log odds, and their weights.
_STEPS = np.linspace(-3.1, 3.1, 621)
_LOG_ODDS = np.pi * np.sinh(_STEPS)
_WEIGHTS = special.softmax(
    np.log(np.cosh(_STEPS)) + special.log_expit(_LOG_ODDS) + special.log_expit(-_LOG_ODDS)
)


def _frozen(law: Frozen, name: str) -> Frozen:
    if isinstance(law, PredictionMethods):
        return law.get_distribution()
    if not all(hasattr(law, method) for method in ("ppf", "isf", "cdf")) or isinstance(
        law, stats.rv_continuous
    ):
        raise TypeError(
            f"{name} must be a lindreg fit or a frozen SciPy distribution, not {law!r}."
        )
    if np.ndim(law.ppf(0.5)):
        raise ValueError(f"{name} must be one distribution, but its parameters are arrays.")
    return law


def _nodes(law: Frozen) -> Array:
    low = _LOG_ODDS < 0
    return np.append(
        law.ppf(special.expit(_LOG_ODDS[low])), law.isf(special.expit(-_LOG_ODDS[~low]))
    )


def _one_side(fit: PredictionMethods, which: str, other: Array) -> Uncertain:
    """Average a fit's survival or cdf over the other law, which is taken as known."""
    batches: Any = subjects_of(fit._members, Plain.mean_row)
    own = Population(fit._members, batches, np.ones(1), every_draw=True).average(
        which, np.maximum(other, 0)
    )
    return own.linear(lambda x: (_WEIGHTS @ x)[None])


def stress_strength(
    strength: PredictionMethods | Frozen, stress: PredictionMethods | Frozen, alpha: float = 0.05
) -> pd.Series:
    """Estimate P(stress < strength), for independent laws.

    Parameters
    ----------
    strength, stress : fit or frozen SciPy distribution
        A fit is taken at its mean row, and the two as fitted to independent samples. A
        distribution is taken as known.
    alpha : float
        The interval has level ``1 - alpha``, and is symmetric in the log odds.

    Returns
    -------
    Series
        ``estimate``, ``se``, ``ci_lower`` and ``ci_upper``.

    Examples
    --------
    >>> import lindreg, scipy.stats
    >>> strength = lindreg.LGSE(lindreg.datasets.load("glass").time).fit()
    >>> round(float(lindreg.stress_strength(strength, scipy.stats.norm(20, 3)).estimate), 2)
    0.91
    """
    z, laws = critical_value(alpha), (_frozen(strength, "strength"), _frozen(stress, "stress"))
    strengths, stresses = map(_nodes, laws)
    # The integrand is smooth over the narrower law.
    spreads = [own.ppf(0.4) - own.ppf(0.1) for own in laws]
    value = _WEIGHTS @ (laws[1].cdf(strengths) if spreads[0] < spreads[1] else laws[0].sf(stresses))
    sides = (strength, "survival", stresses), (stress, "cdf", strengths)
    errors = [
        _one_side(*side).table(IDENTITY, Ask(0.0), alpha)[1, 0]
        for side in sides
        if isinstance(side[0], PredictionMethods)
    ]
    return pd.Series(
        wald_table(np.array(value), np.array(np.linalg.norm(errors)), LOGIT, Ask(0.0), z),
        WALD_COLUMNS,
    )
