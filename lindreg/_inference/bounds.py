"""Likelihood-ratio bounds on predictions."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from lindreg._estimation.climber import Climber
from lindreg._estimation.record import Estimate
from lindreg._estimation.space import Space
from lindreg._fit import Fit
from lindreg._inference.repeat import each
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.objective import Evaluation
from lindreg._prediction.batches import Batch
from lindreg._prediction.predict import Request
from lindreg._prediction.predictor import Predictor
from lindreg._types import Array

_PURPOSE = "A likelihood-ratio bound"
_MOST_BOUNDS = 1000
# The spring is this many times stiffer than the likelihood: enough to hold where that is convex.
_STIFFNESS = 10.0
# A profile that is still above the cut-off this far out, on the linked scale, never falls.
_ENDLESS = 200.0


@dataclass(frozen=True, eq=False)
class _Target:
    """One prediction, on its linked scale, as a function of the parameters."""

    fit: Fit
    which: str
    batch: Batch
    at: float
    given: float

    def _predictor(self, theta: Array) -> Predictor:
        estimate = replace(Estimate.at(theta), held=~self.fit.layout.active)
        return Predictor(replace(self.fit, estimate=estimate), self.which)

    def value(self, theta: Array) -> float:
        return self._predictor(theta).linked(self.batch, self.at, self.given).item()

    def gradient(self, theta: Array) -> Array:
        partials = self._predictor(theta).partials(self.batch, self.at, self.given)
        return self.fit.layout.gradient({k: d[0] for k, d in partials.items()}, self.batch.z, 1)[0]


@dataclass(frozen=True, eq=False)
class _Spring:
    """Pulls a prediction toward `goal`. Wherever it comes to rest, it is on the profile."""

    target: _Target
    goal: float
    stiffness: float

    def __call__(self, layout: Layout, theta: Array) -> tuple[float, Array, Array]:
        gap, slope, k = (
            self.target.value(theta) - self.goal,
            self.target.gradient(theta),
            self.stiffness,
        )
        return -0.5 * k * gap * gap, -k * gap * slope, -k * np.outer(slope, slope)


def _profile_end(task: tuple[_Target, float, int]) -> float:
    target, tail, sign = task
    fit, source = target.fit, target.fit.study.memory(_PURPOSE)
    centre, z = target.value(fit.estimate.theta), float(stats.norm.isf(tail))
    if not np.isfinite(centre):
        return np.nan
    sign, z = (sign, z) if z > 0 else (-sign, -z)
    error = float(np.sqrt(fit.estimate.variance(target.gradient(fit.estimate.theta))))
    error = error if 0 < error < 10 else 1.0
    known = {0.0: (fit.estimate.theta, -z)}

    def excess(pull: float) -> float:
        """The root of twice the fall is close to a straight line."""
        if pull not in known:
            spring = _Spring(target, centre + sign * pull, _STIFFNESS / error**2)
            space = Space(Layout(replace(fit.spec, penalty=spring), source.bases), source.moments)
            climber, near = Climber(space, source.blocks), min(known, key=lambda p: abs(p - pull))
            point = climber.climb(climber(space.x(known[near][0])), space.box, 1e-11)
            theta = space.theta(point.x) if point else known[near][0]
            llf = source.blocks.total(Evaluation(fit.layout, theta).value) if point else -np.inf
            known[pull] = theta, min(np.sqrt(2 * max(fit.estimate.llf - llf, 0.0)) - z, 10.0)
        return known[pull][1]

    with np.errstate(all="ignore"):
        low, high = 0.0, 0.6 * max(z, 0.1) * error
        while excess(high) < 0:
            if high > _ENDLESS:
                return sign * np.inf
            low, high = high, 1.7 * high
        root = optimize.brentq(excess, low, high, xtol=1e-6 * error)
        return target.value(known[root][0]) if abs(excess(root)) < 0.01 else np.nan


def _without_events(task: tuple[_Target, float, int]) -> float:
    """Bound the one parameter where the chance of no failure at all is `tail`."""
    target, tail, sign = task
    fit, source = target.fit, target.fit.study.source(_PURPOSE)
    direction = fit.layout.active * (1.0 if fit.family.scale else -1.0)

    def excess(step: float) -> float:
        theta = fit.estimate.theta - step * direction
        return max(source.blocks.total(Evaluation(fit.layout, theta).value), -1e3) - np.log(tail)

    theta = fit.estimate.theta - optimize.brentq(excess, 0.0, 300.0, xtol=1e-13) * direction
    bound = target.value(theta)
    return bound if sign * (bound - target.value(theta + direction)) > 0 else sign * np.inf


def likelihood_bounds(request: Request, tail: float, sign: int) -> Array:
    """Bound each linked prediction, below or above, leaving probability `tail` beyond."""
    fit, out = request.predictor.fit, np.full((len(request.subjects), len(request.at)), np.nan)
    fit.require_likelihood(_PURPOSE)
    events = fit.study.moments.events
    if events and out.size > _MOST_BOUNDS:
        raise ValueError(
            f"method='profile' takes up to {_MOST_BOUNDS:,} predictions, not {out.size:,}."
        )
    if events and fit.estimate.failure:
        raise ValueError(f"{_PURPOSE} needs a fit at its maximum. {fit.estimate.failure}")
    places, tasks = [], []
    for part in request.parts():
        for i, row in enumerate(part.rows):
            at, given = request.arguments([row])
            for column, value in enumerate(at[:, 0]):
                target = _Target(
                    fit, request.predictor.which, part.take(np.array([i])), value, given[0]
                )
                places.append((row, column))
                tasks.append((target, tail, sign))
    ends = each(_profile_end if events else _without_events, tasks, 1, "Profiling")
    for place, end in zip(places, ends, strict=True):
        out[place] = end
    return out
