"""Choosing the strengths of penalties by the Laplace marginal likelihood.

A penalty is a normal prior on its coefficients. With information H at the penalised maximum, total
penalty S and ranks r, the log marginal likelihood is, up to a constant (Wood, Pya and Säfken,
2016),

    l(theta) - theta' S theta / 2 + sum(r log strength) / 2 - log det(H + S) / 2.

Its maximum is found on the quadratic model of l, which needs no pass over the rows. The fit then
climbs under the new strengths, and the two steps alternate. As in Wood and Fasiolo (2017), that
leaves out how H itself moves with the strengths. The global search runs before and after, so that
the strengths belong to the highest peak, on an edge or not.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from lindreg._estimation.climber import Climber
from lindreg._estimation.maximum import Maximum, global_maximum, local_maximum, maximum
from lindreg._estimation.newton import Point
from lindreg._estimation.tasks import Task
from lindreg._estimation.terms import Penalty, variances
from lindreg._families.specification import Specification
from lindreg._likelihood.moments import Moments
from lindreg._types import Array

# Log strengths stay this far either side of the one that halves the information.
_RANGE = 14.0
# Unless events are ample, the quadratic model is trusted to lower a log strength by this much.
_LONGEST = 2.5
# The steps have settled once new strengths promise less than this gain.
_SETTLED = 2e-3
_MOST_ROUNDS, _MOST_SEARCHES = 25, 3
# The first strengths leave a degree of freedom for so many events. Where events are many, they give
# a standardised column this prior precision.
_EVENTS_PER_DEGREE, _FIRST = 10, 100.0
# New strengths have gone too far if the marginal likelihood, taken at their own maximum, falls by
# this.
_FALL = 0.5
# A further search has found another peak if it gains this much.
_HIGHER = 1e-3
# A level direction of the information is given this curvature, to keep its logarithm finite.
_LEVEL = 1e-6


def with_strengths(spec: Specification, strengths: Mapping[str, float]) -> Specification:
    """Fill in the strengths that a specification leaves open."""
    terms = (
        replace(t, strength=strengths[t.label])
        if isinstance(t, Penalty) and t.label in strengths
        else t
        for t in spec.terms
    )
    return replace(spec, terms=tuple(terms)) if strengths else spec


def open_penalties(spec: Specification) -> list[Penalty]:
    """List the penalties whose strengths are to be chosen."""
    return [t for t in spec.terms if isinstance(t, Penalty) and t.strength is None]


ClimberFor = Callable[[Mapping[str, float]], Climber]


class _Round(NamedTuple):
    """Some log strengths, and the maximum under them."""

    logs: Array
    climber: Climber
    found: Maximum | None


class _Marginal:
    """The marginal likelihood on the quadratic model at one point."""

    def __init__(self, climber: Climber, point: Point, roots: list[Array], strengths: Array):
        space, x = climber.space, point.x
        free = space.box.free & (x > space.box.lower) & (x < space.box.upper)
        free[space.undetermined(x)] = False
        # Penalties touch only coefficients, which the search does not transform.
        self.roots, start = [root[:, free] for root in roots], x[free]
        self.matrices = [root.T @ root for root in self.roots]
        self.ranks = np.array([len(root) * root.any() for root in self.roots], float)
        penalty = self._total(strengths)
        values, vectors = np.linalg.eigh(-point.hessian[np.ix_(free, free)] - penalty)
        self.information = (vectors * np.maximum(np.abs(values), _LEVEL)) @ vectors.T
        self.pull = (self.information + penalty) @ start + point.gradient[free]
        self.origin = self.pull @ np.linalg.solve(self.information + penalty, self.pull)

    def _total(self, strengths: Array) -> Array:
        return reduce(np.add, (s * m for s, m in zip(strengths, self.matrices, strict=True)))

    def loss(self, logs: Array) -> tuple[float, Array]:
        """Return minus the log marginal likelihood at these log strengths, and its gradient."""
        strengths = np.exp(logs)
        factor, failed = lapack.dpotrf(self.information + self._total(strengths), lower=True)
        if failed:
            return 1e100, np.ones(len(logs))
        inverse = lapack.dtrtri(factor, lower=True)[0]
        whitened = inverse @ self.pull
        theta = whitened @ inverse
        spread = [((r @ theta) ** 2).sum() + ((inverse @ r.T) ** 2).sum() for r in self.roots]
        twice = whitened @ whitened - self.origin + self.ranks @ logs
        return np.log(factor.diagonal()).sum() - twice / 2, (strengths * spread - self.ranks) / 2

    def best(self, logs: Array, centre: Array, ample: bool) -> tuple[Array, float]:
        """Return the best log strengths, and what they gain on `logs`."""
        # Towards an infinite strength the loss is level, so a search must not only start there.
        near = np.minimum(logs, centre + _LONGEST)
        starts = np.unique([logs, near], axis=0)
        lowest = np.maximum(-np.inf if ample else near - _LONGEST, centre - _RANGE)
        bounds = np.column_stack([lowest, centre + _RANGE])
        found = (optimize.minimize(self.loss, x, jac=True, bounds=bounds, tol=1e-7) for x in starts)
        best = min(found, key=lambda own: own.fun)
        return best.x, self.loss(logs)[0] - best.fun


def _unit_strength(penalty: Penalty, moments: Moments) -> tuple[float, int]:
    """Return the strength at which standardised columns have variance 1, and their number."""
    own = variances(moments)
    ratios = [
        v / w
        for k, ws in penalty.weights
        if k in own
        for v, w in zip(own[k], ws, strict=True)
        if v * w
    ]
    return float(np.median(ratios or [1.0])), len(ratios)


class _Tuner:
    """The two steps for some penalties, with what stays the same from round to round."""

    def __init__(self, climber_for: ClimberFor, penalties: list[Penalty]):
        self.labels, self._climber_for = [penalty.label for penalty in penalties], climber_for
        space = self.climber(np.zeros(len(penalties))).space
        self.roots = [penalty.root(space.layout) for penalty in penalties]
        units, columns = np.transpose([_unit_strength(own, space.moments) for own in penalties])
        # A standardised column carries about one unit of information for each event.
        events, needed = max(space.moments.events, 1.0), _EVENTS_PER_DEGREE * columns
        self.centre = np.log(units * np.maximum(events, needed - events))
        self.first = self.centre - np.log(np.maximum(events / np.maximum(_FIRST, needed), 1))
        self.ample = bool(events > _FIRST * columns.sum())

    def named(self, logs: Array) -> dict[str, float]:
        """Return the strengths by label."""
        return dict(zip(self.labels, np.exp(logs).tolist(), strict=True))

    def climber(self, logs: Array) -> Climber:
        """Return the objective at these log strengths."""
        return self._climber_for(self.named(logs))

    def alternated(self, now: _Round) -> Task[_Round]:
        """Choose strengths and climb under them, until they settle."""
        last, last_height = now, -np.inf
        for _ in range(_MOST_ROUNDS):
            height = -np.inf
            if now.found and not now.found.in_spike:
                marginal = _Marginal(now.climber, now.found.point, self.roots, np.exp(now.logs))
                height = now.found.point.value - marginal.loss(now.logs)[0]
            if height < last_height - _FALL:
                # With more columns than events, weaker penalties can lead on to a perfect fit.
                if np.abs(now.logs - last.logs).max() < 0.5:
                    return last
                logs = (now.logs + last.logs) / 2
            elif height == -np.inf:
                return now
            else:
                last, last_height = now, height
                logs, gain = marginal.best(now.logs, self.centre, self.ample)
                if gain < _SETTLED:
                    return now
            assert last.found is not None
            climber, theta = self.climber(logs), last.climber.space.theta(last.found.point.x)
            now = _Round(logs, climber, (yield from local_maximum(climber, theta)))
        return now


def tuned_maximum(
    climber_for: ClimberFor, penalties: list[Penalty], start: Array | None
) -> Task[tuple[Climber, Maximum | None, dict[str, float]]]:
    """Return the maximum at the chosen strengths, with its climber and those strengths."""
    tuner = _Tuner(climber_for, penalties)
    logs, climber = tuner.first, tuner.climber(tuner.first)
    found = yield from maximum(climber, start)
    has_peaks = start is None and (any(climber.space.axes()) or climber.space.layout.spec.layers)
    for _ in range(_MOST_SEARCHES):
        logs, climber, found = yield from tuner.alternated(_Round(logs, climber, found))
        if not has_peaks or found is None or found.in_spike:
            break
        other = yield from global_maximum(climber)
        if other is None or other.in_spike or other.point.value < found.point.value + _HIGHER:
            break
        found = other
    return climber, found, tuner.named(logs)
