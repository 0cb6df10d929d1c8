"""The coordinates in which the search moves, with their bounds, grids and starting point."""

import copy
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lindreg._estimation.newton import Box, Point
from lindreg._families.parts import SCALE, Coordinate, Edge
from lindreg._families.restriction import base_of
from lindreg._families.specification import CURE
from lindreg._laws.cure import NO_CURE
from lindreg._likelihood.blocks import Thinning
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.moments import Moments
from lindreg._likelihood.sample import EXACT
from lindreg._types import Array, Numbers

# A regressed shape is searched to here on its link's scale, and starts within the second bound.
_LINKED_BOUND, _LINKED_START = 30.0, 4.0
# The search for a cured share stops this far, in log odds, below one subject in all.
_BELOW_ONE_CURED = 8.0
# It stops here for promotion times, whose likelihood goes on changing at any share.
_FEWEST_CAUSES_LEFT = -30.0
# A user's shapes with no grid are profiled at these distances from their starts.
_UNGUIDED = np.array([-7.0, -4.5, -2.5, -1.0, 0.0, 1.0, 2.5, 4.5, 7.0])
#: Residuals of log time with less spread than this are rounding error.
NO_SPREAD = 1e-7


class Axis(NamedTuple):
    """A coordinate to profile, its grid, and the node at which to start."""

    position: int
    grid: list[float]
    first: int


def warp(value: Numbers) -> Numbers:
    """Return log(1 + |value|), with its sign."""
    return np.copysign(np.log1p(np.abs(value)), value)


def unwarp(x: Numbers) -> Numbers:
    """Undo `warp`."""
    return np.copysign(np.expm1(np.abs(x)), x)


class Space:
    """The internal parameters as the search sees them.

    A coordinate on [0, inf), or one with an edge at each end of the line, is searched as
    log(1 + |x|) with its sign, which straightens its profile. A linear
    combination that is held, for a profile, takes the place of one coordinate.
    """

    def __init__(self, layout: Layout, moments: Moments):
        self.layout, self.moments = layout, moments
        lower, upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        self._warped: list[int] = []
        for name, c in layout.coordinates.items():
            j = layout.position(name)
            if self.is_warped(c):
                self._warped.append(j)
            lower[j], upper[j] = self._searched(c, c.lower), self._searched(c, c.upper)
        self._bounds = lower.copy(), upper.copy()
        if cure := layout.spec.cure:
            # "No cure" is fitted on its own, so no climb has to crawl down the slope to it.
            rare = -np.log(max(moments.subjects, 1.0)) - _BELOW_ONE_CURED
            # With covariates, some rows can be cured however few are at the mean row.
            rare = NO_CURE + 1 if CURE in layout.bases else rare
            lower[layout.position(CURE)] = rare if cure == "mixture" else _FEWEST_CAUSES_LEFT
        exponential = (layout.position(CURE),) if layout.spec.cure == "mixture" else ()
        self.box = Box(lower, upper, layout.active.copy(), exponential, _power(layout))
        edges = layout.family.named_edges
        self._edges = self._located(e for e in edges if e.shape not in layout.bases)
        self._held = np.zeros(layout.size)
        self._mixing: Array | None = None
        self._first_grid = 0
        self._coefficients, self.spread = _least_squares(layout, moments)
        if self.spread < NO_SPREAD and not moments.counts[EXACT]:
            # Inspections at one time say nothing of the lifetimes' spread.
            self.spread = 1.0

    def is_warped(self, c: Coordinate) -> bool:
        """Tell whether a coordinate is searched on the logarithmic scale."""
        edged = c.kind == "real" and any(e.shape == c.name for e in self.layout.family.named_edges)
        return (c.kind == "nonnegative" or edged) and c.name not in self.layout.bases

    def _searched(self, c: Coordinate, value: float) -> float:
        if c.name in self.layout.bases and c.is_closed:
            with np.errstate(divide="ignore"):
                return float(np.clip(c.link(np.float64(value)), -_LINKED_BOUND, _LINKED_BOUND))
        return float(warp(value)) if self.is_warped(c) else value

    def _searched_inside(self, c: Coordinate, value: float) -> float:
        """Do the same, but keep a regressed shape away from where its link is flat."""
        linked = c.name in self.layout.bases and c.is_closed
        return (
            float(np.clip(self._searched(c, value), -_LINKED_START, _LINKED_START))
            if linked
            else self._searched(c, value)
        )

    def theta(self, x: Array) -> Array:
        """Turn search coordinates into internal parameters."""
        theta = x.copy() if self._mixing is None else self._mixing @ x
        for j in self._warped:
            theta[j] = unwarp(x[j])
        return theta

    def x(self, theta: Array) -> Array:
        """Undo `theta`, with the held coordinates at their values."""
        x = np.array(theta, float)
        x[self._warped] = warp(x[self._warped])
        return np.where(self.box.free, self.box.clip(x), self._held)

    def point(self, x: Array, value: float, gradient: Array, hessian: Array) -> Point:
        """Carry derivatives in the internal parameters over to the search coordinates."""
        for j in self._warped:
            slope = np.exp(abs(x[j]))
            gradient[j] *= slope
            hessian[j] *= slope
            hessian[:, j] *= slope
            hessian[j, j] += -gradient[j] if x[j] < 0 else gradient[j]
        if self._mixing is not None:
            gradient, hessian = gradient @ self._mixing, self._mixing.T @ hessian @ self._mixing
        return Point(x, value, gradient, hessian)

    def stretch(self, x: Array) -> Array:
        """Return the slope of each internal parameter in its own search coordinate."""
        slope = np.ones(len(x))
        slope[self._warped] = np.exp(np.abs(x[self._warped]))
        return slope

    def holding(self, positions: list[int], values: Numbers) -> "Space":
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
        x = self._start(caution) if caution else self._usual_start
        return np.where(self.box.free, self.box.clip(x), self._held)

    @cached_property
    def _usual_start(self) -> Array:
        return self._start(0.0)

    def _start(self, caution: float) -> Array:
        layout = self.layout
        mean = layout.bases[SCALE].mean
        spread = max(self.spread, 1e-8) * (1 + caution)
        # The scale of a Weibull lies above the mean log time, and further the more is censored.
        censored = np.log(self.moments.subjects / (self.moments.events or 1.0))
        theta = np.zeros(layout.size)
        theta[layout.spans[SCALE]] = self._coefficients + mean * spread * (0.45 + 0.8 * censored)
        shapes = layout.family.starting_point(
            float(theta[layout.spans[SCALE]] @ mean), np.log(1.2 / spread)
        )
        if layout.spec.form != "aft":
            # A longer life is a lower hazard, by the Weibull's power.
            theta[1 : layout.spans[SCALE].stop] *= -1 / max(spread, 0.1)
        for name, c in layout.coordinates.items():
            theta[layout.position(name)] = self._searched_inside(c, shapes.get(name, c.start))
        return theta

    def axes(self) -> tuple[Axis | None, Axis | None]:
        """Return the inner and the outer coordinate to profile; a weight is the outer one."""
        grids = self._grids()[self._first_grid :][:2]
        found: list[Axis | None] = [axis for _, axis in grids]
        found = (
            [None, *found] if len(found) == 1 and grids[0][0].is_bounded else [*found, None, None]
        )
        return found[0], found[1]

    def with_other_axes(self) -> list["Space"]:
        """Return a space for each further pair of shapes that a user's family leaves unguided."""
        count = len(self._grids()) if self._is_unguided else 0
        spaces = [copy.copy(self) for _ in range(2, count, 2)]
        for k, space in enumerate(spaces, start=1):
            space._first_grid = 2 * k
        return spaces

    @property
    def _is_unguided(self) -> bool:
        family = self.layout.family
        return not family.built_in and not any(c.grid for c in base_of(family).coordinates)

    def _grids(self) -> list[tuple[Coordinate, Axis]]:
        found, unguided = [], self._is_unguided
        for c in self.layout.family.coordinates:
            if self.box.free[j := self.layout.position(c.name)] and (c.grid or unguided):
                start, values = self.start().item(j), c.grid
                if not values and c.is_bounded:
                    values = np.linspace(*c.domain, len(_UNGUIDED)).tolist()
                nodes = [self._searched_inside(c, value) for value in values]
                low, high = self.box.lower.item(j), self.box.upper.item(j)
                grid = sorted({min(max(x, low), high) for x in nodes or start + _UNGUIDED})
                gaps = [abs(x - start) for x in grid]
                found.append((c, Axis(j, grid, gaps.index(min(gaps)))))
        return found

    def edges(self) -> list[tuple[Edge, int, float]]:
        """List the family's edges within reach, each with its coordinate and the bound there."""
        return self._edges

    def _located(self, edges: Iterable[Edge]) -> list[tuple[Edge, int, float]]:
        places = ((edge, self.layout.position(edge.shape)) for edge in edges)
        return [(edge, j, self._bounds[edge.upper][j]) for edge, j in places]

    def layer_edges(self) -> list[tuple[Edge, int, float]]:
        """Do the same for the edges at which a layer vanishes."""
        return self._located(self.layout.spec.layers.values())

    def edge_at(self, x: Array) -> Edge | None:
        """Name the family's limit law at `x`, if there is one."""
        return next((edge for edge, j, bound in self.edges() if x[j] == bound), None)

    def edges_at(self, x: Array) -> list[Edge]:
        """List that, and the layers that have vanished."""
        own, layers = self.edge_at(x), self.layer_edges()
        return [*([own] if own else []), *(edge for edge, j, bound in layers if x[j] == bound)]

    def undetermined(self, x: Array) -> list[int]:
        """Locate the parameters that drop out of the family's limit law at `x`."""
        edge, spans = self.edge_at(x), self.layout.spans
        names = [name for name in edge.undetermined if name in spans] if edge else []
        return [j for name in names for j in range(spans[name].start, spans[name].stop)]

    def without_layer(self, name: str) -> "Space":
        """Hold a layer on the edge at which it vanishes, with any slopes that it has at 0."""
        span = self.layout.spans[name]
        values = [self._bounds[0][span.start], *[0.0] * (span.stop - span.start - 1)]
        return self.holding(list(range(span.start, span.stop)), values)

    def shapes_at(self, x: Array) -> dict[str, float]:
        """Return the log scale and the coordinates at the mean row."""
        return self.layout.named(self.layout.at_mean_row(self.theta(x)))

    def narrowness(self, x: Array) -> float:
        """Tell how close the law at `x` is to a spike, on the family's scale."""
        family = self.layout.family
        return family.narrowness(self.shapes_at(x)) if family.prunable else 0.0

    def thinning(self, size: int | None, weight: float) -> Thinning:
        """Return the rule for a subsample of about `size` rows, from rows of this total weight."""
        moments = self.moments
        spread = max(self.spread, 1e-8)
        return Thinning(
            size, self._coefficients, spread, weight, (moments.events or 1.0) / moments.subjects
        )


def _power(layout: Layout) -> tuple[int, float] | None:
    """Locate the shape that starts at the log of a Weibull's power, or at minus that."""
    if layout.spec.terms:
        # A penalty's curvature does not grow with the power, so no step is to be damped.
        return None
    low, high = (layout.family.starting_point(0.0, log_power) for log_power in (0.0, 1.0))
    slopes = ((layout.position(name), high[name] - low[name]) for name in low)
    return next(((j, slope) for j, slope in slopes if abs(slope) == 1), None)


def _least_squares(layout: Layout, moments: Moments) -> tuple[Array, float]:
    """Regress log time on the standardised design; return coefficients and residual spread."""
    basis, mean = layout.bases[SCALE], moments.mean[-1]
    covariance = moments.products[-1] / moments.weight
    span = moments.span(SCALE)
    slopes = basis.forward @ covariance[span]
    explained = slopes @ slopes
    if layout.spec.terms and explained:
        # Penalised columns may be collinear, or as many as the rows: go only part of the way.
        public = slopes @ basis.forward
        share = explained * moments.weight / (public @ moments.products[span, span] @ public)
        step = moments.events / (moments.events + len(slopes))
        slopes, explained = slopes * share * step, explained * share * step * (2 - step)
    coefficients = slopes + basis.mean * mean
    variance = covariance[-1] - explained
    if not basis.has_constant:
        variance = covariance[-1] + mean**2 - coefficients @ coefficients
    return coefficients, float(np.sqrt(max(variance, 0.0)))
