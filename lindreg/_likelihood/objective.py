"""What a fit maximises: the log-likelihood plus the terms of its specification."""

import math
from collections.abc import Hashable
from functools import reduce

import numpy as np

from lindreg._families.specification import Sums
from lindreg._likelihood.evaluation import evaluate, finite
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import Blocks
from lindreg._types import Array


class Objective:
    """A function of the internal parameters, on some rows."""

    def __init__(self, layout: Layout, blocks: Blocks):
        self.layout, self.blocks = layout, blocks
        self._terms = [term.bound(layout) for term in layout.spec.terms]

    def stack_key(self, theta: Array) -> Hashable:
        """Return what evaluations share if one `Stack` can take them; None if none can."""
        for j, limit in self.layout.stand_ins:
            if math.isclose(theta[j], limit):
                return None
        return self.layout.model if self.blocks.can_stack else None

    def added(self, theta: Array) -> Sums:
        """Return the sum of the terms alone."""
        value, gradient, hessian = 0.0, np.zeros(len(theta)), np.zeros((len(theta),) * 2)
        for term in self._terms:
            own = term(theta)
            value, gradient, hessian = value + own[0], gradient + own[1], hessian + own[2]
        return value, gradient, hessian

    def __call__(self, theta: Array) -> Sums | None:
        """Evaluate it; None if anything is not finite."""
        return self.with_terms(theta, finite(evaluate(self.layout, self.blocks, theta)))

    def with_terms(self, theta: Array, likelihood: Sums | None) -> Sums | None:
        """Do the same, given the log-likelihood."""
        if likelihood is None or not self._terms:
            return likelihood
        (value, gradient, hessian), added = likelihood, self.added(theta)
        return finite((value + added[0], gradient + added[1], hessian + added[2]))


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
