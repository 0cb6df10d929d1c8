"""What a subsample says of the rows that it was drawn from.

It misjudges neighbouring points alike. So each height that is found on all rows corrects its
estimates of the others, as in kriging, and most of them never have to be found.
"""

from itertools import compress

import numpy as np

from lindreg._estimation.climber import Climber
from lindreg._estimation.newton import Function, Point
from lindreg._estimation.tasks import Task
from lindreg._likelihood.evaluation import Evaluation
from lindreg._likelihood.source import HeldBlocks
from lindreg._types import Array

# A subsample has at least and at most this many rows; between these, one row in so many.
_SCANNED_ROWS, _LARGEST, _ONE_IN = 5000, 200_000, 12
# It has this many rows for each parameter, and is drawn only from this many times its size.
_ROWS_PER_PARAMETER, _WORTH_THINNING = 40, 1.8
#: A point this close to the best in log-likelihood is still open.
OPEN_GAP = 10.0
# So is one within this many standard errors of it.
_OPEN_ERRORS = 3.0
# The errors leave out that each point was fitted to the subsample, which moves gaps by under this.
_OPTIMISM = 1.0
# A rough climb finds a height to this share of its gap from the best.
_ROUGHNESS = 0.1
# The variance of the error that all heights share, before any is known.
_UNKNOWN = 1e8


def subsample_size(rows: int, parameters: int) -> int | None:
    """Choose a size, or None if the rows are few."""
    size = min(rows // _ONE_IN, _LARGEST)
    least = max(_SCANNED_ROWS, _ROWS_PER_PARAMETER * parameters)
    # One that is too small to be thinned again is scanned, so is the least.
    size = size if size > _WORTH_THINNING * least else least
    return size if rows > _WORTH_THINNING * size else None


class Subsample:
    """Estimates of the heights that some points have on all rows, with their joint error.

    They are on the subsample's scale, which is `share` times that of all rows. Only the `points`
    that could be as high as `best` are kept.
    """

    def __init__(self, climber: Climber, share: float, points: list[Point], best: Point):
        space, blocks = climber.space, climber.blocks
        assert isinstance(blocks, HeldBlocks)

        def terms(point: Point) -> Array:
            return np.concatenate(blocks.each(Evaluation(space.layout, space.theta(point.x)).terms))

        own = terms(best)
        gaps = np.array([(own if point is best else terms(point)) - own for point in points])
        behind = np.array([best.value - point.value for point in points])
        is_open = behind < np.fmax(OPEN_GAP, _OPEN_ERRORS * np.linalg.norm(gaps, axis=1))
        self.points, self.share, gaps = list(compress(points, is_open)), share, gaps[is_open]
        #: Its objective; None once its rows have been left on a worker.
        self.climber: Climber | None = climber
        covariance = gaps @ gaps.T
        self._mean, self._covariance = -behind[is_open], covariance + _UNKNOWN
        # All rows may be a subsample too, and then must leave open what their own chance does.
        self._chance = share * covariance.diagonal()
        # A penalty weighs more on a subsample, by an amount that the errors do not show.
        self._least = OPEN_GAP if space.layout.spec.terms else max(_OPTIMISM, OPEN_GAP * share)
        #: The first height that was found on all rows, from which the others are measured.
        self._origin = np.nan

    def error(self, point: Point) -> float:
        """Return the standard error of a height."""
        k = self.points.index(point)
        return float(np.sqrt(abs(self._covariance[k, k]) + self._chance[k]))

    def rules_out(self, point: Point, best: float) -> bool:
        """Tell whether a point is surely below the height `best` on all rows."""
        behind = (best - self._origin) * self.share - self._mean[self.points.index(point)]
        return bool(behind > self._least and behind > _OPEN_ERRORS * self.error(point))

    def learn(self, point: Point, height: float, best: float) -> None:
        """Correct the estimates, given a point's height on all rows and the best so far."""
        k = self.points.index(point)
        self._origin = height if np.isnan(self._origin) else self._origin
        noise = (_ROUGHNESS * self.share * max(best - height, OPEN_GAP)) ** 2
        gain = self._covariance[k] / (self._covariance[k, k] + noise)
        self._mean = self._mean + gain * ((height - self._origin) * self.share - self._mean[k])
        self._covariance = self._covariance - np.outer(gain, self._covariance[k])

    def surrogate(self, anchor: Point) -> Task[Function | None]:
        """Add to its objective the quadratic that makes it agree with all rows at `anchor`."""
        climber, scale = self.climber, 1 / self.share
        if climber is None or (here := (yield from climber.at(anchor.x))) is None:
            return None
        lift, tilt = anchor.value - scale * here.value, anchor.gradient - scale * here.gradient
        bend = anchor.hessian - scale * here.hessian

        def at(x: Array) -> Task[Point | None]:
            if (own := (yield from climber.at(x))) is None:
                return None
            slope = tilt + bend.dot(x - anchor.x)
            value = scale * own.value + lift + float((x - anchor.x).dot(tilt + slope)) / 2
            return Point(x, value, scale * own.gradient + slope, scale * own.hessian + bend)

        return at
