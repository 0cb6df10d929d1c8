"""A trust-region Newton method within bounds. It knows nothing of survival analysis.

Each iteration maximises the quadratic model within the box and a radius. The radius shrinks after
a step that gains much less than the model promised, and grows after one that gains about that.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from statistics import median

import numpy as np
from scipy.linalg import lapack

from lindreg._estimation.tasks import Task
from lindreg._types import Array

# Shares of the promised gain: below the first a step is corrected, below the second the radius
# shrinks, and above the third it grows.
_FAILED, _POOR, _GOOD = 0.1, 0.2, 0.6
# The radius stays between rounding error and a step that would overflow an exponent.
_LEAST_RADIUS, _MOST_RADIUS = 1e-13, 50.0
# The relative rounding error of a sum over rows, and a gain that is lost in its derivatives'.
_NOISE, _NO_GAIN = 1e-14, 1e-9
# A climb that stalls has still converged if a full step promises less than this.
_NEARLY = 1e-4


@dataclass(frozen=True, eq=False)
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


@dataclass(frozen=True, eq=False)
class Box:
    """Bounds, and which coordinates may move."""

    lower: Array
    upper: Array
    free: Array
    #: Coordinates x along which the function can level off as ``-exp(x)`` does.
    exponential: tuple[int, ...] = ()

    @cached_property
    def bounded(self) -> list[int]:
        """The free coordinates that have a bound."""
        return np.flatnonzero(self.free & ((self.lower > -np.inf) | (self.upper < np.inf))).tolist()

    def holding(self, *positions: int) -> "Box":
        """Hold some more coordinates."""
        free = self.free.copy()
        free[list(positions)] = False
        return Box(self.lower, self.upper, free, self.exponential)

    def clip(self, x: Array) -> Array:
        """Move free coordinates into the bounds."""
        return np.where(self.free, np.minimum(np.maximum(x, self.lower), self.upper), x)


#: Gives None where the function or its derivatives are not finite.
Function = Callable[[Array], Task[Point | None]]


def maximise(
    function: Function,
    point: Point,
    box: Box,
    tolerance: float,
    maxiter: int,
    stop: Callable[[Point], bool],
) -> Task[Point]:
    """Climb until a full step promises less than `tolerance`, or until `stop` says so.

    The last step, if short, is taken on the quadratic model, which saves an evaluation.
    """
    radius, short = 1.0, min(0.3, max(1e-3, np.sqrt(tolerance)))
    for iteration in range(maxiter + 1):
        step, gain, limited = _step(point, box, radius)
        size = max(map(abs, step.tolist()))
        noise = _NOISE * abs(point.value)
        if gain < tolerance + noise:
            promise = gain if radius >= 1 or not limited else _step(point, box, 1.0)[1]
            if 0 <= promise < tolerance + noise and size < short and not limited:
                gradient = point.gradient + point.hessian @ step
                x, value = _moved(point, box, step), point.value + gain
                return Point(x, value, gradient, point.hessian, True, iteration, size)
            if 0 <= gain < min(tolerance, _NO_GAIN) + noise or radius < _LEAST_RADIUS:
                # Rounding in the derivatives ends a climb along a flat direction this way.
                return replace(
                    point, converged=promise < max(_NEARLY, tolerance), iterations=iteration
                )
        if iteration == maxiter:
            break
        target = _moved(point, box, _hastened(point, box, step))
        trial = (yield from function(target)) if gain > 0 else None
        if trial is not None and trial.value < point.value + _FAILED * gain:
            goal = point.value + _POOR * gain
            trial = yield from _corrected(function, trial, box, 0.3 * size, goal)
        if trial is None or trial.value < point.value - noise:
            radius = 0.25 * min(size, radius)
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
    step, gain, _ = _step(trial, box, radius)
    if trial.value + gain > goal:
        second = yield from function(_moved(trial, box, step))
        if second is not None and second.value > trial.value:
            return second
    return trial


def _moved(point: Point, box: Box, step: Array) -> Array:
    """Add a step, landing exactly on any bound that it reaches."""
    x = point.x + step
    for j in box.bounded:
        for bound in (box.lower[j], box.upper[j]):
            if step[j] == bound - point.x[j]:
                x[j] = bound
    return x


def _step(point: Point, box: Box, radius: float) -> tuple[Array, float, bool]:
    """Return a step, the gain that it promises, and whether the radius limited it."""
    gradient, hessian = point.gradient, point.hessian
    down, up = box.lower - point.x, box.upper - point.x
    moving = box.free & np.where(gradient > 0, up > 0, down < 0)
    step, pull, limited = np.zeros(len(gradient)), gradient, False
    while (rows := moving.nonzero()[0]).size:
        step[rows], limited = _solve(-hessian.take(rows, 0).take(rows, 1), pull[rows], radius)
        over = (moving & ((step < down) | (step > up))).nonzero()[0]
        if not over.size:
            break
        room = np.where(step < 0, down, up)[over]
        first = np.argmin(room / step[over])
        step[rows], moving[over[first]] = 0.0, False
        step[over[first]] = room[first]
        pull = gradient + hessian @ step
    return step, float(step @ (gradient + 0.5 * (hessian @ step))), limited


def _solve(curvature: Array, pull: Array, radius: float) -> tuple[Array, bool]:
    """Take Newton's step, cut to the radius along each principal direction on its own.

    A flat direction then cannot shorten the step in the well-determined ones.
    """
    _, step, failed = lapack.dposv(curvature, pull)
    if not failed and max(map(abs, step.tolist())) <= radius:
        return step, False
    diagonal = np.abs(curvature.diagonal())
    scale = np.sqrt(np.maximum(diagonal / max(median(diagonal.tolist()), 1e-300), 1.0))
    values, vectors = np.linalg.eigh(curvature / np.outer(scale, scale))
    vectors /= scale[:, None]
    slopes, reach = pull @ vectors, radius / np.abs(vectors).max(axis=0)
    inside = np.abs(slopes) < values * reach
    lengths = np.where(inside, slopes / np.where(inside, values, 1.0), np.sign(slopes) * reach)
    return vectors @ lengths, not inside.all()


def tangent(point: Point, box: Box, position: int) -> Array:
    """Return the direction in which the maximum moves with a held coordinate."""
    inside = box.free & (point.x > box.lower) & (point.x < box.upper)
    inside[position] = False
    rows = inside.nonzero()[0]
    direction = np.zeros(len(point.x))
    direction[position] = 1.0
    if rows.size:
        _, solved, failed = lapack.dposv(
            -point.hessian.take(rows, 0).take(rows, 1), point.hessian[position].take(rows)
        )
        if not failed:
            direction[rows] = solved
    return direction
