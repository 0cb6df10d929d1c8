"""A trust-region Newton method within bounds. It knows nothing of survival analysis.

Each iteration maximises the quadratic model within the box and a radius. The radius shrinks after
a step that gains much less than the model promised, and grows after one that gains about that.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import compress
from statistics import median

import numpy as np
from scipy.linalg import lapack

from lindreg._estimation.tasks import Task
from lindreg._types import Array, Index

# Shares of the promised gain: below the first a step is corrected, below the second the radius
# shrinks, and above the third it grows.
_FAILED, _POOR, _GOOD = 0.1, 0.2, 0.6
# A step that loses this many times its promise has run into an exponential wall, far inside the
# radius.
_WALL = 1e3
# The radius stays between rounding error and a step that would overflow an exponent.
_LEAST_RADIUS, _MOST_RADIUS = 1e-13, 50.0
# The relative rounding error of a sum over rows, and a gain that is lost in its derivatives'.
_NOISE, _NO_GAIN = 1e-14, 1e-9
# A climb that stalls has still converged if a full step promises less than this.
_NEARLY = 1e-4
# A step is damped if it promises more than the first, and raises the log power by the second.
_FAR_BELOW, _SHARPER = 10.0, 0.1
# The quadratic model is trusted this far without an evaluation.
_NEAR = 0.3
# A rough climb may end with this error in its height.
_MODEL_ERROR = 0.09


@dataclass(slots=True, eq=False)
class Point:
    """A function's value and derivatives at `x`, and how the way there ended."""

    x: Array
    value: float
    gradient: Array
    hessian: Array
    converged: bool = False
    iterations: int = 0
    #: How far from `x` the Hessian was found, if the last step was taken unseen.
    unseen: float = 0.0
    #: The last `tangent` that was found here, with its box and position.
    _tangent: tuple["Box", int, Array] | None = field(default=None, init=False)


class Box:
    """Bounds, and which coordinates may move."""

    def __init__(
        self,
        lower: Array,
        upper: Array,
        free: Array,
        exponential: tuple[int, ...] = (),
        power: tuple[int, float] | None = None,
    ):
        self.lower, self.upper, self.free = lower, upper, free
        #: Coordinates x along which the function can level off as ``-exp(x)`` does.
        self.exponential = exponential
        #: The coordinate that sets the log of the law's power, and the sign with which it does.
        self.power = power
        ranges = zip(range(len(free)), lower.tolist(), upper.tolist(), strict=True)
        #: The free coordinates that have a bound, with their ranges. They are few, so Python's
        #: arithmetic is quicker on them than NumPy's.
        self.bounded = [r for r in compress(ranges, free) if r[1] > -math.inf or r[2] < math.inf]
        self._marks, self._holding = free.tobytes(), dict[tuple[int, ...], Box]()

    def holding(self, *positions: int) -> "Box":
        """Hold some more coordinates."""
        if positions not in self._holding:
            free = self.free.copy()
            free[list(positions)] = False
            self._holding[positions] = Box(
                self.lower, self.upper, free, self.exponential, self.power
            )
        return self._holding[positions]

    def moving(self, *stuck: int) -> Index | None:
        """Select the free coordinates but for some; None if none is left."""
        return _selection(self._marks, stuck)

    def clip(self, x: Array) -> Array:
        """Move free coordinates into the bounds."""
        x = x.copy()
        for j, low, high in self.bounded:
            if not low <= (own := x.item(j)) <= high:
                x[j] = min(max(own, low), high)
        return x


@lru_cache(maxsize=256)
def _selection(marks: bytes, without: tuple[int, ...]) -> Index | None:
    """Select the marked coordinates but for some; by a slice, which copies nothing, if possible."""
    rows = [j for j, marked in enumerate(marks) if marked and j not in without]
    if rows and rows[-1] - rows[0] == len(rows) - 1:
        return slice(rows[0], rows[-1] + 1)
    return np.array(rows) if rows else None


#: Gives None where the function or its derivatives are not finite.
Function = Callable[[Array], Task[Point | None]]


def maximise(
    function: Function,
    point: Point,
    box: Box,
    tolerance: float,
    maxiter: int,
    stop: Callable[[Point], bool],
    events: float = 0.0,
) -> Task[Point]:
    """Climb until a full step promises less than `tolerance`, or until `stop` says so.

    The last step, if short, is taken on the quadratic model, which saves an evaluation. Given the
    number of `events`, so is one that gains more, if the model's error is as small.
    """
    radius, short = 1.0, min(_NEAR, max(1e-3, math.sqrt(tolerance)))
    for iteration in range(maxiter + 1):
        step, size, gain, limited = _step(point, box, radius)
        noise = _NOISE * abs(point.value)
        if events and not limited and gain > 0:
            # That error is about the gain times the step, or times the typical residual's move.
            reach = max(size, math.sqrt(2 * gain / events))
            if reach < _NEAR and gain * reach < _MODEL_ERROR:
                return _unseen(point, box, step, gain, iteration)
        if gain < tolerance + noise:
            promise = gain if radius >= 1 or not limited else _step(point, box, 1.0)[2]
            if 0 <= promise < tolerance + noise and size < short and not limited:
                return _unseen(point, box, step, gain, iteration)
            if 0 <= gain < min(tolerance, _NO_GAIN) + noise or radius < _LEAST_RADIUS:
                # Rounding in the derivatives ends a climb along a flat direction this way.
                return replace(
                    point, converged=promise < max(_NEARLY, tolerance), iterations=iteration
                )
        if iteration == maxiter:
            break
        if gain > _FAR_BELOW and (share := _damping(box, step)) < 1:
            step, size = step * share, size * share
            gain = float(step.dot(point.gradient + point.hessian.dot(step) / 2))
        target = _moved(point, box, _hastened(point, box, step))
        trial = (yield from function(target)) if gain > 0 else None
        walled = gain > 0 and (trial is None or trial.value < point.value - _WALL * (1 + gain))
        if trial is not None and not walled and trial.value < point.value + _FAILED * gain:
            goal = point.value + _POOR * gain
            trial = yield from _corrected(function, trial, box, 0.3 * size, goal)
        if trial is None or trial.value < point.value - noise:
            radius = (0.0625 if walled else 0.25) * min(size, radius)
            continue
        ratio = (trial.value - point.value) / gain
        if ratio < _POOR:
            radius = 0.5 * min(size, radius)
        elif ratio > _GOOD:
            radius = min(max(radius, 2 * size), _MOST_RADIUS)
        point = trial
        if stop(point):
            return replace(point, iterations=iteration + 1)
    return replace(point, converged=False, iterations=maxiter)


def _unseen(point: Point, box: Box, step: Array, gain: float, iterations: int) -> Point:
    x, gradient = _moved(point, box, step), point.gradient + point.hessian.dot(step)
    return Point(x, point.value + gain, gradient, point.hessian, True, iterations, longest(step))


def ahead(point: Point, box: Box) -> Array:
    """Return where a full Newton step leads, if that is near; otherwise the point itself."""
    step, _, _, limited = _step(point, box, _NEAR)
    return point.x if limited else _moved(point, box, step)


def _damping(box: Box, step: Array) -> float:
    """Shorten a step that raises the power by much, and so the curvature: it would overshoot."""
    rise = step.item(box.power[0]) * box.power[1] if box.power else 0.0
    return 1 / (1 + rise) if rise > _SHARPER else 1.0


def _hastened(point: Point, box: Box, step: Array) -> Array:
    """Go straight to the bound along ``-exp(x)``, where Newton's steps would be 1 for ever."""
    for j in box.exponential:
        slope = point.gradient[j]
        if step[j] < -0.5 and -1 < slope < 0 and point.hessian[j, j] > 1.15 * slope:
            step = np.where(np.arange(len(step)) == j, box.lower - point.x, step)
    return step


def _corrected(
    function: Function, trial: Point, box: Box, radius: float, goal: float
) -> Task[Point]:
    """Step back up onto a curved crest that a straight step has left, if that should pay."""
    step, _, gain, _ = _step(trial, box, radius)
    if trial.value + gain > goal:
        second = yield from function(_moved(trial, box, step))
        if second is not None and second.value > trial.value:
            return second
    return trial


def _moved(point: Point, box: Box, step: Array) -> Array:
    """Add a step, landing exactly on any bound that it reaches."""
    x = point.x + step
    for j, low, high in box.bounded:
        own, start = step.item(j), point.x.item(j)
        if own == low - start or own == high - start:
            x[j] = low if own == low - start else high
    return x


def longest(step: Array) -> float:
    """Return the largest move in any coordinate."""
    return max(map(abs, step.tolist()))


def _step(point: Point, box: Box, radius: float) -> tuple[Array, float, float, bool]:
    """Return a step, its size, the gain that it promises, and whether the radius limited it."""
    x, gradient, hessian = point.x.tolist(), point.gradient, point.hessian
    stuck = [
        j for j, low, high in box.bounded if (x[j] >= high if gradient.item(j) > 0 else x[j] <= low)
    ]
    step, pull, size, limited = np.zeros(len(x)), gradient, 0.0, False
    while (rows := box.moving(*stuck)) is not None:
        step[rows], size, limited = _solve(-hessian[rows][:, rows], pull[rows], radius)
        hits = []
        for j, low, high in box.bounded:
            if (own := step.item(j)) and (own < low - x[j] or own > high - x[j]):
                room = (low if own < 0 else high) - x[j]
                hits.append((room / own, j, room))
        if not hits:
            break
        # The first coordinate to reach its bound stays there, and the others step again.
        _, j, room = min(hits)
        step[rows], step[j] = 0.0, room
        stuck.append(j)
        pull = gradient + hessian.dot(step)
    linear = float(step.dot(gradient))
    if pull is gradient and not limited:
        return step, size, linear / 2, False
    return step, longest(step), linear + float(step.dot(hessian.dot(step))) / 2, limited


def _solve(curvature: Array, pull: Array, radius: float) -> tuple[Array, float, bool]:
    """Take Newton's step, cut to the radius along each principal direction on its own.

    A flat direction then cannot shorten the step in the well-determined ones.
    """
    _, step, failed = lapack.dposv(curvature, pull)
    if not failed and (size := longest(step)) <= radius:
        return step, size, False
    diagonal = np.abs(curvature.diagonal())
    scale = np.sqrt(np.maximum(diagonal / max(median(diagonal.tolist()), 1e-300), 1.0))
    values, vectors, _ = lapack.dsyevd(curvature / scale / scale[:, None])
    vectors /= scale[:, None]
    slopes, reach = pull.dot(vectors), radius / np.abs(vectors).max(axis=0)
    # A direction that reaches the radius has the curvature that just stops it there.
    least = np.abs(slopes) / reach
    lengths = slopes / np.maximum(np.maximum(values, least), 1e-300)
    step = vectors.dot(lengths)
    return step, longest(step), not (least < values).all()


def tangent(point: Point, box: Box, position: int) -> Array:
    """Return the direction in which the maximum moves with a held coordinate."""
    if (known := point._tangent) and known[0] is box and known[1] == position:
        return known[2]
    x, hessian = point.x.tolist(), point.hessian
    rows = box.moving(position, *[j for j, low, high in box.bounded if not low < x[j] < high])
    direction = np.zeros(len(x))
    direction[position] = 1.0
    if rows is not None:
        _, solved, failed = lapack.dposv(-hessian[rows][:, rows], hessian[position][rows])
        if not failed:
            direction[rows] = solved
    point._tangent = box, position, direction
    return direction
