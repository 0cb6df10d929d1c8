"""Profile likelihoods, and the intervals that they give."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats

from lindreg._data.columns import number_list
from lindreg._estimation.climber import Climber
from lindreg._estimation.maximum import global_maximum
from lindreg._estimation.newton import Point
from lindreg._estimation.space import Space, unwarp, warp
from lindreg._estimation.tasks import Task, in_turn, run
from lindreg._fit import Fit
from lindreg._inference.paper_profile import PaperProfile
from lindreg._inference.repeat import batch_size, each
from lindreg._likelihood.source import Source
from lindreg._messages import check_alpha
from lindreg._types import Array, Numbers

_PURPOSE = "A profile likelihood"
# A profile that is still above the cut-off this far out, in standardised units, never falls.
_ENDLESS = 100.0


class Profile:
    """The log-likelihood maximised over all parameters but one."""

    def __init__(self, fit: Fit, source: Source, name: str, known: list[tuple[Array, float]]):
        self.estimate = fit.params[fit.names.index(name)]
        layout, self.llf, self.known = fit.layout, fit.estimate.llf, known
        self.row, self.blocks = layout.to_public[fit.names.index(name)], source.blocks
        self.space, self.j = Space(layout, source.moments).exposing(self.row)
        self.shape = layout.single_shapes.get(self.j)
        self.warped = self.shape is not None and self.space.is_warped(self.shape)
        self.domain = self.shape.domain if self.shape else (-np.inf, np.inf)

    def to_x(self, value: Numbers) -> Numbers:
        """Turn the parameter into its search coordinate."""
        return warp(value) if self.warped else value / self.row[self.j]

    def to_value(self, x: float) -> float:
        """Undo `to_x`."""
        return unwarp(x) if self.warped else x * self.row[self.j]

    def _climber(self, x: float) -> Climber:
        return Climber(self.space.holding([self.j], x), self.blocks)

    def _climb(self, climber: Climber, start: Point | None) -> Task[Point | None]:
        """Climb; if that leads from an edge into the spike, stay on the edge."""
        box = climber.space.box
        found = yield from climber.climb(start, box)
        if found is None and start is not None:
            edge = box.holding(*np.flatnonzero((start.x == box.lower) | (start.x == box.upper)))
            if (edge.free != box.free).any():
                return (yield from climber.climb(start, edge))
        return found

    def _from(self, theta: Array, x: float) -> Task[Point | None]:
        climber = self._climber(x)
        return (yield from self._climb(climber, (yield from climber.at(climber.space.x(theta)))))

    def _near(self, point: Point, x: float) -> Task[Point | None]:
        climber = self._climber(x)
        start = yield from climber.follow(point, climber.space.box, self.j, x)
        return (yield from self._climb(climber, start))

    def _global(self, x: float) -> Task[Point | None]:
        found = yield from global_maximum(self._climber(x))
        return found.point if found else None

    def at(self, value: float) -> Task[float]:
        """Return the profile at one value, by the full search and from the estimate."""
        x = self.to_x(value)
        points = yield from in_turn([self._global(x), self._from(self.known[0][0], x)])
        return max((point.value for point in points if point), default=np.nan)

    def end(self, direction: int, drop: float) -> float:
        """Find the furthest value in a direction at which the profile is within `drop` of llf."""
        sign = direction * (1 if self.warped else np.sign(self.row[self.j]))
        cutoff = self.llf - drop
        with np.errstate(all="ignore"):
            start = None
            inside = [(self.to_x(self.row @ t), t) for t, value in self.known if value > cutoff]
            for x, theta in sorted(inside, key=lambda pair: -sign * pair[0]):
                # Only "no cure" lies outside the box; the profile is flat from there to the box.
                x = np.clip(x, self.space.box.lower[self.j], self.space.box.upper[self.j])
                start = run(self._from(theta, x))
                if start and start.value > cutoff:
                    break
            # The branch that was followed may not be the highest there: check, and go on if so.
            for _ in range(30):
                if start is None or not start.value > cutoff:
                    break
                x = self._crossing(start, sign, drop)
                if x is None:
                    return self.domain[direction > 0]
                # Where a peak vanishes into the spike, the profile jumps past the cut-off.
                start = run(self._global(x)) if abs(x - start.x[self.j]) > 1e-6 else None
                if start is None or start.value < cutoff + 1e-4:
                    return self.to_value(x)
        return np.nan

    def grid(self, drop: float) -> Array:
        """Return values that span a bounded shape's range, or else an interval."""
        if self.shape and self.shape.is_bounded:
            shares = np.sin(np.linspace(0, np.pi / 2, 41)) ** 2
            return np.unique([*np.interp(shares, (0, 1), self.domain), self.estimate])
        centre, ends = self.to_x(self.estimate), []
        for direction in (-1, 1):
            end, away = self.end(direction, drop), direction * np.sign(self.row[self.j]) * 5
            ends.append(self.to_x(end) if np.isfinite(end) else centre + away)
        return np.unique([*map(self.to_value, np.linspace(ends[0], ends[1], 31)), self.estimate])

    def _crossing(self, start: Point, sign: float, drop: float) -> float | None:
        """Follow one branch out to the cut-off; None if it reaches a bound first."""
        j, box = self.j, self.space.box
        points, excesses = {start.x[j]: start}, {}

        def excess(x: float) -> float:
            """The root of the drop is close to a straight line."""
            if x not in excesses:
                near = min(points, key=lambda known: abs(known - x))
                point = points.get(x) or run(self._near(points[near], x)) or run(self._global(x))
                fall = 2 * drop if point is None else max(self.llf - point.value, 0.0)
                excesses[x] = np.sqrt(fall) - np.sqrt(drop)
                if point is not None and fall < 3 * drop:
                    points[x] = point
            return excesses[x]

        bound = (box.upper if sign > 0 else box.lower)[j]
        curvature = self._climber(start.x[j]).slope(start, box.holding(j), j)[1]
        longest = 0.15 if self.shape and self.shape.is_bounded else 0.7
        step, x = min(1.1 * np.sqrt(2 * drop / max(abs(curvature), 1e-12)), longest), start.x[j]
        while x != bound and abs(x - start.x[j]) < _ENDLESS:
            further = x + sign * step if step < abs(bound - x) else bound
            if excess(further) > 0:
                return optimize.brentq(excess, x, further, xtol=1e-7 * step)
            x, step = further, step * (1.0 if longest < 0.5 and step > 0.07 else 1.5)
        return None


def _profiles(fit: Fit, names: Sequence[str]) -> list[Profile | PaperProfile]:
    """Search once more, since the other peaks and branches show where an interval must reach."""
    fit.require(_PURPOSE)
    source = fit.study.memory(_PURPOSE)
    known = [(fit.estimate.theta, fit.estimate.llf)]
    profiles = [
        Profile(fit, source, k, known) if k in fit.names else PaperProfile(fit, source, k)
        for k in names
    ]
    climber = Climber(Space(fit.layout, source.moments), source.blocks)
    found = run(global_maximum(climber))
    if fit.estimate.failure or found is None or found.point.value > fit.estimate.llf + 1e-4:
        raise ValueError(f"{_PURPOSE} needs a fit at the global maximum, which this one is not.")
    known += [(climber.space.theta(point.x), point.value) for point in found.others]
    return profiles


def _end(drop: float, task: tuple[Profile | PaperProfile, int]) -> float:
    return task[0].end(task[1], drop)


def cut_off(alpha: float) -> float:
    """Return the fall in log-likelihood at the ends of an interval."""
    check_alpha(alpha)
    return stats.chi2.isf(alpha, 1) / 2


def intervals(fit: Fit, names: Sequence[str], alpha: float, n_jobs: int | None) -> Array:
    """Return the two ends for each name."""
    tasks = [(profile, direction) for profile in _profiles(fit, names) for direction in (-1, 1)]
    return np.reshape(each(partial(_end, cut_off(alpha)), tasks, n_jobs, "Profiling"), (-1, 2))


def curve(fit: Fit, name: str, values: ArrayLike | None, n_jobs: int | None) -> pd.DataFrame:
    """Tabulate the profile; by default over [0, 1], or over a 99.9% interval and every peak."""
    (profile,) = _profiles(fit, [name])
    if values is not None:
        grid = number_list(values, "values").astype(float)
        if (
            not np.isfinite(grid).all()
            or grid.min() < profile.domain[0]
            or grid.max() > profile.domain[1]
        ):
            raise ValueError(f"values of {name} must be finite and within {list(profile.domain)}.")
    else:
        grid = profile.grid(cut_off(0.001))
    llf = np.array(
        each(profile.at, grid.tolist(), n_jobs, "Profiling", batch_size(fit.study.memory()))
    )
    fall = np.maximum(2 * (fit.estimate.llf - llf), 0.0)
    return pd.DataFrame({"value": grid, "llf": llf, "statistic": fall})
