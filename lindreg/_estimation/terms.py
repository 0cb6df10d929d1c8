"""The terms that a fit can add to its log-likelihood: priors on shapes, and penalties on slopes."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from lindreg._families.parts import SCALE, Coordinate
from lindreg._families.specification import CURE, Sums, Term
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._math import jet
from lindreg._types import Array, Value

# These follow the unit or the spread of the times, which the data always determine.
_UNPENALISED = ("power", "spread", "theta", "sigma")
# The spread of the normal penalty on any other shape, on the scale of its link.
SHAPE_SPREAD = 2.0
#: The label of the penalty whose strength is ``alpha``.
RIDGE = "ridge"


def normal_prior(layout: Layout, c: Coordinate) -> tuple[float, float] | None:
    """Return the mean and the spread of a shape's prior on its link's scale, if it needs one."""
    default = None if c.name in _UNPENALISED else (c.link(np.float64(c.start)), SHAPE_SPREAD)
    return layout.family.shape_priors.get(c.name, default)


def is_share(c: Coordinate) -> bool:
    """Tell whether a shape's prior is uniform on a bounded range."""
    return c.is_bounded or c.name == CURE


def _shape_prior(layout: Layout, c: Coordinate, x: Value) -> Value:
    """Return one shape's log prior on its link's scale, from its parameter at the mean row."""
    y = x if c.name in layout.bases else c.link(x)
    if is_share(c):
        return -jet.softplus(y) - jet.softplus(-y)
    if (prior := normal_prior(layout, c)) is None:
        return 0.0
    gap = (y - prior[0]) / prior[1]
    return -0.5 * gap * gap


@dataclass(frozen=True)
class ShapePriors:
    """Weak priors that keep the shapes off their edges."""

    def bound(self, layout: Layout) -> Callable[[Array], Sums]:
        def term(theta: Array) -> Sums:
            value, gradient, hessian = 0.0, np.zeros(layout.size), np.zeros((layout.size,) * 2)
            for name, c in layout.coordinates.items():
                j = layout.position(name)
                prior = _shape_prior(layout, c, jet.variable(theta[j], 0))
                if isinstance(prior, jet.Jet):
                    value += prior.value
                    gradient[j], hessian[j, j] = prior.first[0], prior.second[0, 0]
            return value, gradient, hessian

        return term


@dataclass(frozen=True)
class Penalty:
    """``strength / 2`` times a weighted sum of squared coefficients.

    A ridge, a smooth's roughness and a random intercept are all of this form. A strength of None is
    chosen by marginal likelihood in each fit.
    """

    label: str
    #: Each design by name, with a weight for each of its columns.
    weights: tuple[tuple[str, tuple[float, ...]], ...]
    strength: float | None

    @classmethod
    def of(cls, label: str, weights: Mapping[str, Array], strength: float | None) -> "Penalty":
        """Make one from arrays."""
        return cls(label, tuple((k, tuple(x.tolist())) for k, x in weights.items()), strength)

    def root(self, layout: Layout) -> Array:
        """Return R, with a row for each penalised coefficient, so that the sum is |R theta|^2."""
        rows = [np.zeros((0, layout.size))]
        for name, weights in self.weights:
            if name in layout.bases and name in layout.spans:
                own = np.zeros((len(weights), layout.size))
                own[:, layout.spans[name]] = layout.bases[name].to_public
                rows.append((np.sqrt(weights)[:, None] * own)[np.flatnonzero(weights)])
        return np.vstack(rows)

    def bound(self, layout: Layout) -> Callable[[Array], Sums]:
        assert self.strength is not None
        root = self.root(layout) * np.sqrt(self.strength)
        hessian = -root.T @ root

        def term(theta: Array) -> Sums:
            scaled = root @ theta
            return -0.5 * scaled @ scaled, -scaled @ root, hessian

        return term


def variances(moments: Moments) -> dict[str, Array]:
    """Return the variance of each column of each design."""
    own = moments.products.diagonal() / moments.weight
    return {name: own[moments.span(name)] for name in moments.widths}


def regularisation(alpha: float | None, weights: Mapping[str, Array]) -> tuple[Term, ...]:
    """Return the terms of ``fit_regularized``, with a ridge on columns of these `weights`."""
    # A regressed shape always needs a little, or one level can still run to an edge.
    shapes = {name: x for name, x in weights.items() if name != SCALE}
    little = [Penalty.of("shapes", shapes, SHAPE_SPREAD**-2)] if shapes else []
    return ShapePriors(), Penalty.of(RIDGE, weights, alpha), *little
