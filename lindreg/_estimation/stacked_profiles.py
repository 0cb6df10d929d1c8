"""The profiles of a stack of samples along one coordinate, all moved a step at a time."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lindreg._estimation.search import INSIDE
from lindreg._estimation.space import Axis, Space
from lindreg._likelihood.stack import Stack
from lindreg._types import Array, Index

# A step with less gain and length than these is taken unseen; along a ridge, steps stay long.
_SETTLED, _SHORT = 1e-6, 0.01
# A peak is located once a move along the profile promises less than this.
_LOCATED = 1e-8
# Newton's method needs few steps near a regular maximum, and a bracket shrinks by halves at worst.
_STEPS, _HALVINGS = 12, 40


class Nodes(NamedTuple):
    """A point of each sample's profile, with derivatives in the held coordinate; NaN if lost."""

    x: Array
    tangent: Array
    value: Array
    slope: Array
    curvature: Array

    def take(self, rows: Index | tuple[Array, Array]) -> "Nodes":
        """Select samples."""
        return Nodes(*(x[rows] for x in self))

    def put(self, rows: Array, other: "Nodes") -> None:
        """Overwrite some samples' points."""
        for own, new in zip(self, other, strict=True):
            own[rows] = new


class Profiles:
    """The samples' likelihoods, maximised in all but the coordinate with a grid."""

    def __init__(self, stack: Stack, space: Space, axis: Axis | None):
        self.stack, self.box, self.j = stack, space.box, axis.position if axis else 0
        self.inner = np.flatnonzero((space.box.holding(self.j) if axis else space.box).free)

    def at(self, which: Array, x: Array, safe: Array) -> Nodes:
        """Climb from `x` by Newton's steps of at most 1; after a bad one, go halfway to `safe`."""
        x, last, inner = x.copy(), safe.copy(), self.inner
        found = Nodes(x * np.nan, x * np.nan, *np.full((3, len(x)), np.nan))
        heights, moving = np.full(len(x), -np.inf), np.flatnonzero(np.isfinite(x).all(axis=1))
        for _ in range(_STEPS):
            if not moving.size:
                break
            top, gain = self._top(which[moving], x[moving])
            rose = (top.value - gain > heights[moving]) & (gain >= 0)
            step = top.x - x[moving]
            length = np.abs(step).max(axis=1, keepdims=True)
            done = rose & (gain < _SETTLED) & (length[:, 0] < _SHORT)
            found.put(moving[done], top.take(done))
            up, down = moving[rose], moving[~rose]
            heights[up], last[up] = (top.value - gain)[rose], x[up]
            x[up] += (step / np.maximum(length, 1.0))[rose]
            x[down] = (x[down] + last[down]) / 2
            moving = moving[~done]
        inside = (found.x > self.box.lower) & (found.x < self.box.upper)
        lost = ~inside[:, inner].all(axis=1)
        found.x[lost] = found.value[lost] = np.nan
        return found

    def _top(self, which: Array, x: Array) -> tuple[Nodes, Array]:
        """Return the tops of the quadratic models at `x`, and their gains."""
        (value, gradient, hessian), inner, j = self.stack(which, x), self.inner, self.j
        moves = np.zeros((*x.shape, 2))
        pulls = np.stack([gradient, hessian[:, j]], axis=2)
        moves[:, j, 1] = 1.0
        moves[:, inner] = list(map(_solve, -hessian[:, inner[:, None], inner], pulls[:, inner]))
        # Each pull along each move: twice the gain, then the profile's two derivatives.
        (twice, slope), (_, curvature) = np.einsum("sia,sib->abs", pulls, moves)
        step, tangent, gain = moves[..., 0], moves[..., 1], twice / 2
        return Nodes(x + step, tangent, value + gain, slope, curvature), gain

    def follow(self, which: Array, nodes: Nodes, target: Array | float) -> Nodes:
        """Move the held coordinate, and climb from where the tangents lead."""
        x = nodes.x + nodes.tangent * (target - nodes.x[:, self.j])[:, None]
        plain = nodes.x.copy()
        x[:, self.j] = plain[:, self.j] = target
        return self.at(which, x, plain)

    def walk(self, first: Nodes, axis: Axis) -> list[Nodes]:
        """Visit each node of the grid from its neighbour."""
        nodes, everyone = {axis.first: first}, np.arange(len(first.x))
        for i in (*range(axis.first - 1, -1, -1), *range(axis.first + 1, len(axis.grid))):
            nodes[i] = self.follow(everyone, nodes[i + (1 if i < axis.first else -1)], axis.grid[i])
        return [nodes[i] for i in range(len(axis.grid))]

    def highest(self, line: list[Nodes], axis: Axis, tie: float) -> Nodes:
        """Find the peak in each cell that must hold one, and keep the best; an edge wins a tie."""
        grid, nodes = np.array(axis.grid), Nodes(*map(np.array, zip(*line, strict=True)))
        nodes.slope[0] += nodes.curvature[0] * INSIDE * (grid[1] - grid[0])
        uphill = np.arange(len(grid))[:, None] + np.where(nodes.slope > 0, 1, -1)
        uphill = uphill.clip(0, len(grid) - 1)
        waiting = np.take_along_axis(nodes.value, uphill, axis=0) < nodes.value
        best, lost = line[0], np.isnan(nodes.value.sum(axis=0))
        rivals = [(np.arange(len(lost)), line[-1])]
        while (which := np.flatnonzero(waiting.any(axis=0))).size:
            place = waiting[:, which].argmax(axis=0), which
            waiting[place] = False
            rivals.append((which, self._peak(which, nodes.take(place), grid[uphill[place]])))
        for which, rival in rivals:
            higher = rival.value > best.value[which] + tie
            best.put(which[higher], rival.take(higher))
            lost[which] |= np.isnan(rival.value)
        best.value[lost] = np.nan
        return best

    def _peak(self, which: Array, best: Nodes, far: Array) -> Nodes:
        """Close in on a peak between each node and a lower place `far`, toward which it rises."""
        for _ in range(_HALVINGS):
            here = best.x[:, self.j].copy()
            newton = -best.slope / best.curvature
            share = newton / (far - here)
            trusted = (best.curvature < 0) & (share > 0) & (share < 1)
            step = np.where(trusted, newton, (far - here) / 2)
            rows = np.flatnonzero((best.slope * step > _LOCATED) & ~np.isnan(best.value))
            if not rows.size:
                return best
            target = (here + step)[rows]
            new = self.follow(which[rows], best.take(rows), target)
            lower, passed = new.value <= best.value[rows], new.slope * step[rows] < 0
            far[rows] = np.select([lower, passed], [target, here[rows]], far[rows])
            best.put(rows[~lower], new.take(~lower))
        best.value[rows] = np.nan
        return best


def _solve(curvature: Array, pulls: Array) -> Array:
    """Solve one system; NaN unless it belongs to a maximum."""
    _, moves, failed = lapack.dposv(curvature, pulls)
    return moves * np.nan if failed else moves
