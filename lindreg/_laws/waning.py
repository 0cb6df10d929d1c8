"""A law whose log hazard moves, over a stretch of time, to that of another."""

from dataclasses import dataclass, replace

import numpy as np

from lindreg._laws.base import Law, Pieced
from lindreg._types import Array, Numbers, Value

# The cumulative hazard within the stretch is tabulated on this many panels, which crowd toward its
# start by this power, and interpolated by cubics: good to about 1e-8.
_PANELS, _GRADING = 96, 3
_GAUSS = np.polynomial.legendre.leggauss(2)


@dataclass(frozen=True, eq=False)
class _Stretch:
    """By node and row: the cumulative hazard since the start, and its rise per panel."""

    start: float
    end: float
    spent: Array
    slopes: Array

    def __call__(self, t: Array, row: Array) -> Array:
        if self.end == self.start:
            return np.zeros(1)
        share = np.clip(np.nan_to_num((t - self.start) / (self.end - self.start)), 0, 1)
        x = _PANELS * share ** (1 / _GRADING)
        panel = np.minimum(x.astype(int), _PANELS - 1)
        x, here = x - panel, panel * self.spent.shape[1] + row.astype(int)
        low, high, first, second = (
            table.take(here + step)
            for table in (self.spent, self.slopes)
            for step in (0, self.spent.shape[1])
        )
        rise = high - low
        return low + x * (rise + (1 - x) * ((1 - x) * (first - rise) - x * (second - rise)))


@dataclass(eq=False)
class Waning(Pieced):
    """The hazard of `own` up to the stretch, that of `other` after it, and a blend between."""

    own: Law
    other: Law
    row: Array
    stretch: _Stretch

    @classmethod
    def of(cls, own: Law, other: Law, rows: int, start: float, end: float) -> "Waning":
        """Tabulate the stretch for this many rows."""
        law = cls(0.0, 0.0, own, other, np.arange(rows), _Stretch(start, end, *np.zeros((2, 1, 1))))
        if end == start:
            return law

        def slope(x: Array) -> Array:
            share = x[:, None] / _PANELS
            t = start + (end - start) * share**_GRADING
            pace = (end - start) * _GRADING * share ** (_GRADING - 1) / _PANELS
            rate = np.exp(law.standard_log_hazard(np.log(t))) / t
            return np.broadcast_to(np.where(pace > 0, rate * pace, 0.0), (len(x), rows))

        nodes = np.arange(_PANELS + 1.0)
        areas = sum(w / 2 * slope(nodes[:-1] + (1 + x) / 2) for x, w in zip(*_GAUSS, strict=True))
        # In the first panel the blend is all but the own hazard, which may be infinite at 0.
        ends = np.log([[start], [start + (end - start) / _PANELS**_GRADING]])
        areas[0] = -np.diff(own.log_tail(ends, upper=True), axis=0)[0]  # type: ignore[index]
        spent = np.vstack([np.zeros(rows), np.cumsum(areas, axis=0)])
        return replace(law, stretch=_Stretch(start, end, spent, slope(nodes)))

    @property
    def breaks(self) -> Array:
        return np.array([[self.stretch.start], [self.stretch.end]])

    @property
    def reach(self) -> float:
        return self.own.reach

    @property
    def log_cured(self) -> Numbers:
        end = np.log(self.stretch.end)
        return self.standard_logsf(end) + self.other.log_cured - self.other.log_tail(end, True)

    def standard_logsf(self, v: Value) -> Value:
        start, end = np.log([self.stretch.start, self.stretch.end])
        early = (v < start).any(axis=1) if np.ndim(v) == 2 else None
        if early is not None and early.any() and not early.all():
            # An integral's nodes lie mostly past the start, where `own` is not needed again.
            out = np.empty((len(v), len(self.row)))
            out[early], out[~early] = self.standard_logsf(v[early]), self.standard_logsf(v[~early])
            return out
        before = self.own.log_tail(np.minimum(v, start) if np.any(v < start) else start, True)
        if np.ndim(v) == 2 and (v <= start).all():
            return before
        after = self.other.logsf(np.maximum(v, max(end, -700.0))) - self.other.log_tail(end, True)
        return before - self.stretch(np.exp(v), self.row) + np.where(v > end, after, 0.0)

    def standard_log_hazard(self, v: Value) -> Value:
        start, end = self.stretch.start, self.stretch.end
        t, own, other = np.exp(v), self.own.log_rate(v), self.other.log_rate(v)
        share = (t - start) / (end - start) if end > start else 0.0
        blended = np.where(t >= end, other, own + share * (other - own))
        return np.where((t <= start) & (end > 0), own, blended)
