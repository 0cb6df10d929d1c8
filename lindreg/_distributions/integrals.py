"""Integrals over a lifetime distribution, in log time, that notice when they diverge."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import integrate, optimize

from lindreg._laws.base import Law
from lindreg._laws.quadrature import LEVELS
from lindreg._math.special import LOG_ZERO
from lindreg._types import Array, Numbers, Value

Function = Callable[[Array], Array]


@dataclass(eq=False)
class FrozenLaw(Law):
    """The law of the logarithm of any frozen SciPy distribution of positive values."""

    frozen: Any

    @property
    def reach(self) -> float:
        return 600.0

    def standard_logpdf(self, v: Value) -> Value:
        return self.frozen.logpdf(np.exp(v)) + v

    def standard_logsf(self, v: Value) -> Value:
        return self.frozen.logsf(np.exp(v))

    def standard_logcdf(self, v: Value) -> Value:
        return self.frozen.logcdf(np.exp(v))

    def quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        # Past here SciPy's generic quantiles fail, and the panels double outwards anyway.
        p, q = (np.exp(np.maximum(x, -25.0)) for x in (log_p, log_q))
        return np.log(np.where(p < q, self.frozen.ppf(p), self.frozen.isf(q)))


class Lifetime:
    """One distribution with scalar parameters. Callers silence floating-point warnings."""

    def __init__(self, law: Law, support: tuple[float, float] = (0.0, np.inf)):
        self.law, self.support = law, support
        self.low, self.high = np.log(support)

    def density(self, u: Array) -> Array:
        """Return the log density of log T."""
        value = self.law.logpdf(np.ravel(u)).reshape(np.shape(u))
        return np.where(value > LOG_ZERO, value, -np.inf)

    @cached_property
    def knots(self) -> Array:
        """Quantiles of log T."""
        knots = self.law.quantile(*LEVELS)
        return np.unique(knots[np.abs(knots - self.law.shift) < self.law.reach])

    def _edges(self, low: float, high: float) -> Array:
        """Cut a range at the knots, and outside them at steps that double."""
        knots, reach = self.knots, self.law.reach
        steps = 1e-3 * min(knots[-1] - knots[-2], 1.0) * 2.0 ** np.arange(70)
        first, last = min(knots[0], high), max(knots[-1], low)
        edges = np.concatenate([first - steps, knots, last + steps, [low, high]])
        return np.unique(
            edges[(edges >= low) & (edges <= high) & (np.abs(edges - self.law.shift) <= reach)]
        )

    def _integral(
        self, log_weight: Function, factor: Function | None, low: float, high: float
    ) -> tuple[float, float]:
        """Integrate ``exp(log_weight) * factor``; the result is ``exp(first) * second``."""
        low, high = max(low, self.low), min(high, self.high)
        edges = self._edges(low, high) if low < high else np.empty(0)
        # The integrand may be infinite or undefined at an end of the support itself.
        inside = np.where((edges == self.low) | (edges == self.high), np.nan, edges)
        heights = np.nan_to_num(log_weight(inside), nan=-np.inf, posinf=np.inf, neginf=-np.inf)
        finite = np.flatnonzero(heights > -np.inf)
        if len(edges) < 2 or not finite.size:
            return -np.inf, 1.0
        remainders = []
        for open_end, (outer, inner) in (
            (low == -np.inf, finite[[0, min(1, finite.size - 1)]]),
            (high == np.inf, finite[[-1, max(-2, -finite.size)]]),
        ):
            if open_end and outer != inner:
                decay = (heights[inner] - heights[outer]) / abs(edges[outer] - edges[inner])
                if not decay > 1e-12:
                    return np.inf, 1.0
                if outer in (0, len(edges) - 1):
                    remainders.append((edges[outer], heights[outer] - np.log(decay)))
        # A tilt can put a narrow peak far past the knots.
        peak = int(np.argmax(heights))
        around = edges[max(peak - 1, 0)], edges[min(peak + 1, len(edges) - 1)]
        top = heights[peak]
        if not self.knots[0] < edges[peak] < self.knots[-1] and 0 < peak < len(edges) - 1:
            summit, top = _highest(log_weight, *around)
            place = np.searchsorted(edges, summit)
            edges, heights = np.insert(edges, place, summit), np.insert(heights, place, top)

        def integrand(u: Array) -> Array:
            weight = np.exp(log_weight(u) - top)
            return np.where(weight > 0, weight * (1.0 if factor is None else factor(u)), 0.0)

        live = np.maximum(heights[:-1], heights[1:]) > top - 100
        live &= np.diff(edges) > 4e-16 * np.abs(edges[1:])
        panels = integrate.tanhsinh(
            integrand,
            edges[:-1][live],
            edges[1:][live],
            atol=1e-300,
            rtol=1e-13,
            minlevel=3,
            maxlevel=7,
        )
        total = panels.integral.sum()
        for u, height in remainders:
            if height > top - 100:
                total += np.exp(height - top) * (
                    1.0 if factor is None else factor(np.array([u]))[0]
                )
        return top, total

    def log_integral(
        self, log_weight: Function, low: float = -np.inf, high: float = np.inf
    ) -> float:
        """Return the log of the integral of ``exp(log_weight(u))`` over log time."""
        top, total = self._integral(log_weight, None, low, high)
        return top + np.log(total)

    def expect(
        self, factor: Function, order: float = 0.0, low: float = -np.inf, high: float = np.inf
    ) -> float:
        """Return E[T**order * factor(log T)] over a range of log time."""
        top, total = self._integral(lambda u: order * u + self.density(u), factor, low, high)
        return np.exp(top) * total

    def log_moment(self, order: float, high: float = np.inf) -> float:
        """Return log E[T**order; log T <= high]."""
        return self.log_integral(lambda u: order * u + self.density(u), high=high)

    def entropy(self) -> float:
        """Return Shannon's entropy of T."""
        return self.expect(lambda u: u - self.density(u))

    def tail_rate(self) -> float:
        """Return the limit of the hazard, below which the mgf is finite."""
        if self.high < np.inf:
            return np.inf
        u = np.array([200.0, 400.0]) + self.law.shift
        near, far = np.log(-self.density(u)) - u
        if far == np.inf and near == np.inf and self.density(self.knots[-1:] + 1)[0] > -800:
            return 0.0  # A heavy tail, whose density has underflowed.
        return 0.0 if far < near - 1e-10 else np.exp(far) if far <= near + 1e-10 else np.inf

    def peaks(self) -> list[tuple[float, float]]:
        """List the interior peaks of the density of T, each as its log height and its time."""
        u = np.interp(
            np.arange(0, len(self.knots) - 1, 1 / 32), np.arange(len(self.knots)), self.knots
        )

        def height(x: Numbers) -> Numbers:
            return self.density(x) - x

        heights = height(u)
        rises = np.diff(heights)
        # Steps within rounding error, as where the density levels off at 0, are neither.
        moves = np.flatnonzero(np.abs(rises) > 1e-13 * (10 + np.abs(u[1:])))
        found = []
        for up, down in zip(moves[:-1], moves[1:], strict=True):
            if rises[up] > 0 > rises[down]:
                a, b = u[up], u[down + 1]
                stencil = min(0.02 * (b - a), 1e-3) * np.array([-2.0, -1, 1, 2])

                def slope(x: float, stencil: Array = stencil) -> float:
                    return height(x + stencil) @ [1, -8, 8, -1]

                x = (
                    optimize.brentq(slope, a, b, xtol=1e-14)
                    if slope(a) > 0 > slope(b)
                    else _highest(height, a, b)[0]
                )
                found.append((float(height(np.array([x]))[0]), float(np.exp(x))))
        return found


def _highest(function: Function, low: float, high: float) -> tuple[float, float]:
    """Zoom in on the maximum of a function that may be minus infinity in places."""
    for _ in range(12):
        grid = np.linspace(low, high, 17)
        values = np.nan_to_num(function(grid), nan=-np.inf, neginf=-np.inf)
        best = int(np.argmax(values))
        low, high = grid[max(best - 1, 0)], grid[min(best + 1, 16)]
    return grid[best], values[best]
