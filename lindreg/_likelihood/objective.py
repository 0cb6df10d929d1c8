"""What a fit maximises: the log-likelihood plus the terms of its specification."""

from functools import reduce

import numpy as np

from lindreg._families.specification import Sums
from lindreg._likelihood.evaluation import evaluate
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import Blocks
from lindreg._types import Array

# Past this size, sums have overflowed.
_HUGE = 1e200


class Objective:
    """A function of the internal parameters, on some rows."""

    def __init__(self, layout: Layout, blocks: Blocks):
        self.layout, self.blocks = layout, blocks
        self._terms = [term.bound(layout) for term in layout.spec.terms]

    def added(self, theta: Array) -> Sums:
        """Return the sum of the terms alone."""
        value, gradient, hessian = 0.0, np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        for term in self._terms:
            own = term(theta)
            value, gradient, hessian = value + own[0], gradient + own[1], hessian + own[2]
        return value, gradient, hessian

    def __call__(self, theta: Array, likelihood: Sums | None = None) -> Sums | None:
        """Evaluate it, given the `likelihood` if that is known; None if anything is not finite."""
        value, gradient, hessian = likelihood or evaluate(self.layout, self.blocks, theta)
        if self._terms:
            added = self.added(theta)
            value, gradient, hessian = value + added[0], gradient + added[1], hessian + added[2]
        finite = abs(value) < _HUGE and abs(hessian).max() < _HUGE and abs(gradient.sum()) < np.inf
        return (value, gradient, hessian) if finite else None


def curvature(layout: Layout, theta: Array) -> Array:
    """Return the Hessian of the sum of the terms, of which there must be some."""
    with np.errstate(all="ignore"):
        return reduce(np.add, (term.bound(layout)(theta)[2] for term in layout.spec.terms))


def degrees(layout: Layout, theta: Array, covariance: Array) -> Array:
    """Return the effective degrees of freedom of each entry of ``params``.

    They are the diagonal of ``(H + S)^-1 H``, for the information H and the terms' curvature S.
    """
    out = np.ones(layout.active.sum())
    if layout.spec.terms:
        shrunk = layout.to_public @ np.nan_to_num(covariance) @ curvature(layout, theta)
        out += np.einsum("ij,ji->i", shrunk, layout.to_internal)
    return out
