"""Choosing the strengths of penalties by the Laplace marginal likelihood.

A penalty is a normal prior on its coefficients. With information H at the penalised maximum, total
penalty S and ranks r, the log marginal likelihood is, up to a constant (Wood, Pya and Säfken, 2016),

    l(theta) - theta' S theta / 2 + sum(r log strength) / 2 - log det(H + S) / 2.

Its maximum is found on the quadratic model of l, which needs no pass over the rows. The fit then
climbs under the new strengths, and the two steps alternate. As in Wood and Fasiolo (2017), that
leaves out how H itself moves with the strengths. The global search runs before and after, so that
the strengths belong to the highest peak, on an edge or not.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import reduce

import numpy as np
from scipy import optimize
from scipy.linalg import lapack

from lindreg._estimation.climber import Climber
from lindreg._estimation.maximum import Maximum, global_maximum, local_maximum
from lindreg._estimation.newton import Point
from lindreg._estimation.tasks import Task
from lindreg._estimation.terms import Penalty
from lindreg._families.specification import Specification
from lindreg._types import Array

# Log strengths stay this far either side of the one that halves the information.
_RANGE = 14.0
# The steps have settled once new strengths promise less than this gain.
_SETTLED = 2e-3
_MOST_ROUNDS, _MOST_SEARCHES = 25, 3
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
        self.information = (vectors * np.maximum(values, _LEVEL)) @ vectors.T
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


def tuned_maximum(
    climber_for: Callable[[Mapping[str, float]], Climber],
    penalties: list[Penalty],
    start: Array | None,
) -> Task[tuple[Climber, Maximum | None, dict[str, float]]]:
    """Return the maximum at the chosen strengths, with its climber and those strengths."""
    labels = [penalty.label for penalty in penalties]
    space = climber_for(dict.fromkeys(labels, 1.0)).space
    roots = [penalty.root(space.layout) for penalty in penalties]
    # Standardised columns each carry about one unit of information for each event.
    sizes = [np.median((root**2).sum(axis=1)) if len(root) else 1.0 for root in roots]
    logs = centre = np.log(max(space.moments.events, 1.0) / np.array(sizes))
    bounds = np.column_stack([centre - _RANGE, centre + _RANGE])

    def named() -> dict[str, float]:
        return dict(zip(labels, np.exp(logs).tolist(), strict=True))

    climber = climber_for(named())
    found = yield from (global_maximum(climber) if start is None else local_maximum(climber, start))
    for _ in range(_MOST_SEARCHES):
        for _ in range(_MOST_ROUNDS):
            if found is None or found.in_spike:
                return climber, found, named()
            marginal = _Marginal(climber, found.point, roots, np.exp(logs))
            best = optimize.minimize(marginal.loss, logs, jac=True, bounds=bounds, tol=1e-7)
            if marginal.loss(logs)[0] - best.fun < _SETTLED:
                break
            logs, theta = best.x, climber.space.theta(found.point.x)
            climber = climber_for(named())
            found = yield from local_maximum(climber, theta)
        if start is not None or not (any(space.axes()) or space.layout.spec.layers):
            break
        searched = yield from global_maximum(climber)
        if searched is None or found and searched.point.value < found.point.value + _HIGHER:
            break
        found = searched
    return climber, found, named()
