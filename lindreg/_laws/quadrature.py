"""Partial moments of a law that has none in closed form.

The line is cut into panels at the law's own quantiles. Whole panels are summed once, so a row
costs one more panel. Past the outer knots the integrand is close to an exponential.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_expit

from lindreg._math.jet import log_add
from lindreg._types import Array, Numbers

_LOG_ODDS = np.r_[-90, -70, -52, -38, -28, -20, -14, -10, -7:8, 10, 14, 20, 28, 38, 52.0:700:22]
#: Log probabilities below and above each knot.
LEVELS = log_expit(_LOG_ODDS), log_expit(-_LOG_ODDS)

_LEGENDRE = np.polynomial.legendre.leggauss(20)
_LAGUERRE = np.polynomial.laguerre.laggauss(12)

Integrand = Callable[[Array], Array]


def log_moment(logpdf: Integrand, knots: Array, b: Numbers, v: Numbers, upper: bool) -> Numbers:
    """Integrate ``exp(b v + logpdf(v))`` above or below `v`, or everywhere if that is None."""

    def integrand(x: Array) -> Array:
        return b * x + logpdf(x)

    knots = np.clip(knots, -690.0, 690.0)
    panels = _panel(integrand, knots[:-1], knots[1:])
    knots = np.broadcast_to(knots, (len(knots), *panels.shape[1:]))
    left, right = _beyond(integrand, knots[0], -1), _beyond(integrand, knots[-1], 1)
    pieces = np.concatenate([left[None], panels, right[None]])
    if v is None:
        whole = np.logaddexp.reduce(pieces)
        return whole[0] if whole.size == 1 else whole

    shape = np.broadcast_shapes(np.shape(v), knots.shape[1:])
    v = np.broadcast_to(v, shape)
    column = np.arange(knots.shape[1])
    passed = np.zeros(shape, int)
    for knot in knots:
        passed += knot <= v
    if upper:
        sums = np.logaddexp.accumulate(pieces[::-1])[::-1][1:]
        index, outside = np.minimum(passed, len(knots) - 1), passed == len(knots)
    else:
        sums = np.logaddexp.accumulate(pieces)[:-1]
        index, outside = np.maximum(passed - 1, 0), passed == 0
    out = log_add(sums[index, column], _panel(integrand, v, knots[index, column]))
    if outside.any():
        out = np.where(outside, _beyond(integrand, v, 1 if upper else -1), out)
    # Past the far knot, one panel would be too wide for what little lies there.
    across = passed == (0 if upper else len(knots))
    if across.any():
        whole = np.logaddexp.reduce(pieces)
        out = np.where(across & np.isfinite(whole), whole, out)
    return out


def _panel(integrand: Integrand, a: Array, b: Array) -> Array:
    middle, half = 0.5 * (a + b), 0.5 * np.abs(b - a)
    total: Numbers = -np.inf
    for node, weight in zip(*_LEGENDRE, strict=True):
        total = log_add(total, integrand(middle + half * node) + np.log(weight))
    return total + np.log(half)


def _beyond(integrand: Integrand, edge: Array, direction: int) -> Array:
    height = integrand(edge)
    decay = (integrand(edge - direction * 1e-4) - height) / 1e-4
    total: Numbers = -np.inf
    for node, weight in zip(*_LAGUERRE, strict=True):
        at = edge + direction * node / np.maximum(decay, 1e-6)
        # Times overflow past here, where only a power law still has mass.
        value = np.where(np.abs(at) < 700, integrand(np.clip(at, -700, 700)), height - node)
        total = log_add(total, value + node + np.log(weight))
    out = np.where(decay > 1e-6, total - np.log(decay), np.inf)
    return np.where(height > -1e250, out, -np.inf)
