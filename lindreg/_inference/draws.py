"""Draws of the parameters from their normal approximation, with the likelihood's curve followed.

The data determine the law over the times that they span. Where a shape is poorly determined, the
parameters that give that law lie on a curve, and a normal draw along its tangent misses it. So
each draw is moved, by Gauss-Newton steps, until its log cumulative hazard at a few such times is
what the tangent promises. Predictions from the draws then agree with the delta method.
"""

import numpy as np

from lindreg._fit import Fit
from lindreg._likelihood.layout import Layout
from lindreg._types import Array

# The probes lie at these shares of the failures that were seen, and at no level past the last.
_PROBES, _LATEST = np.array([0.1, 0.3, 0.6, 1.0]), 0.9
# Draws are left as they are if this share of them miss by less than so many standard errors.
_MOST, _CLOSE = 0.9, 1.0
# The weight that holds a draw where it was, beside a probe's 1.
_HOLD = 0.01
# A draw is taken out from the estimate in this many stages, with so many steps in each.
_STAGES, _STEPS = 6, 2
_TRIES, _DIFFERENCE = 1000, 1e-6


def _ranges(layout: Layout) -> Array:
    lower, upper = np.full((2, layout.size), [[-np.inf], [np.inf]])
    for j, c in layout.single_shapes.items():
        lower[j], upper[j] = c.domain
    return np.array([lower, upper])


def _normal(fit: Fit, n: int, rng: np.random.Generator) -> Array:
    """Draw, and draw again wherever a shape falls outside its range."""
    estimate, (lower, upper) = fit.estimate, _ranges(fit.layout)
    values, vectors = np.linalg.eigh(estimate.covariance)
    root = np.where(estimate.held, 0.0, (vectors * np.sqrt(np.maximum(values, 0.0))).T)
    kept = np.empty((0, len(root)))
    for _ in range(_TRIES):
        theta = estimate.theta + rng.standard_normal((max(n, 1000), len(root))) @ root
        kept = np.vstack([kept, theta[((theta >= lower) & (theta <= upper)).all(axis=1)]])
        if len(kept) >= n:
            return kept
    raise ValueError("Almost no draw keeps the shapes in their range. Use fit_regularized().")


class _Curve:
    """The log cumulative hazard of the mean row at the probes, in units of its standard error."""

    def __init__(self, fit: Fit):
        layout, moments, self.centre = fit.layout, fit.study.moments, fit.estimate.theta
        self.layout = layout
        starts = [span.start for span in layout.spans.values()]
        self.free = [j for j in starts if not fit.estimate.held[j]]
        law = layout.law(layout.at_mean_row(self.centre))
        shares = _PROBES * min(
            moments.events / moments.subjects, -_LATEST * np.expm1(law.log_cured)
        )
        self.u, self.errors = law.quantile(np.log(shares), np.log1p(-shares))[:, None], 1.0
        covariance = fit.estimate.covariance[np.ix_(self.free, self.free)]
        slopes = self.slopes(self.centre[None])[0]
        self.errors = np.sqrt(((slopes @ covariance) * slopes).sum(axis=1))
        self.tangent, self.hold = slopes / self.errors[:, None], _HOLD * np.linalg.pinv(covariance)

    def __call__(self, theta: Array) -> Array:
        law = self.layout.law(self.layout.predictors(theta, self.layout.mean_row))
        return np.log(-law.log_tail(self.u, upper=True)).T / self.errors

    def slopes(self, theta: Array) -> Array:
        """Return the derivatives, by draw, probe and free parameter."""
        here, upper, found = self(theta), _ranges(self.layout)[1], []
        for j in self.free:
            step = np.where(theta[:, j, None] + _DIFFERENCE < upper[j], _DIFFERENCE, -_DIFFERENCE)
            found.append((self(theta + step * (np.arange(theta.shape[1]) == j)) - here) / step)
        return np.stack(found, axis=2)

    def misses(self, theta: Array, drawn: Array) -> Array:
        """Return how far the probes at `theta` fall short of what the tangent promises."""
        promised = self(self.centre[None]) + (drawn - self.centre)[:, self.free] @ self.tangent.T
        return promised - self(theta)

    def step(self, theta: Array, drawn: Array) -> Array:
        """Take one damped Gauss-Newton step, at most half of the way to any bound."""
        free, slopes = self.free, np.nan_to_num(self.slopes(theta), posinf=0.0, neginf=0.0)
        misses = np.nan_to_num(self.misses(theta, drawn), posinf=0.0, neginf=0.0)
        pull = np.einsum("dpk,dp->dk", slopes, misses) + (drawn - theta)[:, free] @ self.hold
        inverse = np.linalg.pinv(slopes.swapaxes(1, 2) @ slopes + self.hold)
        step = (inverse @ pull[..., None])[..., 0]
        lower, upper = _ranges(self.layout)[:, free]
        room = np.minimum(
            np.where(step > 0, upper - theta[:, free], theta[:, free] - lower) / 2, 2.0
        )
        theta = theta.copy()
        theta[:, free] += step * np.fmin(room / np.abs(step), 1.0).min(axis=1, keepdims=True)
        return theta


def draws(fit: Fit, n: int, rng: np.random.Generator) -> Array:
    """Draw ``params``: from a posterior's own draws, or from the normal approximation."""
    estimate = fit.estimate
    if estimate.draws is not None:
        return (
            rng.choice(estimate.draws, n, replace=n > len(estimate.draws)) @ fit.layout.to_public.T
        )
    if estimate.failure or estimate.flat.size:
        raise ValueError(f"sample_params needs a covariance for every parameter. {fit.caveat}")
    drawn = _normal(fit, n, rng)
    with np.errstate(all="ignore"):
        curve = _Curve(fit)
        close = (np.abs(curve.misses(drawn[:1000], drawn[:1000])) < _CLOSE).all(axis=1)
        theta = drawn = drawn[:n]
        if close.mean() < _MOST:
            theta = drawn.copy()
            theta[:, curve.free] = curve.centre[curve.free]
            for stage in np.arange(1, _STAGES + 2).clip(max=_STAGES).repeat(_STEPS):
                theta = curve.step(theta, curve.centre + (drawn - curve.centre) * stage / _STAGES)
    return theta @ fit.layout.to_public.T
