"""The penalty of ``fit_regularized``."""

from dataclasses import dataclass

import numpy as np

from lindreg._families.parts import SCALE, Coordinate
from lindreg._families.specification import CURE
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._math import jet
from lindreg._types import Array, Value

# These follow the unit or the spread of the times, which the data always determine.
_UNPENALISED = ("power", "spread", "theta", "sigma")
# The spread of the normal penalty on any other shape, on the scale of its link.
_SPREAD = 2.0


def _term(layout: Layout, c: Coordinate, x: Value) -> Value:
    """Return one shape's penalty, from its parameter at the mean row."""
    linked = c.name in layout.bases
    if c.is_bounded or c.name == CURE:
        y = x if linked else c.link(x)
        return -jet.softplus(y) - jet.softplus(-y)
    default = None if c.name in _UNPENALISED else (c.link(np.float64(c.start)), _SPREAD)
    prior = layout.family.shape_priors.get(c.name, default)
    if prior is None:
        return 0.0
    gap = ((x if linked else c.link(x)) - prior[0]) / prior[1]
    return -0.5 * gap * gap


@dataclass(frozen=True, eq=False)
class Regularisation:
    """Weak penalties on the shapes, and a ridge of strength `alpha` on the slopes."""

    alpha: float
    #: The standard deviation of each column of each design.
    spreads: dict[str, Array]
    shapes: bool = True

    @classmethod
    def of(cls, alpha: float, moments: Moments, shapes: bool = True) -> "Regularisation":
        """Take the columns' spreads from a study."""
        spreads = np.sqrt(moments.products.diagonal() / moments.weight)
        return cls(alpha, {name: spreads[moments.span(name)] for name in moments.widths}, shapes)

    def __call__(self, layout: Layout, theta: Array) -> tuple[float, Array, Array]:
        value, gradient, hessian = 0.0, np.zeros(layout.size), np.zeros((layout.size,) * 2)
        for name, c in layout.coordinates.items() if self.shapes else ():
            j = layout.position(name)
            term = _term(layout, c, jet.variable(theta[j], 0))
            if isinstance(term, jet.Jet):
                value += term.value
                gradient[j], hessian[j, j] = term.first[0], term.second[0, 0]
        for name, basis in layout.bases.items():
            span, scaled = layout.spans[name], self.spreads[name][:, None] * basis.to_public
            # A regressed shape always needs a little, or one level can still run to an edge.
            alpha = self.alpha if name == SCALE or not self.shapes else self.alpha + _SPREAD**-2
            ridge = alpha * scaled.T @ scaled
            value -= 0.5 * theta[span] @ ridge @ theta[span]
            gradient[span] -= ridge @ theta[span]
            hessian[span, span] -= ridge
        return value, gradient, hessian
