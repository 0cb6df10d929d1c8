"""Royston and Parmar's laws: a natural cubic spline of log time, put through a simple law."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindreg._laws.base import Law
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value

#: The spline is straightened wherever it would rise more slowly than this, per unit of V.
LEAST_SLOPE = 1e-3
# Each piece is cut into this many panels for its moments.
_KINKS = 24


class NaturalBasis:
    """Natural cubic splines that start 1, v, and go on orthonormal between the outer knots."""

    def __init__(self, knots: Array):
        self.knots, size = knots, len(knots)
        share = (knots[-1] - knots[1:-1]) / (knots[-1] - knots[0])
        # In terms of 1, v and each knot's truncated cube.
        raw = np.zeros((size, size + 2))
        raw[0, 0] = raw[1, 1] = 1.0
        raw[2:, 2], raw[2:, 3:-1], raw[2:, -1] = -share, np.eye(size - 2), share - 1
        self.matrix = raw
        grid = np.interp(np.linspace(0, size - 1, 25 * size), np.arange(size), knots)
        upper = np.linalg.qr(self(grid)[0].T, "r") / np.sqrt(len(grid))
        whitened = np.linalg.solve(upper.T * np.sign(upper.diagonal()), raw)
        self.matrix = np.vstack([raw[:2], whitened[2:]])
        #: For each piece, the coefficients of the basis' slopes in powers of v less its knot.
        self.pieces = np.array([self._slopes(a, b) for a, b in zip(knots, knots[1:], strict=False)])

    def __call__(self, v: Numbers) -> tuple[Array, Array]:
        """Return the functions and their slopes, along a new first axis."""
        flat = np.ravel(v)
        inside = np.clip(flat, self.knots[0], self.knots[-1])
        past = np.maximum(inside - self.knots[:, None], 0.0)
        squares = past * past
        slopes = self.matrix[:, 1:2] + (3 * self.matrix[:, 2:]) @ squares
        values = (
            self.matrix[:, 2:] @ (squares * past)
            + self.matrix[:, :1]
            + self.matrix[:, 1:2] * inside
        )
        values += slopes * (flat - inside)
        return values.reshape(-1, *np.shape(v)), slopes.reshape(-1, *np.shape(v))

    def _slopes(self, a: float, b: float) -> Array:
        x = np.linspace(0, b - a, 3)
        return np.linalg.solve(np.vander(x, increasing=True), self(a + x)[1].T)


def _combined(coefficients: tuple[Value, ...], columns: Numbers) -> Value:
    value = sum(jet.value_of(c) * column for c, column in zip(coefficients, columns, strict=True))
    return (
        jet.chain(value, coefficients, list(columns), {}) if jet.any_jet(*coefficients) else value
    )


@dataclass(eq=False)
class SplineLaw(Law):
    """The spline of V has the law `outer`, so it is the log cumulative hazard, odds or probit."""

    basis: NaturalBasis
    outer: Law
    coefficients: tuple[Value, ...]
    #: What covariates add to the spline.
    lift: Value = 0.0

    @property
    def exact_survival(self) -> bool:
        return self.outer.exact_survival

    @property
    def kinks(self) -> Array:
        # The spline can be all but level over a stretch, which then holds no quantile.
        knots = self.basis.knots
        return np.interp(np.arange(0, len(knots) - 1, 1 / _KINKS), range(len(knots)), knots)

    @cached_property
    def _shortfalls(self) -> list[tuple[float, float, list[Value]]]:
        """List the pieces whose slope falls short, with the shortfall's quadratic coefficients."""
        found, knots = [], self.basis.knots
        for start, width, piece in zip(knots, np.diff(knots), self.basis.pieces, strict=False):
            a, b, c = (_combined(self.coefficients, -row) for row in piece)
            a0, b0, c0 = (jet.value_of(x) for x in (a + LEAST_SLOPE, b, c))
            turn = np.clip(np.nan_to_num(np.divide(-b0, 2 * c0)), 0, width)
            if any(np.any(a0 + x * (b0 + x * c0) > 0) for x in (0.0, turn, width)):
                found.append((start, width, [a + LEAST_SLOPE, b, c]))
        return found

    def _made_up(self, v: Numbers) -> Value:
        """Integrate the shortfall of the slope from the first knot to `v`."""
        total: Value = 0.0
        for start, width, (a, b, c) in self._shortfalls:
            a0, b0, c0 = (jet.value_of(x) for x in (a, b, c))
            half = -(b0 + np.copysign(np.sqrt(np.maximum(b0 * b0 - 4 * a0 * c0, 0.0)), b0)) / 2
            roots = [
                np.clip(np.nan_to_num(np.divide(*r)), 0, width) for r in ((half, c0), (a0, half))
            ]
            cuts = [0.0, np.minimum(*roots), np.maximum(*roots), width]
            for low, high in zip(cuts, cuts[1:], strict=False):
                middle = (low + high) / 2
                x = np.where(
                    a0 + middle * (b0 + middle * c0) > 0, np.clip(v - start, low, high), low
                )
                total = (
                    total + a * (x - low) + b * ((x**2 - low**2) / 2) + c * ((x**3 - low**3) / 3)
                )
            for r in roots if jet.any_jet(a) else ():
                # This is zero, but has the curvature that comes from the moving root.
                crossed = (r > 0) & (r < np.minimum(v - start, width)) & (b0 * b0 > 4 * a0 * c0)
                gap = a + b * r + c * (r * r)
                total = total + gap * gap * np.where(crossed, 0.5 / np.abs(b0 + 2 * c0 * r), 0.0)
        return total

    def _spline(self, v: Numbers) -> tuple[Value, Value]:
        """Return the spline and its slope. Hazards ask for the same rows twice running."""
        last = vars(self).get("_last")
        if last and last[0] is v:
            return last[1]
        value, slope = (_combined(self.coefficients, columns) for columns in self.basis(v))
        if self._shortfalls:
            short, knots = jet.value_of(slope) < LEAST_SLOPE, self.basis.knots
            outside = np.where(short, v - np.clip(v, knots[0], knots[-1]), 0.0)
            value = value + self._made_up(v) + (LEAST_SLOPE - slope) * outside
            slope = jet.where(short, LEAST_SLOPE, slope)
        value = value if jet.is_constant(self.lift, 0.0) else value + self.lift
        vars(self)["_last"] = v, (value, slope)
        return value, slope

    def standard_log_hazard(self, v: Value) -> Value:
        value, slope = self._spline(v)
        return self.outer.standard_log_hazard(value) + jet.log(slope)

    def standard_logpdf(self, v: Value) -> Value:
        value, slope = self._spline(v)
        return self.outer.standard_logpdf(value) + jet.log(slope)

    def standard_logsf(self, v: Value) -> Value:
        return self.outer.standard_logsf(self._spline(v)[0])

    def standard_logcdf(self, v: Value) -> Value:
        return self.outer.standard_logcdf(self._spline(v)[0])
