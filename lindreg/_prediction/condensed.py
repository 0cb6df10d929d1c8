"""A mean over many rows from the values at a few.

Rows that differ only in the linear predictor have values that are one smooth function of it. That
function is interpolated at Chebyshev nodes, so the cost of the laws does not grow with the rows.
"""

import numpy as np
from numpy.polynomial import chebyshev

from lindreg._prediction.batches import Batch, Plain, Where
from lindreg._prediction.predictor import Predictor, directions
from lindreg._prediction.quantities import Ask
from lindreg._types import Array

# The degrees that are tried, each if the rows are this many times more.
_DEGREES, _WORTH = (20, 48), 3
# The interpolation holds if its last coefficients are below this share of the mean.
_SMALL = 1e-9


def condensed_mean(
    predictor: Predictor, batch: Batch, ask: Ask, shares: Array
) -> tuple[Array, Array] | None:
    """Return the mean at each time, and its gradient; None if it cannot be had this way."""
    fit, link = predictor.fit, predictor.quantity.link
    if not isinstance(batch, Plain) or len(batch.z) > 1 or batch.frailty is not None:
        return None
    eta = fit.layout.linear(Where.of(fit).predictors(batch.z), batch.offset)
    middle, half = (eta.max() + eta.min()) / 2, np.ptp(eta) / 2
    for degree in (own for own in _DEGREES if half and _WORTH * own < len(shares)):
        x, first = chebyshev.chebpts1(degree + 1), batch.take(np.zeros(degree + 1, int))
        nodes = Plain(first.rows, first.z, first.offset + middle + half * x - eta[0])
        to_series = np.linalg.inv(chebyshev.chebvander(x, degree)).T
        own = Ask(ask.at, ask.given, ask.discount)
        y = predictor.linked(nodes, own)
        series = link.back(y, own) @ to_series
        if not (np.abs(series[:, -2:]) <= _SMALL * np.abs(series[:, :1])).all():
            continue
        terms = chebyshev.chebvander((eta - middle) / half, degree).T * shares
        mean, gradient = series @ terms.sum(axis=1), np.zeros((len(y), fit.layout.size))
        if not (np.abs(series[:, -2:]).max(axis=1) <= 100 * _SMALL * mean).all():
            continue
        pairs = zip(directions(fit, batch), predictor.partials(nodes, own), strict=True)
        for (slot, design, *_), (*_, d) in pairs:
            moments = terms.sum(axis=1, keepdims=True) if design is None else terms @ design.T
            gradient[:, slot] = (d * link.slope(y, own)) @ to_series @ moments
        return mean, gradient
    return None
