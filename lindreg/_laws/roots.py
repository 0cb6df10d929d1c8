"""Quantiles of a law, by a safeguarded Newton method on whole arrays."""

from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

from lindreg._types import Array, Numbers

_CHUNK = 32768
_TABLE = 2048
_FAR = 1e12


def quantile(law: Any, log_p: Numbers, log_q: Numbers) -> Array:
    """Find the standard value with these log probabilities below and above it."""
    law, shape, (below, above) = law.flattened(log_p, log_q)
    out = np.full(below.shape, np.nan)
    out[below == -np.inf], out[above == -np.inf] = -np.inf, np.inf
    for upper, target, side in ((False, below, below <= above), (True, above, above < below)):
        rows = np.flatnonzero(side & np.isfinite(target))
        guess = _guess(law, target[rows], upper)
        for first in range(0, rows.size, _CHUNK):
            part = rows[first : first + _CHUNK]
            out[part] = _solve(law.take(part), target[part], upper, guess[first : first + _CHUNK])
    return out.reshape(shape)


def _guess(law: Any, target: Array, upper: bool) -> Array:
    """Interpolate in a table if many points share one law: then one step finishes each."""
    if target.size > 4 * _TABLE and law.is_scalar:
        level = np.log(-target)
        grid = np.linspace(level.min() - 1e-3, level.max() + 1e-3, _TABLE)
        table = _solve(law, -np.exp(grid), upper, np.zeros(_TABLE))
        if np.isfinite(table).all():
            return CubicSpline(grid, table)(level)
    return np.zeros(target.size)


def _solve(law: Any, target: Array, upper: bool, v: Array) -> Array:
    # log F and log(-log S) are close to straight lines in their own tails.
    goal = np.log(-target) if upper else target
    out, rows = np.empty(v.size), np.arange(v.size)
    low, high, last = (np.full(v.size, x) for x in (-np.inf, np.inf, np.inf))
    for _ in range(300):
        tail = np.minimum(law.standard_logsf(v) if upper else law.standard_logcdf(v), 0.0)
        slope = np.exp(law.standard_logpdf(v) - tail)
        miss = (np.log(-tail) if upper else tail) - goal
        step = -miss / (slope / -tail if upper else slope)
        size = 1 + np.abs(v)
        close = (np.abs(miss) < 1e-7) & (np.abs(step) < 1e-7 * size)
        out[rows] = np.where(close, v + step, np.where(size > _FAR, v * np.inf, v))
        out[rows[np.isnan(miss)]] = np.nan
        live = ~(close | (high - low < 1e-15 * size) | (size > _FAR) | np.isnan(miss))
        if not live.any():
            break
        law = law.take(live)
        rows, goal, v, miss, step, size, low, high, last = (
            x[live] for x in (rows, goal, v, miss, step, size, low, high, last)
        )
        low, high = np.where(miss < 0, v, low), np.where(miss < 0, high, v)
        bracketed = high - low < np.inf
        limit = np.where(bracketed, 0.5 * last, 2 * size)
        newton = (v + step > low) & (v + step < high) & (np.abs(step) <= limit)
        fallback = np.where(bracketed, 0.5 * (low + high) - v, np.where(miss < 0, 2, -2) * size)
        step = np.where(newton, step, fallback)
        v, last = v + step, np.abs(step)
    return out
