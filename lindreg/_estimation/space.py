"""The coordinates in which the search moves, with their bounds, grids and starting point."""

import copy
from typing import Any, NamedTuple

import numpy as np

from lindreg._estimation.newton import Box, Point
from lindreg._families.base import SCALE, Coordinate, Edge
from lindreg._likelihood.blocks import Thinning
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._types import Array

_LINKED_BOUND = 30.0


class Axis(NamedTuple):
    """A coordinate to profile, its grid, and the node at which to start."""

    position: int
    grid: list[float]
    first: int


class Space:
    """The internal parameters as the search sees them.

    A coordinate on [0, inf) is searched as log(1 + x), which straightens its ridges. A linear
    combination that is held, for a profile, takes the place of one coordinate.
    """

    def __init__(self, layout: Layout, moments: Moments):
        self.layout, self.moments = layout, moments
        lower, upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        self._warped: list[int] = []
        for name, c in layout.coordinates.items():
            j = layout.position(name)
            if c.kind == "nonnegative" and name not in layout.bases:
                self._warped.append(j)
            lower[j], upper[j] = self._searched(c, c.lower), self._searched(c, c.upper)
        self.box = Box(lower, upper, layout.active.copy())
        self._held = np.zeros(layout.size)
        self._mixing: Array | None = None
        self._coefficients, self.spread = _least_squares(layout, moments)

    def _searched(self, c: Coordinate, value: float) -> float:
        if c.name in self.layout.bases and c.is_closed:
            with np.errstate(divide="ignore"):
                return float(np.clip(c.link(np.float64(value)), -_LINKED_BOUND, _LINKED_BOUND))
        return float(np.log1p(value)) if c.kind == "nonnegative" else value

    def _searched_inside(self, c: Coordinate, value: float) -> float:
        """Do the same, but keep a regressed shape away from where its link is flat."""
        linked = c.name in self.layout.bases and c.is_closed
        return (
            float(np.clip(self._searched(c, value), -4, 4)) if linked else self._searched(c, value)
        )

    def theta(self, x: Array) -> Array:
        """Turn search coordinates into internal parameters."""
        theta = x.copy() if self._mixing is None else self._mixing @ x
        for j in self._warped:
            theta[j] = np.expm1(x[j])
        return theta

    def x(self, theta: Array) -> Array:
        """Undo `theta`, with the held coordinates at their values."""
        x = np.array(theta, float)
        x[self._warped] = np.log1p(x[self._warped])
        return np.where(self.box.free, self.box.clip(x), self._held)

    def point(self, x: Array, value: float, gradient: Array, hessian: Array) -> Point:
        """Carry derivatives in the internal parameters over to the search coordinates."""
        for j in self._warped:
            slope = np.exp(x[j])
            gradient[j] *= slope
            hessian[j] *= slope
            hessian[:, j] *= slope
            hessian[j, j] += gradient[j]
        if self._mixing is not None:
            gradient, hessian = gradient @ self._mixing, self._mixing.T @ hessian @ self._mixing
        return Point(x, value, gradient, hessian)

    def stretch(self, x: Array) -> Array:
        """Return the slope of each internal parameter in its own search coordinate."""
        slope = np.ones(len(x))
        slope[self._warped] = np.exp(x[self._warped])
        return slope

    def holding(self, positions: Any, values: Any) -> "Space":
        """Hold some search coordinates at these values."""
        space = copy.copy(self)
        space.box, space._held = self.box.holding(*positions), self._held.copy()
        space._held[positions] = values
        return space

    def exposing(self, combination: Array) -> tuple["Space", int]:
        """Make a combination of the coefficients, over its largest entry, a coordinate."""
        j = int(np.argmax(np.abs(combination)))
        space = copy.copy(self)
        if np.count_nonzero(combination) > 1:
            space._mixing = np.eye(len(combination))
            space._mixing[j] = -combination / combination[j]
            space._mixing[j, j] = 1.0
        return space, j

    def start(self, caution: float = 0.0) -> Array:
        """Start from least squares on log time, with a spread that is `caution` times too wide."""
        layout = self.layout
        mean = layout.bases[SCALE].mean
        spread = max(self.spread, 1e-8) * (1 + caution)
        # The scale of a Weibull lies above the mean log time, and further the more is censored.
        censored = np.log(self.moments.subjects / self.moments.events)
        theta = np.zeros(layout.size)
        theta[layout.spans[SCALE]] = self._coefficients + mean * spread * (0.45 + 0.8 * censored)
        shapes = layout.family._start(
            float(theta[layout.spans[SCALE]] @ mean), np.log(1.2 / spread)
        )
        for name, c in layout.coordinates.items():
            theta[layout.position(name)] = self._searched_inside(c, shapes[name])
        return np.where(self.box.free, self.box.clip(theta), self._held)

    def axes(self) -> tuple[Axis | None, Axis | None]:
        """Return the inner and the outer coordinate to profile; a weight is the outer one."""
        found: list[Axis | None] = []
        start, closed = self.start(), False
        for name, c in self.layout.coordinates.items():
            j = self.layout.position(name)
            if c.grid and self.box.free[j] and len(found) < 2:
                grid = np.unique([self._searched_inside(c, value) for value in c.grid])
                grid = np.unique(grid.clip(self.box.lower[j], self.box.upper[j]))
                found.append(Axis(j, grid.tolist(), int(np.argmin(np.abs(grid - start[j])))))
                closed = c.kind == "unit"
        found = [None, *found] if len(found) == 1 and closed else [*found, None, None]
        return found[0], found[1]

    def edges(self) -> list[tuple[Edge, int, float]]:
        """List the edges within reach, each with its coordinate and the bound there."""
        layout, out = self.layout, []
        for edge in layout.family._edges:
            j = layout.position(edge.shape)
            if edge.shape not in layout.bases:
                out.append((edge, j, (self.box.upper if edge.upper else self.box.lower)[j]))
        return out

    def edge_at(self, x: Array) -> Edge | None:
        """Name the limit law at `x`, if there is one."""
        return next((edge for edge, j, bound in self.edges() if x[j] == bound), None)

    def undetermined(self, x: Array) -> list[int]:
        """Locate the parameters that drop out of the limit law at `x`."""
        edge, spans = self.edge_at(x), self.layout.spans
        names = [name for name in edge.undetermined if name in spans] if edge else []
        return [j for name in names for j in range(spans[name].start, spans[name].stop)]

    def narrowness(self, x: Array) -> float:
        """Tell how close the law at `x` is to a spike, on the family's scale."""
        layout = self.layout
        return layout.family._narrowness(layout.named(layout.at_mean_row(self.theta(x))))

    def thinning(self, size: int | None, weight: float) -> Thinning:
        """Return the rule for a subsample of about `size` rows, from rows of this total weight."""
        moments = self.moments
        spread = max(self.spread, 1e-8)
        return Thinning(size, self._coefficients, spread, weight, moments.events / moments.subjects)


def _least_squares(layout: Layout, moments: Moments) -> tuple[Array, float]:
    """Regress log time on the standardised design; return coefficients and residual spread."""
    basis, mean = layout.bases[SCALE], moments.mean[-1]
    covariance = moments.products[-1] / moments.weight
    slopes = basis.forward @ covariance[moments.span(SCALE)]
    coefficients = slopes + basis.mean * mean
    variance = covariance[-1] - slopes @ slopes
    if not basis.has_constant:
        variance = covariance[-1] + mean**2 - coefficients @ coefficients
    return coefficients, float(np.sqrt(max(variance, 0.0)))
