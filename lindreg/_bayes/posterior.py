"""Drawing from the posterior of a model.

The global search finds the peaks of the objective under the default priors, and their curvatures
give the sampler its first proposal. A user's priors may lie elsewhere; adaptation moves there.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lindreg._bayes.diagnostics import array_stats, mixing
from lindreg._bayes.priors import Prior
from lindreg._bayes.sampler import CHAINS, LogDensity, Proposal, adapted, chains
from lindreg._estimation.climber import Climber
from lindreg._estimation.doubts import Doubt
from lindreg._estimation.estimate import check_support, estimate, not_finite
from lindreg._estimation.maximum import global_maximum
from lindreg._estimation.newton import Point
from lindreg._estimation.record import Estimate, EstimationError
from lindreg._estimation.rivals import far_along
from lindreg._estimation.search import distinct
from lindreg._estimation.space import Space
from lindreg._estimation.strengths import open_penalties, with_strengths
from lindreg._estimation.tasks import run
from lindreg._estimation.terms import Penalty, ShapePriors, is_share, normal_prior
from lindreg._families.specification import Specification, Sums
from lindreg._likelihood.evaluation import log_likelihood
from lindreg._likelihood.layout import Layout
from lindreg._likelihood.source import Source
from lindreg._likelihood.stack import values_at
from lindreg._likelihood.threads import serial_blas
from lindreg._types import Array, Frozen

# Points of the search this far below the best seed no part of the proposal, nor more than so many.
_BEHIND, _MOST_SEEDS = 8.0, 6
# Chains have mixed below this R-hat, with this share of effective draws or so many.
_R_HAT, _EFFECTIVE_SHARE, _EFFECTIVE = 1.01, 0.1, 400
# They are run again, with more adaptation and thinning, until R-hat is below this, or so many
# times.
_SAFE_R_HAT, _TRIES = 1.005, 3
# Under a flat prior, the likelihood must have fallen by this much this far out along y.
_FALLEN, _FAR = 5.0, 20.0


@dataclass(frozen=True, eq=False)
class _Vague:
    """The default prior of whatever `ShapePriors` leaves out, as a term of the objective."""

    means: Array
    precisions: Array

    def bound(self, layout: Layout) -> Callable[[Array], Sums]:
        def term(theta: Array) -> Sums:
            pull = self.precisions * (self.means - theta)
            return -0.5 * pull @ (self.means - theta), pull, -np.diag(self.precisions)

        return term


def _peaks(
    spec: Specification, source: Source, prior: Prior
) -> tuple[Climber, list[Point], dict[str, float]]:
    """Search under the default priors; also return the strengths that any smooths then have."""
    layout, precisions = prior.layout, prior.spreads**-2.0
    for name, c in layout.coordinates.items():
        precisions[layout.position(name)] *= not (is_share(c) or normal_prior(layout, c))
    spec = replace(spec, terms=(*spec.terms, ShapePriors(), _Vague(prior.means, precisions)))
    strengths = estimate(spec, source).strengths if open_penalties(spec) else {}
    climber = Climber(
        Space(Layout(with_strengths(spec, strengths), source.bases), source.moments), source.blocks
    )
    if (found := run(global_maximum(climber))) is None:
        raise not_finite(spec)
    others = sorted(
        (p for p in found.others if p.value > found.point.value - _BEHIND), key=lambda p: -p.value
    )
    return climber, distinct([found.point, *others])[:_MOST_SEEDS], strengths


def _first_proposal(space: Space, points: list[Point], prior: Prior) -> Proposal:
    """Put a part at each point, with its curvature, but no wider than the default prior."""
    active, centres, scales = space.layout.active, [], []
    for point in points:
        y, slope = prior.line.linked(space.theta(point.x))
        factor = (prior.spreads / (slope * space.stretch(point.x)))[active]
        values, vectors = np.linalg.eigh(
            np.nan_to_num(-point.hessian[np.ix_(active, active)] * np.outer(factor, factor))
        )
        vectors *= prior.spreads[active, None]
        centres.append(np.nan_to_num(y[active], posinf=5.0, neginf=-5.0))
        scales.append((vectors / values.clip(1.0, 1e14)) @ vectors.T)
    weights = np.exp(np.array([point.value - points[0].value for point in points]) / 2)
    return Proposal(weights, np.array(centres), np.array(scales))


def _check_proper(layout: Layout, source: Source, prior: Prior, theta: Array) -> None:
    """Refuse a flat prior along which the likelihood levels off."""
    climber = Climber(Space(layout, source.moments), source.blocks)
    space, top = climber.space, run(climber.at(climber.space.x(theta)))
    for name, j in prior.unbounded.items() if top else ():
        assert top is not None
        c = prior.line.shapes.get(j)
        # A closed shape reaches a limit law, with a positive likelihood, at an endless value.
        level = c is not None and c.is_closed
        for sign in () if level else (-1, 1):
            distance = (
                float(np.clip(top.x[j] + sign * _FAR, space.box.lower[j], space.box.upper[j]))
                - top.x[j]
            )
            level |= run(far_along(climber, top, j, distance, _FALLEN)) is not None
        if level:
            raise ValueError(
                f"A flat prior on {name} leaves the posterior improper: the likelihood does not "
                "fall to nothing at the end of its range. Give it a proper prior, or the default."
            )


def posterior(
    spec: Specification,
    source: Source,
    names: list[str],
    count: int,
    priors: Mapping[str, Frozen] | str | None,
    rng: np.random.Generator,
) -> Estimate:
    """Draw, and return the draws with their mean and covariance."""
    array_stats()
    layout = Layout(spec, source.bases)
    check_support(layout, source.moments, penalised=True)
    with serial_blas(), np.errstate(all="ignore"):
        prior = Prior(Space(layout, source.moments), names, priors)
        climber, points, strengths = _peaks(spec, source, prior)
        layout = Layout(with_strengths(spec, strengths), source.bases)
        _check_proper(layout, source, prior, climber.space.theta(points[0].x))
        roots = [
            t.root(layout) * np.sqrt(t.strength or 0.0)
            for t in layout.spec.terms
            if isinstance(t, Penalty)
        ]

        def whole(own: Array) -> Array:
            y = np.zeros((len(own), layout.size))
            y[:, layout.active] = own
            return y

        def log_density(own: Array) -> Array:
            theta, logs = prior.line.theta(y := whole(own)), prior(y)
            for j, c in prior.line.shapes.items():
                logs[(theta[:, j] < c.lower) | (theta[:, j] > c.upper)] = -np.inf
            logs -= sum(((theta @ root.T) ** 2).sum(axis=1) for root in roots) / 2
            if (some := np.isfinite(logs)).any():
                logs[some] += source.blocks.total(partial(values_at, layout, theta[some]))
            return np.where(np.isfinite(logs), logs, -np.inf)

        own, failure = _mixed(
            log_density, _first_proposal(climber.space, points, prior), count, rng
        )
        draws = prior.line.theta(whole(own))
        mean, covariance = draws.mean(axis=0), np.atleast_2d(np.cov(draws.T))
        llf = log_likelihood(layout, source.blocks, mean)
    held, flat = ~layout.active, np.zeros((layout.size, 0))
    return Estimate(
        mean,
        llf,
        covariance,
        covariance,
        held,
        flat,
        None,
        failure,
        0,
        0,
        strengths=strengths,
        draws=draws,
    )


def _mixed(
    log_density: LogDensity, proposal: Proposal, count: int, rng: np.random.Generator
) -> tuple[Array, str]:
    """Run the chains until they mix, and say so if they do not."""
    for effort in (2**k for k in range(_TRIES)):
        proposal, share = adapted(log_density, proposal, rng, effort)
        if not share:
            raise EstimationError(
                "The priors have no mass where the likelihood has any. Widen them."
            )
        states = chains(log_density, proposal, share / effort**2, -(-count // CHAINS), rng)
        draws = states.reshape(-1, states.shape[2])[:count]
        r_hat, ess = mixing(draws)
        # With few draws, R-hat of perfect chains is itself about this far above 1.
        slack, enough = 2 * CHAINS / count, ess.min() > min(_EFFECTIVE, _EFFECTIVE_SHARE * count)
        if r_hat.max() < max(_SAFE_R_HAT, 1 + slack) and enough:
            break
    mixed = r_hat.max() < _R_HAT and enough
    return draws, "" if mixed else Doubt.UNMIXED.say(r_hat.max(), ess.min())
