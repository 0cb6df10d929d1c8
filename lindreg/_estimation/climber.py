"""Local moves on one objective: evaluate, climb, and follow a profile. Each is a task."""

from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from lindreg._estimation.newton import Box, Point, ahead, longest, maximise, tangent
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import Task, in_turn, together
from lindreg._families.parts import SCALE
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.objective import Objective
from lindreg._likelihood.source import Blocks
from lindreg._types import Array, T

# Gains in log-likelihood that are not worth another step: at a grid node, and on a profile.
ROUGH, CLOSE = 0.3, 0.01
MAXITER = 300
# A short step that promises less than this leaves an error of about 1e-9 in the log-likelihood.
_LAST_GAIN = 1e-6
# A rough climb that takes more steps is far down a slope, where nothing is to be found.
_ROUGH_STEPS = 15
# The rounding error of one row's term.
_ROUNDING = 1e-12
# After so many steps, a climb is given up if ten times its gain over the last ones would still
# leave it this far behind a rival.
_PATIENCE, _RECENT, _BEHIND = 20, 15, 0.5
# A guess along the tangent has failed if it is this far, plus so much for each row, below hope.
_MISSED, _MISSED_PER_ROW = 5.0, 0.05
# A start is widened by these factors until no score is above this, per unit of weight.
_CAUTIONS, _TAME_SCORE = (0.0, 1.0, 5.0, 30.0, 1000.0), 30.0
# A guess is kept if no score is above this, per root of the weight, as by chance alone.
_CHANCE_SCORE = 10.0
# A tangent that moves a coordinate further than this is not to be trusted.
_LONGEST_GUESS = 10.0


class Climber:
    """An objective in search coordinates, with the settings of one fit."""

    def __init__(
        self,
        space: Space,
        blocks: Blocks,
        maxiter: int = MAXITER,
        callback: Callable[[Array], object] | None = None,
        guess: Mapping[str, Array] | None = None,
        llf_only: bool = False,
    ):
        self.space, self.blocks, self.maxiter, self.callback = space, blocks, maxiter, callback
        self.objective = Objective(space.layout, blocks)
        #: A neighbouring fit's parameters by predictor, which may be a better start than the usual.
        self.guess = guess
        self.exact = _ROUNDING * max(blocks.rows, 100)
        #: Values closer than this are equal.
        self.tie = 1e-7 + 10 * self.exact
        #: Whether only the maximum's height is read, which is known well before its place.
        self.llf_only = llf_only
        self._final = max(self.exact, _LAST_GAIN) if llf_only else self.exact
        if blocks.thinned:
            # A subsample's peak is only a start, and chance moves it much further than this.
            self._final = CLOSE
        #: About the sum of the weights of these rows.
        self.weight = blocks.rows if blocks.thinned else space.moments.subjects
        self._events = self.weight * space.moments.events / space.moments.subjects
        self.evaluations = 0
        #: The highest value at which a climb was discarded for entering the spike.
        self.spike = -np.inf

    def within(self, space: Space) -> "Climber":
        """Use the same rows and settings in another space."""
        return Climber(space, self.blocks, self.maxiter)

    def each(self, tasks: Iterable[Task[T]]) -> Task[list[T]]:
        """Carry out tasks on these rows: in step where that is cheaper."""
        return together(tasks) if self.blocks.can_stack else in_turn(tasks)

    def at(self, x: Array) -> Task[Point | None]:
        """Evaluate at `x`; None where anything is not finite."""
        self.evaluations += 1
        (sums,) = yield [(self.objective, self.space.theta(x))]
        return sums and self.space.point(x, *sums)

    def climb_from(
        self, x: Array, box: Box, tolerance: float | None = None, rival: float = -np.inf
    ) -> Task[Point | None]:
        """Evaluate at `x`, and climb."""
        return (yield from self.climb((yield from self.at(x)), box, tolerance, rival))

    def resumed(self, point: Point, box: Box) -> Task[Point | None]:
        """Evaluate a start from a rough maximum, whose own derivatives give the first step."""
        x = ahead(point, box)
        start = yield from self.at(x)
        if x is point.x or (start and start.value > point.value - CLOSE):
            return start
        return (yield from self.at(point.x))

    def climb_along(
        self, point: Point, box: Box, position: int, target: float, tolerance: float | None = None
    ) -> Task[Point | None]:
        """Move a held coordinate, and climb in the others."""
        start = yield from self.follow(point, box, position, target)
        return (yield from self.climb(start, box, tolerance))

    def climb(
        self,
        start: Point | None,
        box: Box,
        tolerance: float | None = None,
        rival: float = -np.inf,
        steps: int | None = None,
    ) -> Task[Point | None]:
        """Climb to a local maximum.

        Give None without a start, in a spike, or on a crawl that cannot catch up with `rival`.
        """
        if start is None:
            return None
        path: list[float] = []
        abandoned = False

        def stop(point: Point) -> bool:
            nonlocal abandoned
            if tolerance is None and self.callback:
                self.callback(self.space.theta(point.x))
            path.append(point.value)
            # On a plateau, steps promise more than they gain; only a final climb needs its end.
            stalled = tolerance is not None and len(path) > 2 and path[-1] - path[-3] < tolerance
            hopeless = (
                len(path) > _PATIENCE
                and path[-1] + 10 * (path[-1] - path[-1 - _RECENT]) < rival - _BEHIND
            )
            abandoned = (hopeless and not stalled) or self.space.narrowness(point.x) == np.inf
            return abandoned or stalled

        rough = tolerance is not None and tolerance >= ROUGH
        maxiter = min(self.maxiter, steps or _ROUGH_STEPS) if rough else self.maxiter
        events = self._events if rough else 0.0
        point = yield from maximise(
            self.at, start, box, tolerance or self._final, maxiter, stop, events
        )
        if abandoned or (not rough and self._rests_on_few_rows(point)):
            if self.space.narrowness(point.x) >= 1:
                self.spike = max(self.spike, point.value)
            return None
        return point

    def _rests_on_few_rows(self, point: Point) -> bool:
        """Recognise the foot of the spike: a narrow component on rows that it can fit exactly."""
        if self.space.narrowness(point.x) < 1:
            return False
        layout = self.space.layout
        total, squares = self.blocks.total(Evaluation(layout, self.space.theta(point.x)).sharpness)
        return bool(total * total / squares < layout.spans[SCALE].stop + 1)

    def first_point(self, held: dict[int, float]) -> Task[Point | None]:
        """Evaluate the default start, widened until it is finite and no row dominates it."""
        best = None
        for x, tame in self._starts():
            x[list(held)] = list(held.values())
            point = yield from self.at(x)
            if point is not None and (best is None or point.value > best.value):
                best = point
                if np.abs(point.gradient[self.space.box.free]).max(initial=0) < tame:
                    break
        return best

    def _starts(self) -> Iterator[tuple[Array, float]]:
        """Yield each start, and the score below which no other need be tried."""
        space = self.space
        if self.guess:
            theta = space.theta(space.start())
            for name in self.guess.keys() & space.layout.spans.keys():
                theta[space.layout.spans[name]] = self.guess[name]
            yield space.x(theta), _CHANCE_SCORE * np.sqrt(self.weight)
        for caution in _CAUTIONS:
            yield space.start(caution), _TAME_SCORE * self.weight

    def slope(self, point: Point, box: Box, position: int) -> tuple[float, float]:
        """Return the slope and the curvature of the profile in a held coordinate."""
        direction = tangent(point, box, position)
        return float(point.gradient.dot(direction)), float(point.hessian[position].dot(direction))

    def follow(self, point: Point, box: Box, position: int, target: float) -> Task[Point | None]:
        """Move a held coordinate, and guess where the others' maximum goes."""
        step = tangent(point, box, position) * (target - point.x[position])
        x = box.clip(point.x + step)
        x[position] = target
        others = x - point.x
        others[position] = 0.0
        guess = (yield from self.at(x)) if longest(others) < _LONGEST_GUESS else None
        # Next to a singular edge the tangent misleads; then staying put may be better.
        floor = point.value - _MISSED - _MISSED_PER_ROW * self.weight
        if guess is None or (
            guess.value < floor
            and guess.value < floor + point.gradient @ step + 0.5 * step @ point.hessian @ step
        ):
            other = yield from self.at(np.where(np.arange(len(x)) == position, target, point.x))
            if other is not None and (guess is None or other.value > guess.value):
                return other
        return guess
