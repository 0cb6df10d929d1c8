"""Estimators that make the fitted probabilities of the times look uniform.

Each criterion is minimised from the likelihood's peaks and edges: by a quasi-Newton method within
the search's bounds and, since sorting leaves kinks when there are covariates, by a simplex after.
"""

from collections.abc import Callable

import numpy as np
from scipy import optimize

from lindreg._estimation.climber import Climber
from lindreg._estimation.description import limit_name, on_edges
from lindreg._estimation.estimate import check_support, not_finite
from lindreg._estimation.maximum import global_maximum
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._estimation.search import distinct
from lindreg._estimation.space import Space
from lindreg._estimation.tasks import Task
from lindreg._families.parts import SCALE
from lindreg._families.specification import Specification
from lindreg._likelihood.evaluation import log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.sample import EXACT, RIGHT, Sample, whole_counts
from lindreg._likelihood.source import MemorySource
from lindreg._math import jet
from lindreg._messages import check_choice
from lindreg._prediction.residuals import Residuals
from lindreg._types import Array, Numbers

# So many of the search's points are starts, if they are this close to the best.
_STARTS, _BEHIND = 4, 10.0
# A criterion that is not finite counts as this.
_WORST = 1e12


def _spacings(hazard: Array, event: Array, counts: Array) -> float:
    """Tied events share their spacing, as in SciPy; a censored row adds its log survival."""
    levels, place = np.unique(hazard[event], return_inverse=True)
    ties, starts = np.append(np.bincount(place, counts[event]), 1.0), np.append(0.0, levels)
    gaps = jet.log1mexp(-np.diff(starts, append=np.inf)) - starts
    return float(counts[~event] @ hazard[~event] - ties @ (gaps - np.log(ties)))


def _of_ranks(
    function: Callable[[Array, Array, int], Numbers],
) -> Callable[[Array, Array, Array], float]:
    """Sum a function of the sorted cumulative hazards, their ranks and their number."""

    def criterion(hazard: Array, event: Array, counts: Array) -> float:
        own = np.sort(hazard.repeat(counts.astype(int)))
        return float(np.sum(function(own, np.arange(1.0, len(own) + 1), len(own))))

    return criterion


def _squares(h: Array, i: Array, n: int) -> Array:
    return (-np.expm1(-h) - i / (n + 1)) ** 2


CRITERIA = {
    "spacings": _spacings,
    "least_squares": _of_ranks(_squares),
    "weighted_least_squares": _of_ranks(
        lambda h, i, n: _squares(h, i, n) * (n + 1) ** 2 * (n + 2) / (i * (n - i + 1))
    ),
    "cramer_von_mises": _of_ranks(lambda h, i, n: (-np.expm1(-h) - (2 * i - 1) / (2 * n)) ** 2),
    "anderson_darling": _of_ranks(
        lambda h, i, n: (2 * i - 1) / n * (h[::-1] - jet.log1mexp(-h)) - 1
    ),
}


def check_sample(criterion: str, sample: Sample) -> None:
    """Refuse rows that a criterion is not defined for."""
    check_choice("criterion", criterion, CRITERIA)
    kinds = sample.by_subject().kind
    if (kinds > RIGHT).any() or criterion != "spacings" and (kinds != EXACT).any():
        takes = "exact and right-censored times" if criterion == "spacings" else "complete samples"
        raise ValueError(
            f"{criterion} takes only {takes}. Use fit(), or spacings for right censoring."
        )
    whole_counts(sample.counts, criterion)


def minimising(spec: Specification, source: MemorySource) -> Task[Estimate]:
    """Minimise the specification's criterion."""
    layout, subjects = Layout(spec, source.bases), source.sample.by_subject()
    check_support(layout, source.moments, penalised=False)
    climber = Climber(space := Space(layout, source.moments), source.blocks)
    if (found := (yield from global_maximum(climber))) is None:
        raise not_finite(spec)
    free, event, criterion = space.box.free, subjects.kind == EXACT, CRITERIA[str(spec.criterion)]
    bounds, x = optimize.Bounds(space.box.lower[free], space.box.upper[free]), found.point.x.copy()

    def loss(own: Array) -> float:
        x[free] = own
        value = criterion(Residuals.of(spec, source, space.theta(x)).low, event, subjects.counts)
        return value if np.isfinite(value) else _WORST

    near = [
        p for p in distinct([found.point, *found.others]) if p.value > found.point.value - _BEHIND
    ]
    starts = [found.point.x[free], *sorted((p.x[free] for p in near[1:]), key=loss)[: _STARTS - 1]]
    tight = {"ftol": 1e-13, "gtol": 1e-8}
    runs = (
        optimize.minimize(loss, own, method="L-BFGS-B", jac="3-point", bounds=bounds, options=tight)
        for own in starts
    )
    best = min(runs, key=lambda own: own.fun)
    if source.moments.widths != {SCALE: 1} or not best.success:
        options = {"xatol": 1e-7, "fatol": 1e-11, "adaptive": True}
        best = optimize.minimize(loss, best.x, method="Nelder-Mead", bounds=bounds, options=options)
    if best.fun == _WORST:
        raise EstimationError(
            f"The {spec.criterion} criterion is not finite near the likelihood's maximum."
        )
    x[free] = best.x
    theta, edges, unknown = space.theta(x), space.edges_at(x), np.full((len(x),) * 2, np.nan)
    llf = log_likelihood(layout, source.blocks, theta)
    limit = limit_name(space, x, edges, [])
    return Estimate(
        theta,
        llf,
        unknown,
        unknown,
        on_edges(space, x),
        unknown[:, :0],
        limit,
        "",
        best.nit,
        best.nfev,
        tuple(edges),
    )
