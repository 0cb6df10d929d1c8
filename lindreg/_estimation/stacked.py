"""The maxima of many small samples at once, where the search is a single walk along one grid.

On few rows the time goes to NumPy's overhead for each call, which a stack of samples shares. Only
a plain outcome is reported: any other sample is left to the usual search.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from lindreg._estimation.climber import CLOSE, Climber
from lindreg._estimation.search import INSIDE
from lindreg._estimation.space import Axis, Space
from lindreg._families.parts import Coordinate
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, Sample
from lindreg._likelihood.source import MemorySource
from lindreg._likelihood.stack import Stack
from lindreg._types import Array, Index

# A stack holds about this many rows times parameters, to stay in the cache. It has at most so
# many samples, and too few do not repay it.
_CELLS, _MOST, _FEWEST = 200_000, 128, 8
# Past so many rows, without and with a grid, the usual search is as fast.
_MOST_ROWS = (2000, 700)
# A step with less gain and length than these is taken unseen; along a ridge, steps stay long.
_SETTLED, _SHORT = 1e-6, 0.01
# A peak is located once a move along the profile promises less than this.
_LOCATED = 1e-8
# Newton's method needs few steps near a regular maximum, and a bracket shrinks by halves at worst.
_STEPS, _HALVINGS = 12, 40


class Peak(NamedTuple):
    """A sample's maximum."""

    theta: Array
    llf: float


def stack_size(layout: Layout, sample: Sample) -> int:
    """Say how many samples like this one to fit at once; 1 if they need the usual search."""
    spec, family = layout.spec, layout.family

    def is_awkward(c: Coordinate) -> bool:
        """Tell whether a maximum can lie off its grid and still need care."""
        spanned = c.grid and (min(c.grid), max(c.grid)) == (c.lower, c.upper) == c.domain
        return bool(c.grid or c.is_closed) and not spanned

    shapes = layout.coordinates.values()
    grids = sum(bool(c.grid) for c in shapes)
    size = min(_CELLS // (len(sample) * layout.size), _MOST)
    obstacles = (
        spec.layers or spec.penalty or len(layout.bases) > 1,
        family.seeded or not family.stackable or any(map(is_awkward, shapes)),
        grids > 1 or grids == layout.active.sum() or len(sample) > _MOST_ROWS[grids],
        any(edge.ends or edge.undetermined for edge in family.named_edges),
        sample.units is not None or sample.weights is not None,
        # Truncation can give peaks that only the sample's own start leads to.
        sample.cutoff is not None or (sample.entry is not None and sample.entry.any()),
    )
    return 1 if any(obstacles) or size < _FEWEST else size


def stacked_maxima(layout: Layout, sources: Sequence[MemorySource]) -> list[Peak | None]:
    """Find the maximum of each source that has a plain one."""
    samples = [source.sample for source in sources]
    if len(samples) < _FEWEST or stack_size(layout, samples[0]) == 1:
        return [None] * len(sources)
    space = Space(layout, sources[0].moments)
    axis, pilot = space.axes()[1], Climber(space, sources[0].blocks)
    held = {axis.position: axis.grid[axis.first]} if axis else {}
    with np.errstate(all="ignore"):
        start = pilot.climb(pilot.first_point(held), space.box.holding(*held), CLOSE)
        if start is None:
            return [None] * len(sources)
        profile = _Profile(Stack(layout, samples), space, axis)
        enough = [np.count_nonzero(sample.kind == EXACT) > layout.size for sample in samples]
        x = np.where(np.array(enough)[:, None], start.x, np.nan)
        nodes = profile.at(np.arange(len(x)), x, x)
        if axis:
            nodes = profile.highest(profile.walk(nodes, axis), axis, pilot.tie)
    return [
        None
        if np.isnan(llf) or layout.family.has_two_modes(space.shapes_at(x))
        else Peak(x, float(llf))
        for x, llf in zip(nodes.x, nodes.value, strict=True)
    ]


class _Nodes(NamedTuple):
    """A point of each sample's profile, with derivatives in the held coordinate; NaN if lost."""

    x: Array
    tangent: Array
    value: Array
    slope: Array
    curvature: Array

    def take(self, rows: Index | tuple[Array, Array]) -> "_Nodes":
        return _Nodes(*(x[rows] for x in self))

    def put(self, rows: Array, other: "_Nodes") -> None:
        for own, new in zip(self, other, strict=True):
            own[rows] = new


class _Profile:
    """The samples' likelihoods, maximised in all but the coordinate with a grid."""

    def __init__(self, stack: Stack, space: Space, axis: Axis | None):
        self.stack, self.box, self.j = stack, space.box, axis.position if axis else 0
        self.inner = np.flatnonzero((space.box.holding(self.j) if axis else space.box).free)

    def at(self, which: Array, x: Array, safe: Array) -> _Nodes:
        """Climb from `x` by Newton's steps of at most 1; after a bad one, go halfway to `safe`."""
        x, last, inner = x.copy(), safe.copy(), self.inner
        found = _Nodes(x * np.nan, x * np.nan, *np.full((3, len(x)), np.nan))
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

    def _top(self, which: Array, x: Array) -> tuple[_Nodes, Array]:
        """Return the tops of the quadratic models at `x`, and their gains."""
        (value, gradient, hessian), inner, j = self.stack(which, x), self.inner, self.j
        moves = np.zeros((*x.shape, 2))
        pulls = np.stack([gradient, hessian[:, j]], axis=2)
        moves[:, j, 1] = 1.0
        moves[:, inner] = list(map(_solve, -hessian[:, inner[:, None], inner], pulls[:, inner]))
        (twice, slope), (_, curvature) = np.einsum("sia,sib->abs", pulls, moves)
        return _Nodes(
            x + moves[..., 0], moves[..., 1], value + twice / 2, slope, curvature
        ), twice / 2

    def follow(self, which: Array, nodes: _Nodes, target: Array | float) -> _Nodes:
        """Move the held coordinate, and climb from where the tangents lead."""
        x = nodes.x + nodes.tangent * (target - nodes.x[:, self.j])[:, None]
        plain = nodes.x.copy()
        x[:, self.j] = plain[:, self.j] = target
        return self.at(which, x, plain)

    def walk(self, first: _Nodes, axis: Axis) -> list[_Nodes]:
        """Visit each node of the grid from its neighbour."""
        nodes, everyone = {axis.first: first}, np.arange(len(first.x))
        for i in (*range(axis.first - 1, -1, -1), *range(axis.first + 1, len(axis.grid))):
            nodes[i] = self.follow(everyone, nodes[i + (1 if i < axis.first else -1)], axis.grid[i])
        return [nodes[i] for i in range(len(axis.grid))]

    def highest(self, line: list[_Nodes], axis: Axis, tie: float) -> _Nodes:
        """Find the peak in each cell that must hold one, and keep the best; an edge wins a tie."""
        grid, nodes = np.array(axis.grid), _Nodes(*map(np.array, zip(*line, strict=True)))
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

    def _peak(self, which: Array, best: _Nodes, far: Array) -> _Nodes:
        """Close in on a peak between each node and a lower place `far`, toward which it rises."""
        for _ in range(_HALVINGS):
            here = best.x[:, self.j].copy()
            newton = -best.slope / best.curvature
            share = newton / (far - here)
            step = np.where(
                (best.curvature < 0) & (share > 0) & (share < 1), newton, (far - here) / 2
            )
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
