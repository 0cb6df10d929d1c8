"""Likelihood-ratio bounds on predictions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize, stats

from lindreg._estimation.climber import Climber
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import run
from lindreg._families.specification import Sums
from lindreg._fit import Fit
from lindreg._inference.repeat import each
from lindreg._likelihood.evaluation import log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._prediction.batches import Batch
from lindreg._prediction.predict import Request
from lindreg._prediction.predictor import Predictor, gradients
from lindreg._prediction.quantities import Ask
from lindreg._types import Array

_PURPOSE = "A likelihood-ratio bound"
_MOST_BOUNDS = 1000
# The constraint is this many times stiffer than the likelihood, to hold where that is convex.
_STIFFNESS = 10.0
# A profile that is still above the cut-off this far out, on the linked scale, never falls.
_ENDLESS = 200.0


@dataclass(frozen=True, eq=False)
class _Target:
    """One prediction, on its linked scale, as a function of the parameters."""

    fit: Fit
    which: str
    batch: Batch
    ask: Ask

    def _at(self, theta: Array) -> tuple[Predictor, Ask]:
        fit = self.fit.at(theta)
        free = replace(fit, estimate=replace(fit.estimate, held=~self.fit.layout.active))
        return Predictor(free, self.which), replace(self.ask, panels={})

    def value(self, theta: Array) -> float:
        predictor, ask = self._at(theta)
        with np.errstate(all="ignore"):
            return predictor.linked(self.batch, ask).item()

    def gradient(self, theta: Array) -> Array:
        predictor, ask = self._at(theta)
        with np.errstate(all="ignore"):
            return gradients(predictor.partials(self.batch, ask), (1, 1), len(theta))[0, 0]


@dataclass(frozen=True, eq=False)
class _Constraint:
    """A quadratic penalty on a prediction's distance from `goal`: any maximum is on the profile."""

    target: _Target
    goal: float
    stiffness: float

    def bound(self, layout: Layout) -> Callable[[Array], Sums]:
        def term(theta: Array) -> Sums:
            gap, slope = self.target.value(theta) - self.goal, self.target.gradient(theta)
            k = self.stiffness
            return -0.5 * k * gap * gap, -k * gap * slope, -k * np.outer(slope, slope)

        return term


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
            term = _Constraint(target, centre + sign * pull, _STIFFNESS / error**2)
            space = Space(Layout(replace(fit.spec, terms=(term,)), source.bases), source.moments)
            climber, near = Climber(space, source.blocks), min(known, key=lambda p: abs(p - pull))
            point = run(climber.climb_from(space.x(known[near][0]), space.box, 1e-11))
            theta = space.theta(point.x) if point else known[near][0]
            llf = log_likelihood(fit.layout, source.blocks, theta) if point else -np.inf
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
        return max(log_likelihood(fit.layout, source.blocks, theta), -1e3) - np.log(tail)

    theta = fit.estimate.theta - optimize.brentq(excess, 0.0, 300.0, xtol=1e-13) * direction
    bound = target.value(theta)
    return bound if sign * (bound - target.value(theta + direction)) > 0 else sign * np.inf


def likelihood_bounds(request: Request, tail: float, sign: int) -> Array:
    """Bound each linked prediction, below or above, leaving probability `tail` beyond."""
    fit, out = request.members[0][1], np.full(request.shape, np.nan)
    fit.require("A profile likelihood")
    events = fit.study.moments.events
    if events and out.size > _MOST_BOUNDS:
        raise ValueError(
            f"method='profile' takes up to {_MOST_BOUNDS:,} predictions, not {out.size:,}."
        )
    if events and fit.estimate.failure:
        raise ValueError(f"{_PURPOSE} needs a fit at its maximum. {fit.estimate.failure}")
    places, tasks = [], []
    for (part,) in request.parts():
        for i, row in enumerate(part.rows):
            ask = request.ask([row])
            for column, value in enumerate(ask.at):
                target = _Target(
                    fit, request.which, part.take(np.array([i])), replace(ask, at=value[None])
                )
                places.append((row, column))
                tasks.append((target, tail, sign))
    ends = each(_profile_end if events else _without_events, tasks, 1, "Profiling")
    for place, end in zip(places, ends, strict=True):
        out[place] = end
    return out
