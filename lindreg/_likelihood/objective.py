"""The log-likelihood of a block of rows, with derivatives in the internal parameters."""

from typing import Any

import numpy as np

from lindreg._families.base import SCALE
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.censoring import contribution
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import Blocks
from lindreg._types import Array, Value

_STRIP = 1000


class Evaluation:
    """The log-likelihood at one parameter vector; its methods are applied to blocks."""

    def __init__(self, layout: Layout, theta: Array):
        self.layout, self.theta = layout, theta
        self._shared_law: Any = None

    def _rows(self, block: Block, derivatives: bool) -> Value:
        """Return the rows' terms. Variable 0 is the residual, which falls as the scale rises."""
        layout = self.layout
        predictors = layout.predictors(self.theta, block.z)
        predictors[0] = block.y - predictors[0]
        if not derivatives:
            return contribution(layout.law(predictors), predictors[0], block)
        predictors = layout.seeded(predictors)
        law = self._shared_law or layout.law(predictors)
        if len(layout.bases) == 1:
            self._shared_law = law
        return contribution(law, predictors[0], block)

    def terms(self, block: Block) -> Array:
        """Return each row's weighted log-likelihood."""
        value = self._rows(block, derivatives=False)
        return value if block.weights is None else value * block.weights

    def value(self, block: Block) -> float:
        """Return the block's log-likelihood."""
        return self.terms(block).sum()

    def scores(self, block: Block) -> Array:
        """Return each row's weighted gradient."""
        partials = dict(self._rows(block, derivatives=True).first)
        partials[0] = -partials[0]
        scores = self.layout.gradient(partials, block.z, len(block))
        return scores if block.weights is None else scores * block.weights[:, None]

    def score_products(self, block: Block) -> Array:
        """Sum the outer products of the subjects' gradients."""
        scores = self.scores(block)
        return (scores.T if block.frequency is None else scores.T / block.frequency) @ scores

    def sharpness(self, block: Block) -> Array:
        """Sum the subjects' curvatures in the location, and their squares."""
        curvature = np.maximum(-self._rows(block, derivatives=True).second[0, 0], 0.0)
        weighted = curvature if block.weights is None else curvature * block.weights
        return np.array([weighted.sum(), weighted @ curvature])

    def sums(self, block: Block) -> Array:
        """Return the upper triangle of the Hessian, then the gradient, then the value, in rows."""
        terms, layout = self._rows(block, derivatives=True), self.layout
        spans = list(layout.spans.values())
        designs = [block.z.get(name) for name in layout.spans]

        def project(d: Any, left: Any, right: Any = None) -> Any:
            if block.weights is not None:
                d = d * block.weights
            elif isinstance(d, float):
                d = np.full(len(block), d)
            if left is None:
                return np.add.reduce(d) if right is None else np.dot(right, d)
            return np.dot(left, d)[:, None] if right is None else _cross(left, d, right)

        out = np.zeros((layout.size + 2, layout.size))
        for (i, j), d in terms.second.items():
            out[spans[i], spans[j]] = project(d, designs[i], designs[j])
        for i, d in terms.first.items():
            out[-2, spans[i]] = project(d, None, designs[i])
        out[-1, 0] = project(terms.value, None)
        return out


def _cross(left: Array, d: Array, right: Array) -> Array:
    """Return ``left @ diag(d) @ right.T``; BLAS is twice as fast on a stack of narrow strips."""
    if len(d) < 5 * _STRIP:
        return np.dot(left * d, right.T)
    scaled, whole = left * d, len(d) - len(d) % _STRIP
    a, b = (x[:, :whole].reshape(len(x), -1, _STRIP).swapaxes(0, 1) for x in (scaled, right))
    return (a @ b.swapaxes(1, 2)).sum(axis=0) + scaled[:, whole:] @ right[:, whole:].T


def evaluate(layout: Layout, blocks: Blocks, theta: Array) -> tuple[float, Array, Array]:
    """Return the log-likelihood, its gradient and its Hessian."""
    sums = blocks.total(Evaluation(layout, theta).sums)
    hessian, gradient = sums[:-2], sums[-2]
    scale = layout.spans[SCALE]
    gradient[scale] *= -1
    hessian[scale, scale.stop :] *= -1
    return float(sums[-1, 0]), gradient, np.where(layout.upper_triangle, hessian, hessian.T)
