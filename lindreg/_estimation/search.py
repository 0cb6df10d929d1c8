"""Finding peaks: profile the awkward coordinates, then climb from every peak of the profile."""

from collections.abc import Iterable

import numpy as np

from lindreg._estimation.climber import CLOSE, ROUGH, Climber
from lindreg._estimation.newton import Box, Point
from lindreg._estimation.space import Axis
from lindreg._estimation.starts import free_layers, layer_starts
from lindreg._families.parts import SCALE

#: Maxima with the outer coordinate held, each with the number of its node on that grid.
Ridge = list[tuple[int, Point]]

# A walk that has fallen this far, plus so much per unit of weight, does not rise to a peak again.
_DEPTH, _DEPTH_PER_ROW = 15.0, 0.12
# The same for a node beside which a peak is sought, after twice the gain that its slope promises.
_MARGIN, _MARGIN_PER_ROW = 5.0, 0.01
# The further a node lies below the best, the less its exact height matters. On all rows, a short
# step that makes up less than this share of the gap is taken on trust.
_SHARE_OF_GAP = 0.6
# Two points are one peak if neither their values nor their coordinates differ by more.
_SAME_PEAK = 0.05
#: The slope is zero on some edges whatever the data, so it is judged this share of a cell inside.
INSIDE = 0.02


class Search:
    """One search of one likelihood."""

    def __init__(self, climber: Climber):
        self.climber, self.space = climber, climber.space
        self.inner, self.outer = self.space.axes()
        self.box = self.space.box
        self.line_box = self.box.holding(self.outer.position) if self.outer else self.box
        self.best = -np.inf
        #: Nodes of the outer grid that are known to lie on the side of a peak.
        self._flanks: set[int] = set()

    def confirm(self, ridge: Ridge, peaks: list[Point]) -> tuple[Ridge, list[Point]]:
        """Redo on these rows what a subsample left open."""
        climber, slopes = self.climber, slice(1, self.space.layout.spans[SCALE].stop)
        inside = distinct(p for p in peaks if not self._on_outer_bound(p))
        error = np.zeros(len(self.box.free))

        def redone(point: Point, box: Box, tolerance: float | None) -> Point | None:
            """The subsample's slopes are off alike everywhere, so correct them once."""
            start = climber(point.x - error) or climber(point.x)
            if start and tolerance:
                tolerance = max(tolerance, _SHARE_OF_GAP * (self.best - start.value))
            found = climber.climb(start, box, tolerance)
            if found and not error.any():
                error[slopes] = (point.x - found.x)[slopes]
            return found

        peaks = distinct(redone(p, self.box, None) for p in sorted(inside, key=lambda p: -p.value))
        self.best = max((peak.value for peak in peaks), default=-np.inf)
        kept: Ridge = []
        for line, point in ridge if self.outer else []:
            if any(self._on_flank(point, peak) for peak in inside):
                self._flanks.add(line)
            elif found := redone(point, self._box_at(point, self.line_box), 10 * ROUGH):
                kept.append((line, found))
        return (kept, peaks) if kept or peaks else (self.scan(), [])

    def _on_flank(self, point: Point, peak: Point) -> bool:
        """Tell whether a node next to a peak is as far below it as its curvature alone implies."""
        if self.outer is None or self._on_outer_bound(point):
            return False
        j, grid = self.outer.position, self.outer.grid
        cells = np.interp([point.x[j], peak.x[j]], grid, np.arange(len(grid)))
        expected = -0.5 * self.climber.slope(peak, self.line_box, j)[1] * (point.x - peak.x)[j] ** 2
        drop = peak.value - point.value
        close = abs(cells[0] - cells[1]) < 1 and self._same_branch(point, peak)
        return bool(close and 0.5 * expected - ROUGH < drop < 2 * expected + ROUGH)

    def _on_outer_bound(self, point: Point) -> bool:
        j = self.outer.position if self.outer else None
        return j is not None and point.x[j] in (self.box.lower[j], self.box.upper[j])

    def _box_at(self, point: Point, box: Box) -> Box:
        """Also hold what a held edge leaves undetermined."""
        held = [j for _, j, bound in self.space.edges() if point.x[j] == bound]
        loose = held and not box.free[held[0]]
        return box.holding(*self.space.undetermined(point.x)) if loose else box

    def scan(self) -> Ridge:
        """Walk the outer grid, and along the inner one from each of its nodes."""
        axes = [axis for axis in (self.inner, self.outer) if axis]
        box = self.box.holding(*(axis.position for axis in axes))
        climber, outer = self.climber, self.outer
        firsts: list[Point] = []
        # A restriction can make the likelihood zero on the edge where the walk usually starts.
        for index in (outer.first, len(outer.grid) // 2) if outer else (0,):
            held = {axis.position: axis.grid[axis.first] for axis in axes}
            if outer:
                held[outer.position], outer = outer.grid[index], outer._replace(first=index)
            layers = free_layers(climber)
            starts = layer_starts(climber, held) if layers else [climber.first_point(held)]
            if firsts := distinct(climber.climb(start, box, CLOSE) for start in starts):
                break
        return [node for first in firsts for node in self._ridge(first, box, outer)]

    def _ridge(self, first: Point, box: Box, outer: Axis | None) -> Ridge:
        anchors = self._walk(first, box, outer, prune=False) if outer else {0: first}
        order = sorted(anchors, key=lambda line: -anchors[line].value)
        return [(line, point) for line in order for point in self._line(anchors[line], box)]

    def _walk(self, first: Point, box: Box, axis: Axis, prune: bool) -> dict[int, Point]:
        """Maximise at each node of a grid, starting each from its neighbour."""
        climber, nodes = self.climber, {axis.first: first}
        depth = _DEPTH + _DEPTH_PER_ROW * climber.weight
        for indices in (range(axis.first - 1, -1, -1), range(axis.first + 1, len(axis.grid))):
            last = first
            for i in indices:
                start = climber.follow(last, box, axis.position, axis.grid[i])
                # The further below the best a node lies, the less its exact height matters.
                behind = np.clip(self.best - start.value, 0, depth) if start and prune else 0.0
                if point := climber.climb(start, box, ROUGH + 0.05 * behind):
                    nodes[i], fell, last = point, point.value < last.value, point
                    self.best = max(self.best, point.value)
                    if prune and fell and point.value < self.best - depth:
                        break
        return nodes

    def _line(self, anchor: Point, box: Box) -> list[Point]:
        """Find the maxima along the inner coordinate, with the outer one held."""
        inner = self.inner
        if inner is None or not self._box_at(anchor, self.line_box).free[inner.position]:
            return [anchor]
        nodes = list(self._walk(anchor, box, inner, self.space.layout.family.prunable).items())
        starts = self._starts(nodes, box, inner)
        return distinct(
            self.climber.climb(self.climber(p.x), self.line_box, CLOSE) for _, p, _ in starts
        )

    def _starts(
        self, nodes: list[tuple[int, Point]], box: Box, axis: Axis
    ) -> Iterable[tuple[int, Point, float]]:
        """Yield, best first, the nodes beside which a profile may peak, and the step to there."""
        j = axis.position
        for i, point in sorted(nodes, key=lambda node: -node[1].value):
            slope, curvature = self.climber.slope(point, self._box_at(point, box), j)
            if point.x[j] == self.box.lower[j] and i + 1 < len(axis.grid):
                slope += curvature * INSIDE * (axis.grid[i + 1] - axis.grid[i])
            beside = i + (1 if slope > 0 else -1)
            if not 0 <= beside < len(axis.grid):
                yield i, point, 0.0
                continue
            gap = axis.grid[beside] - axis.grid[i]
            if (
                point.value + 2 * slope * gap + _MARGIN + _MARGIN_PER_ROW * self.climber.weight
                < self.best
            ):
                continue
            turns = curvature < 0 and abs(slope) < -curvature * abs(gap)
            top = point.value - (0.5 * slope * slope / curvature if turns else 0.0)
            higher = [p for k, p in nodes if k == beside and p.value > point.value]
            higher = [p for p in higher if axis is self.inner or self._same_branch(point, p)]
            # A higher neighbour leads to the same peak, unless it climbs away from it.
            if not any(p.value > top or p.gradient[j] * gap < 0 for p in higher):
                yield i, point, gap

    def _same_branch(self, a: Point, b: Point) -> bool:
        """Tell whether two points are within about a cell of the inner grid."""
        if self.inner is None or self.space.undetermined(a.x) or self.space.undetermined(b.x):
            return True
        j, grid = self.inner.position, self.inner.grid
        cells = np.interp([a.x[j], b.x[j]], grid, np.arange(len(grid)))
        return bool(abs(cells[0] - cells[1]) < 1.2)

    def peaks(self, ridge: Ridge, known: list[Point]) -> list[Point]:
        """Free the outer coordinate wherever its profile may peak, and finish the edges."""
        climber, outer = self.climber, self.outer
        # A node inside may lie at the foot of the spike, so it is no rival until it is climbed.
        edges = (point for _, point in ridge if self._on_outer_bound(point))
        self.best = max((p.value for p in (*known, *edges)), default=-np.inf)
        found: list[Point] = []

        def finish(start: Point | None, box: Box) -> None:
            if point := climber.climb(start, box, rival=self.best):
                found.append(point)
                self.best = max(self.best, point.value)

        if outer is None:
            for _, point in ridge:
                finish(climber(point.x), self.box)
            return distinct(found)
        j = outer.position
        for line, point, gap in self._starts(ridge, self.line_box, outer):
            step = int(np.sign(gap))
            past = line + step
            # A peak has a flank on each side, and on all rows it may have moved past either.
            for _ in range(2):
                past += step * (past in self._flanks)
            side = sorted((point.x[j], outer.grid[int(np.clip(past, 0, len(outer.grid) - 1))]))
            if any(
                side[0] <= p.x[j] <= side[1] and self._same_branch(p, point)
                for p in (*known, *found)
                if p.value > point.value and not self._on_outer_bound(p)
            ):
                continue
            if not self._on_outer_bound(point):
                finish(climber(point.x), self.box)
            elif gap:
                box = self._box_at(point, self.line_box)
                inward = climber.follow(point, box, j, point.x[j] + gap / 3)
                finish(inward, self.box)
        for _, point in ridge:
            if self._on_outer_bound(point) and (
                point.value > self.best - 1 or not (found or known)
            ):
                finish(climber(point.x), self._box_at(point, self.line_box))
        return found


def distinct(points: Iterable[Point | None]) -> list[Point]:
    """Drop failures and repeats."""
    kept: list[Point] = []
    for point in points:
        if point and not any(_alike(point, other) for other in kept):
            kept.append(point)
    return kept


def _alike(a: Point, b: Point) -> bool:
    return abs(a.value - b.value) < _SAME_PEAK and np.abs(a.x - b.x).max() < _SAME_PEAK
