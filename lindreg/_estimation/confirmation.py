"""Redoing on all rows what a search of a subsample left open."""

import numpy as np

from lindreg._estimation.climber import CLOSE, ROUGH, Climber
from lindreg._estimation.newton import Box, Point, ahead, maximise
from lindreg._estimation.search import Profile, Search, cells_between, distinct
from lindreg._estimation.space import Axis
from lindreg._estimation.subsample import OPEN_GAP, Subsample
from lindreg._estimation.tasks import Task

# The further a point lies below the best, the less its exact height matters: a climb may leave
# this share of the gap at a node, and the second at a peak.
_SLACK_AT_NODE, _SLACK_AT_PEAK = 0.6, 0.1
# Chance alone seldom gains more than this in log-likelihood, by one shape.
_BEYOND_CHANCE = 3.0
# The surrogate holds only near its anchor, so it is climbed for no more steps.
_LEAP_STEPS = 6


class Confirmation(Search):
    """A search that starts from a subsample's profile and peaks, in place of a scan."""

    def __init__(self, climber: Climber, subsample: Subsample):
        super().__init__(climber)
        self._subsample = subsample
        #: How far off the subsample was at the first point. It is off alike at the others.
        self._error = np.zeros(len(self.box.free))
        #: Nodes of the outer grid that a peak beside them accounts for, and those ruled out.
        self._explained: set[int] = set()
        self._ruled_out: set[int] = set()

    def confirm(self, profile: Profile, peaks: list[Point]) -> Task[tuple[Profile, list[Point]]]:
        """Redo the best point, and then the least certain, until the rest are ruled out."""
        subsample = self._subsample
        inside = distinct(p for p in peaks if not self._on_outer_bound(p))
        lines = self._unexplained(profile if self.outer else [], inside)

        def urgency(point: Point) -> tuple[bool, float]:
            if self.best == -np.inf:
                return point in inside or self._on_outer_bound(point), point.value
            return point in inside, subsample.error(point)

        waiting, profile, peaks = [*inside, *lines], [], []
        while waiting:
            waiting.remove(point := max(waiting, key=urgency))
            found = yield from self._redone(point, point in inside)
            if point in inside:
                peaks += distinct([found])
            elif subsample.rules_out(point, self.best) and not self._is_close(found):
                self._ruled_out.add(lines[point])
            elif found:
                profile.append((lines[point], found))
        if any(self._needs_scan(point) for _, point in profile) or not (profile or peaks):
            self._explained, self._ruled_out = set(), set()
            profile = yield from self.scan()
        return profile, distinct(peaks)

    def _needs_scan(self, point: Point) -> bool:
        """Tell whether a node that is nearly the best has lost the inner shape.

        A few rows can then make a peak at any value of it, which a subsample may not show.
        """
        lost = self.inner is not None and self.inner.position in self.space.undetermined(point.x)
        return lost and self.best - point.value < _BEYOND_CHANCE

    def _unexplained(self, profile: Profile, peaks: list[Point]) -> dict[Point, int]:
        """Give the line of each node that does more than show a peak beside it."""
        lines = {}
        for line, point in profile:
            if any(self._explains(peak, point) for peak in peaks):
                self._explained.add(line)
            else:
                lines[point] = line
        return lines

    def _redone(self, point: Point, is_peak: bool) -> Task[Point | None]:
        """Redo a point unless it is ruled out, and let its height correct the others'."""
        if self._subsample.rules_out(point, self.best):
            return None
        found = yield from (self._peak(point) if is_peak else self._node(point))
        # A node inside may lie at the foot of the spike, so it is no rival until it is climbed.
        if found and (is_peak or self._on_outer_bound(found)):
            self.best = max(self.best, found.value)
        if found and found.converged:
            self._subsample.learn(point, found.value, self.best)
        return found

    def _is_close(self, point: Point | None) -> bool:
        return point is not None and self.best - point.value < OPEN_GAP

    def _start(self, point: Point) -> Task[Point | None]:
        """Evaluate a point of the subsample, less the error that the first one showed."""
        at = self.climber.at
        start = (yield from at(self.box.clip(point.x - self._error))) or (yield from at(point.x))
        if start and not self._error.any():
            axes = [axis.position for axis in (self.inner, self.outer) if axis]
            self._error = start.x - ahead(start, self.box.holding(*axes))
        return start

    def _roughly(self, start: Point | None, box: Box, slack: float) -> Task[Point | None]:
        """Climb until what is left to gain is under a share of the gap from the best."""
        while start:
            gap = self.best - start.value
            found = yield from self.climber.climb(start, box, max(ROUGH, slack * gap))
            if not found or slack * gap < ROUGH or self.best - found.value > (1 - slack) * gap:
                return found
            start = yield from self.climber.at(found.x)
        return None

    def _node(self, point: Point) -> Task[Point | None]:
        """Climb roughly, with the outer coordinate held."""
        start, box = (yield from self._start(point)), self._box_at(point, self.line_box)
        if start and self.inner and ahead(start, box) is start.x:
            # The inner shape is on a plateau, along which a climb takes many steps.
            held = box.holding(self.inner.position)
            found = yield from self._roughly(start, held, _SLACK_AT_NODE)
            if found and (self.best - found.value) * self._subsample.share > _BEYOND_CHANCE:
                return found
        return (yield from self._roughly(start, box, _SLACK_AT_NODE))

    def _peak(self, point: Point) -> Task[Point | None]:
        """Climb to the top, unless that is plainly below the best."""
        start = yield from self._start(point)
        if start and (self._is_close(start) or ahead(start, self.box) is start.x):
            start = yield from self._leap(start)
        if start and not self._is_close(start):
            found = yield from self._roughly(start, self.box, _SLACK_AT_PEAK)
            if found is None or (found.converged and not self._is_close(found)):
                return found
            start = yield from self.climber.resumed(found, self.box)
        return (yield from self.climber.climb(start, self.box))

    def _leap(self, start: Point) -> Task[Point | None]:
        """Go to the top of the surrogate, which is many times closer than Newton's step ends."""
        # With the slopes off, the first step in a flat shape would go far astray.
        astray, top = ahead(start, self.box) is start.x, start
        if (surrogate := (yield from self._subsample.surrogate(start))) is None:
            return (yield from self.climber.resumed(start, self.line_box)) if astray else start
        if astray:
            top = (yield from surrogate(ahead(start, self.line_box))) or start
        top = yield from maximise(surrogate, top, self.box, CLOSE, _LEAP_STEPS, lambda _: False)
        found = yield from self.climber.at(top.x)
        return found if found and found.value > start.value else start

    def _explains(self, peak: Point, point: Point) -> bool:
        """Tell whether a node next to a peak is as far below it as its curvature alone implies."""
        if self.outer is None or self._on_outer_bound(point):
            return False
        j = self.outer.position
        expected = -0.5 * self.climber.slope(peak, self.line_box, j)[1] * (point.x - peak.x)[j] ** 2
        drop = peak.value - point.value
        close = cells_between(self.outer, point, peak) < 1 and self._same_branch(point, peak)
        return bool(close and 0.5 * expected - ROUGH < drop < 2 * expected + ROUGH)

    def _leads_to_one_of(
        self, peaks: list[Point], outer: Axis, line: int, point: Point, step: int
    ) -> bool:
        if line + step in self._ruled_out and not self._is_close(point):
            return True
        # A peak explains a node on each side, and on all rows it may have moved past either.
        for _ in range(2):
            line += step * (line + step in self._explained)
        return super()._leads_to_one_of(peaks, outer, line, point, step)
