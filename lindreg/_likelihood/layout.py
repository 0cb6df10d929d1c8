"""How one parameter vector makes the linear predictors of a family."""

from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from lindreg._families.base import SCALE, Family
from lindreg._laws.base import Law
from lindreg._likelihood.basis import Basis
from lindreg._math import jet
from lindreg._types import Array, Value


class Layout:
    """The internal parameters: standardised coefficients of the scale, then of each shape.

    A shape without a design has one parameter, the coordinate itself. A family with no scale
    keeps the place of the intercept, at zero, so that it shares its rows with its parents.
    """

    def __init__(self, family: Family, bases: Mapping[str, Basis]):
        self.family, self.bases = family, bases
        self.coordinates = {c.name: c for c in family._coordinates}
        self.spans: dict[str, slice] = {}
        self.size = 0
        for name in (SCALE, *self.coordinates):
            width = len(bases[name].mean) if name in bases else 1
            self.spans[name] = slice(self.size, self.size + width)
            self.size += width
        #: The internal parameters that are estimated.
        self.active = np.arange(self.size) >= (family.scale is None)
        self.upper_triangle = np.tri(self.size, dtype=bool).T

    def position(self, name: str) -> int:
        """Locate a shape, or the value at the mean row of a regressed one."""
        return self.spans[name].start

    def predictors(self, theta: Array, z: Mapping[str, Array]) -> list[Value]:
        """Return the linear predictors of the scale and the shapes."""
        return [
            theta[span] @ z[name] if name in self.bases else theta[span.start]
            for name, span in self.spans.items()
        ]

    def at_mean_row(self, theta: Array) -> list[Value]:
        """Return the linear predictors at the mean row."""
        return self.predictors(theta, {name: basis.mean for name, basis in self.bases.items()})

    def named(self, predictors: Sequence[Value]) -> dict[str, Value]:
        """Turn linear predictors into the log scale and the coordinates, by name."""
        return {
            name: self.coordinates[name].unlink(x) if name != SCALE and name in self.bases else x
            for name, x in zip(self.spans, predictors, strict=True)
        }

    def law(self, predictors: Sequence[Value]) -> Law:
        """Return the law of log T0, which leaves out the first predictor."""
        return self.family._law(*list(self.named(predictors).values())[1:])

    def gradient(self, partials: Mapping[int, Value], z: Mapping[str, Array], rows: int) -> Array:
        """Chain per-row derivatives in the predictors to the parameters, a row each."""
        out = np.zeros((rows, self.size))
        for i, (name, span) in enumerate(self.spans.items()):
            if i in partials:
                out[:, span] = np.atleast_2d(
                    z[name] * partials[i] if name in self.bases else partials[i]
                ).T
        return out

    def seeded(self, predictors: Sequence[Value]) -> list[Value]:
        """Make each predictor a variable to differentiate by."""
        return [jet.variable(x, i) for i, x in enumerate(predictors)]

    def _matrix(self, attribute: str) -> Array:
        parts = (getattr(self.bases[n], attribute) if n in self.bases else 1.0 for n in self.spans)
        return block_diag(*parts)

    @cached_property
    def to_public(self) -> Array:
        """The matrix from internal parameters to ``params``."""
        return self._matrix("to_public")[self.active] * self.active

    @cached_property
    def to_internal(self) -> Array:
        """The matrix from ``params`` to internal parameters."""
        return self._matrix("to_internal")[:, self.active] * self.active[:, None]
