"""Finding the peaks of one objective.

The likelihood is close to concave in the coefficients, but not in the awkward shapes: a weight, a
bend, k or Q. So the search profiles those, the *outer* one and any *inner* one, on their grids:

1. Walk the outer grid, maximising the other parameters roughly at each node from its neighbour.
2. From each outer node walk the inner grid, and climb wherever that profile may peak.
3. Finish the nodes on the outer grid's ends, which are limit laws, if they may be the maximum.
4. Wherever the outer profile may peak, free all coordinates and climb to the top.

With many rows, steps 1 and 2 run on a subsample, and `Confirmation` redoes what it leaves open.
"""

from collections.abc import Iterable

import numpy as np

from lindreg._estimation.climber import CLOSE, ROUGH, Climber
from lindreg._estimation.newton import Box, Point
from lindreg._estimation.space import Axis
from lindreg._estimation.starts import first_points
from lindreg._estimation.tasks import Task, in_turn

#: Maxima with the outer coordinate held, each with the number of its node on that grid.
Profile = list[tuple[int, Point]]

# A walk that has fallen this far, plus so much per unit of weight, does not rise to a peak again.
_DEPTH, _DEPTH_PER_ROW = 15.0, 0.12
# The same for a node beside which a peak is sought, after twice the gain that its slope promises.
_MARGIN, _MARGIN_PER_ROW = 5.0, 0.01
# A walk that is below that margin also ends once a cell changes it by less than this.
_LEVEL = 1e-3
# And it ends at a node that is so many margins below, and has not settled in so many steps.
_FAR, _STEPS_WHEN_FAR = 3, 2
# The further a node lies below the best, the less its exact height matters: a climb may leave this
# share of the gap.
_SLACK = 0.05
# Two points are one peak if neither their values nor their coordinates differ by more.
_SAME_PEAK = 0.05
# Two points are on one branch within this many cells of the inner grid.
_SAME_BRANCH = 1.2
# The slope is zero on some edges whatever the data, so it is judged this share of a cell inside.
_INSIDE = 0.02
# A rough node on an edge can still be the maximum if it is this close to the best peak.
_EDGE_MARGIN = 1.0


class Search:
    """One search of one objective."""

    def __init__(self, climber: Climber):
        self.climber, self.space = climber, climber.space
        self.inner, self.outer = self.space.axes()
        self.box = self.space.box
        self.line_box = self.box.holding(self.outer.position) if self.outer else self.box
        self.best = -np.inf
        self.depth = _DEPTH + _DEPTH_PER_ROW * climber.weight
        self.margin = _MARGIN + _MARGIN_PER_ROW * climber.weight

    def scan(self) -> Task[Profile]:
        """Walk the outer grid, and along the inner one from each of its nodes."""
        axes = [axis for axis in (self.inner, self.outer) if axis]
        box = self.line_box.holding(self.inner.position) if self.inner else self.line_box
        climber, outer = self.climber, self.outer
        firsts: list[Point] = []
        # A restriction can make the likelihood zero on the edge where the walk usually starts.
        for index in (outer.first, len(outer.grid) // 2) if outer else (0,):
            held = {axis.position: axis.grid[axis.first] for axis in axes}
            if outer:
                held[outer.position], outer = outer.grid[index], outer._replace(first=index)
            starts = yield from first_points(climber, held)
            # Several starts must come close to their tops to be known for the same.
            tolerance = CLOSE if len(starts) > 1 or not axes else ROUGH
            found = yield from climber.each(climber.climb(p, box, tolerance) for p in starts)
            if firsts := distinct(found):
                break
        profiles = yield from climber.each(self._profile(first, box, outer) for first in firsts)
        return [node for profile in profiles for node in profile]

    def _profile(self, first: Point, box: Box, outer: Axis | None) -> Task[Profile]:
        nodes = (yield from self._walk(first, box, outer, prune=False)) if outer else {0: first}
        order = sorted(nodes, key=lambda line: -nodes[line].value)
        lines = yield from self.climber.each(self._line(nodes[line], box) for line in order)
        return [(line, point) for line, own in zip(order, lines, strict=True) for point in own]

    def _walk(self, first: Point, box: Box, axis: Axis, prune: bool) -> Task[dict[int, Point]]:
        """Maximise at each node of a grid, starting each from its neighbour."""
        ways = range(axis.first - 1, -1, -1), range(axis.first + 1, len(axis.grid))
        down, up = yield from self.climber.each(
            self._one_way(first, box, axis, own, prune) for own in ways
        )
        return {axis.first: first, **down, **up}

    def _one_way(
        self, last: Point, box: Box, axis: Axis, indices: range, prune: bool
    ) -> Task[dict[int, Point]]:
        """Walk to one end of a grid; with `prune`, only while a peak may still lie ahead."""
        climber, nodes, far = self.climber, {}, _FAR * self.margin

        def behind(point: Point | None) -> float:
            return max(self.best - point.value, 0.0) if point and prune else 0.0

        for i in indices:
            start = yield from climber.follow(last, box, axis.position, axis.grid[i])
            tolerance = ROUGH + _SLACK * min(behind(start), self.depth)
            steps = _STEPS_WHEN_FAR if behind(start) > far else None
            if point := (yield from climber.climb(start, box, tolerance, steps=steps)):
                if steps and not point.converged and behind(point) > far:
                    break
                nodes[i], rise, last = point, point.value - last.value, point
                self.best = max(self.best, point.value)
                fallen = rise < 0 and behind(point) > self.depth
                if fallen or (abs(rise) < _LEVEL and behind(point) > self.margin):
                    break
        return nodes

    def _line(self, node: Point, box: Box) -> Task[list[Point]]:
        """Find the maxima along the inner coordinate, with the outer one held."""
        inner, climber = self.inner, self.climber
        if inner is None or not self._box_at(node, self.line_box).free[inner.position]:
            return [node]
        nodes = yield from self._walk(node, box, inner, self.space.layout.family.prunable)
        starts = self._starts(list(nodes.items()), box, inner)
        return distinct((yield from climber.each(self._line_peak(p) for _, p, _ in starts)))

    def _line_peak(self, node: Point) -> Task[Point | None]:
        start = yield from self.climber.resumed(node, self.line_box)
        return (yield from self.climber.climb(start, self.line_box, CLOSE))

    def _starts(self, nodes: Profile, box: Box, axis: Axis) -> Iterable[tuple[int, Point, float]]:
        """Yield, best first, the nodes beside which a profile may peak, and the step to there."""
        j, margin = axis.position, self.margin
        ranked = sorted(nodes, key=lambda node: -node[1].value)
        for i, point in ranked:
            slope, curvature = self.climber.slope(point, self._box_at(point, box), j)
            if point.x[j] == self.box.lower[j] and i + 1 < len(axis.grid):
                slope += curvature * _INSIDE * (axis.grid[i + 1] - axis.grid[i])
            beside = i + (1 if slope > 0 else -1)
            if not 0 <= beside < len(axis.grid):
                # Past the grid's end a profile levels off, or runs into the spike.
                if (
                    axis is self.outer
                    or point.value + 2 * abs(slope) + margin >= ranked[0][1].value
                ):
                    yield i, point, 0.0
                continue
            gap = axis.grid[beside] - axis.grid[i]
            if point.value + 2 * slope * gap + margin < self.best:
                continue
            turns = curvature < 0 and abs(slope) < -curvature * abs(gap)
            top = point.value - (0.5 * slope * slope / curvature if turns else 0.0)
            higher = [p for k, p in nodes if k == beside and p.value > point.value]
            higher = [p for p in higher if axis is self.inner or self._same_branch(point, p)]
            # A higher neighbour leads to the same peak, unless it climbs away from it.
            if not any(p.value > top or p.gradient[j] * gap < 0 for p in higher):
                yield i, point, gap

    def peaks(self, profile: Profile, known: list[Point]) -> Task[list[Point]]:
        """Free the outer coordinate wherever its profile may peak, and finish the edges."""
        climber, outer = self.climber, self.outer
        # A node inside may lie at the foot of the spike, so it is no rival until it is climbed.
        edges = [point for _, point in profile if self._on_outer_bound(point)]
        self.best = max((p.value for p in (*known, *edges)), default=-np.inf)
        found: list[Point] = []

        def finish(start: Task[Point | None], box: Box) -> Task[Point | None]:
            if point := (yield from climber.climb((yield from start), box, rival=self.best)):
                found.append(point)
                self.best = max(self.best, point.value)
            return point

        def finish_edge(point: Point) -> Task[Point | None]:
            box = self._box_at(point, self.line_box)
            return finish(climber.resumed(point, box), box)

        if outer is None:
            yield from in_turn(finish(climber.resumed(p, self.box), self.box) for _, p in profile)
            return distinct(found)
        # Whether the profile rises from a leading edge shows only in its exact curvature.
        j, top = outer.position, max([self.best, *(point.value for _, point in profile)])
        leading = [point for point in edges if point.value > top - _EDGE_MARGIN]
        exact = dict(zip(leading, (yield from in_turn(map(finish_edge, leading))), strict=True))
        profile = [(line, exact.get(point) or point) for line, point in profile]
        for line, point, gap in self._starts(profile, self.line_box, outer):
            if self._leads_to_one_of([*known, *found], outer, line, point, int(np.sign(gap))):
                continue
            if not self._on_outer_bound(point):
                yield from finish(climber.resumed(point, self.box), self.box)
            elif gap:
                box = self._box_at(point, self.line_box)
                yield from finish(climber.follow(point, box, j, point.x[j] + gap / 3), self.box)
        for point in (point for point in edges if point not in exact):
            if point.value > self.best - _EDGE_MARGIN or not (found or known):
                yield from finish_edge(point)
        return found

    def _leads_to_one_of(
        self, peaks: list[Point], outer: Axis, line: int, point: Point, step: int
    ) -> bool:
        """Tell whether the cell toward which a node rises holds a peak that is known."""
        j, past = outer.position, line + step
        if j in self.space.undetermined(point.x):
            edge = self.space.edge_at(point.x)
            if any(
                self.space.edge_at(p.x) is edge and p.value > point.value - CLOSE for p in peaks
            ):
                return True

        low, high = sorted((point.x[j], outer.grid[min(max(past, 0), len(outer.grid) - 1)]))
        return any(
            low <= p.x[j] <= high and self._same_branch(p, point)
            for p in peaks
            if p.value > point.value and not self._on_outer_bound(p)
        )

    def _on_outer_bound(self, point: Point) -> bool:
        j = self.outer.position if self.outer else None
        return j is not None and point.x[j] in (self.box.lower[j], self.box.upper[j])

    def _box_at(self, point: Point, box: Box) -> Box:
        """Also hold what a held edge leaves undetermined."""
        held = [j for _, j, bound in self.space.edges() if point.x[j] == bound]
        loose = held and not box.free[held[0]]
        return box.holding(*self.space.undetermined(point.x)) if loose else box

    def _same_branch(self, a: Point, b: Point) -> bool:
        if self.inner is None or self.space.undetermined(a.x) or self.space.undetermined(b.x):
            return True
        return cells_between(self.inner, a, b) < _SAME_BRANCH


def cells_between(axis: Axis, a: Point, b: Point) -> float:
    """Measure the distance between two points along a grid."""
    cells = np.interp([a.x[axis.position], b.x[axis.position]], axis.grid, range(len(axis.grid)))
    return float(abs(cells[0] - cells[1]))


def distinct(points: Iterable[Point | None]) -> list[Point]:
    """Drop failures and repeats."""
    kept: list[Point] = []
    for point in points:
        if point and not any(_alike(point, other) for other in kept):
            kept.append(point)
    return kept


def _alike(a: Point, b: Point) -> bool:
    return abs(a.value - b.value) < _SAME_PEAK and np.abs(a.x - b.x).max() < _SAME_PEAK
