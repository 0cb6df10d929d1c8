"""A trust-region Newton method within bounds. It knows nothing of survival analysis."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from lindreg._types import Array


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
    #: Coordinates x that are the logarithm of something in which the function is concave.
    fading: tuple[int, ...] = ()

    def holding(self, *positions: int) -> "Box":
        """Hold some more coordinates."""
        free = self.free.copy()
        free[list(positions)] = False
        return Box(self.lower, self.upper, free, self.fading)

    def clip(self, x: Array) -> Array:
        """Move free coordinates into the bounds."""
        return np.where(self.free, np.minimum(np.maximum(x, self.lower), self.upper), x)


#: Gives None where the function or its derivatives are not finite.
Function = Callable[[Array], Point | None]


def maximise(
    function: Function,
    point: Point,
    box: Box,
    tolerance: float,
    maxiter: int,
    stop: Callable[[Point], bool],
) -> Point:
    """Climb until a full step promises less than `tolerance`, or until `stop` says so.

    The last step, if short, is taken on the quadratic model, which saves an evaluation.
    """
    radius, short = 1.0, min(0.3, max(1e-3, np.sqrt(tolerance)))
    for iteration in range(maxiter + 1):
        step, gain, limited = _step(point, box, radius)
        size = np.abs(step).max(initial=0.0)
        noise = 1e-14 * abs(point.value)
        if gain < tolerance + noise:
            promise = gain if radius >= 1 or not limited else _step(point, box, 1.0)[1]
            if 0 <= promise < tolerance + noise and size < short and not limited:
                gradient = point.gradient + point.hessian @ step
                x, value = _moved(point, box, step), point.value + gain
                return Point(x, value, gradient, point.hessian, True, iteration, size)
            if 0 <= gain < min(tolerance, 1e-9) + noise or radius < 1e-13:
                # Rounding in the derivatives ends a climb along a flat ridge this way.
                return replace(
                    point, converged=promise < max(1e-4, tolerance), iterations=iteration
                )
        if iteration == maxiter:
            break
        trial = function(_moved(point, box, _hastened(point, box, step))) if gain > 0 else None
        if trial is not None and trial.value < point.value + 0.1 * gain:
            trial = _corrected(function, trial, box, 0.3 * size, point.value + 0.2 * gain)
        if trial is None or trial.value < point.value - noise:
            radius = 0.25 * min(size, radius)
            continue
        ratio = (trial.value - point.value) / gain
        if ratio < 0.2:
            radius = 0.5 * min(size, radius)
        elif ratio > 0.6:
            radius = min(max(radius, 2 * size), 50.0)
        point = trial
        if stop(point):
            return replace(point, iterations=iteration + 1)
    return replace(point, converged=False, iterations=maxiter)


def _hastened(point: Point, box: Box, step: Array) -> Array:
    """Go straight to the bound along ``-exp(x)``, where Newton's steps would be 1 for ever."""
    for j in box.fading:
        slope = point.gradient[j]
        if step[j] < -0.5 and -1 < slope < 0 and point.hessian[j, j] > 1.15 * slope:
            step = np.where(np.arange(len(step)) == j, box.lower - point.x, step)
    return step


def _corrected(function: Function, trial: Point, box: Box, radius: float, goal: float) -> Point:
    """Step back up onto a curved ridge that a straight step has left, if that should pay."""
    step, gain, _ = _step(trial, box, radius)
    if trial.value + gain > goal:
        second = function(_moved(trial, box, step))
        if second is not None and second.value > trial.value:
            return second
    return trial


def _moved(point: Point, box: Box, step: Array) -> Array:
    """Add a step, landing exactly on any bound that it reaches."""
    x = np.where(step == box.lower - point.x, box.lower, point.x + step)
    return np.where(step == box.upper - point.x, box.upper, x)


def _step(point: Point, box: Box, radius: float) -> tuple[Array, float, bool]:
    """Return a step, the gain that it promises, and whether the radius limited it."""
    gradient, hessian = point.gradient, point.hessian
    down, up = box.lower - point.x, box.upper - point.x
    moving = box.free & np.where(gradient > 0, up > 0, down < 0)
    step, pull, limited = np.zeros(len(gradient)), gradient, False
    while (rows := moving.nonzero()[0]).size:
        step[rows], limited = _solve(-hessian[rows][:, rows], pull[rows], radius)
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
    if not failed and np.abs(step).max() <= radius:
        return step, False
    diagonal = np.abs(curvature.diagonal())
    scale = np.sqrt(np.maximum(diagonal / max(np.median(diagonal), 1e-300), 1.0))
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
            -point.hessian[rows][:, rows], point.hessian[rows, position]
        )
        if not failed:
            direction[rows] = solved
    return direction
