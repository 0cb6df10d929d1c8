"""Frailties Z of mean 1 and a given variance, all regular at variance 0.

Given a group's events d and cumulative hazard H, everything follows from the moment
``E[Z**d exp(-Z H)]``.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lindreg._laws.base import Wrapper
from lindreg._math import jet
from lindreg._math.special import LOG_ZERO, NEGLIGIBLE
from lindreg._types import Array, Numbers, Value


class Frailty(ABC):
    """A law of Z. `events` is a whole number, or an array of them."""

    @abstractmethod
    def log_moment(self, events: Numbers, hazard: Value, variance: Value) -> Value:
        """Return ``log E[Z**events * exp(-Z * hazard)]``."""

    @abstractmethod
    def quantile(self, p: Array, events: Array, hazard: Array, variance: float) -> Array:
        """Return quantiles of Z given these events and cumulative hazards."""


def _rising(events: Numbers, variance: Value) -> Value:
    """Return the sum of ``log(1 + j variance)`` over j < events."""
    most = int(np.max(events))
    if most < 2:
        return 0.0
    j = np.append(0.0, np.arange(most))
    if np.ndim(jet.value_of(variance)):
        return sum(np.where(events > k, np.log1p(k * variance), 0.0) for k in range(1, most))
    slope = j / (1 + j * jet.value_of(variance))
    terms = np.log1p(j * jet.value_of(variance)), slope, -slope * slope
    value, first, second = (term.cumsum()[events] for term in terms)
    return (
        jet.chain(value, (variance,), (first,), {(0, 0): second})
        if jet.any_jet(variance)
        else value
    )


class GammaFrailty(Frailty):
    def log_moment(self, events: Numbers, hazard: Value, variance: Value) -> Value:
        if not jet.any_jet(variance) and np.all(variance > 0):
            spent = jet.log1p(hazard * variance) * (1 / variance + events)
        else:
            spent = hazard * jet.log1p_ratio(hazard * variance) * (1 + variance * events)
        return _rising(events, variance) - spent

    def quantile(self, p: Array, events: Array, hazard: Array, variance: float) -> Array:
        return special.gammaincinv(1 / variance + events, p) / (1 / variance + hazard)


class LindleyFrailty(Frailty):
    """The weighted Lindley: Gamma(b, a) with weight (v + 2) / (v + 4), else Gamma(b + 1, a)."""

    @staticmethod
    def _parts(events: Numbers, hazard: Value, v: Value) -> tuple[Value, Value, Value]:
        """Return the first gamma's mean and relative variance, and the odds of the second."""
        mean, inner = 2 / (v + 2), v * (v + 4) / 4
        return mean, inner, mean * (1 + inner * events) / (1 + mean * inner * hazard)

    def log_moment(self, events: Numbers, hazard: Value, variance: Value) -> Value:
        mean, inner, odds = self._parts(events, hazard, variance)
        first = jet.log(mean) * events + GammaFrailty().log_moment(events, hazard * mean, inner)
        return first + jet.log1p(odds) - jet.log1p(mean)

    def quantile(self, p: Array, events: Array, hazard: Array, variance: float) -> Array:
        mean, inner, odds = self._parts(events, hazard, variance)
        shape = 1 / inner + events
        ends = (special.gammaincinv(shape + k, p) for k in (0, 1))
        low, high = (np.log(np.maximum(x, 1e-300)) for x in ends)
        for _ in range(50):
            middle = (low + high) / 2
            first, second = (special.gammainc(shape + k, np.exp(middle)) for k in (0, 1))
            short = first + odds * second < p * (1 + odds)
            low, high = np.where(short, middle, low), np.where(short, high, middle)
        return np.exp(low) / (1 / (mean * inner) + hazard)


class InverseGaussianFrailty(Frailty):
    def log_moment(self, events: Numbers, hazard: Value, variance: Value) -> Value:
        log_root = 0.5 * jet.log1p(2 * variance * hazard)
        root = jet.exp(log_root)
        value = -2 * hazard / (1 + root) - log_root * events
        if np.max(events) < 2:
            return value
        return value + _log_bessel_polynomial(np.maximum(events - 1, 0), variance / (2 * root))

    def quantile(self, p: Array, events: Array, hazard: Array, variance: float) -> Array:
        # The density of log Z is log-concave with light tails, so a grid about its mode holds it.
        order, a, b = events - 0.5, 1 / variance + 2 * hazard, 1 / variance
        curvature = np.sqrt(order**2 + a * b)
        mode, width = np.log((order + curvature) / a), np.minimum(curvature**-0.5, 2.0)
        steps, out = np.linspace(-12, 12, 1201), np.empty(len(events))
        for i, level in enumerate(np.broadcast_to(p, out.shape)):
            y = mode[i] + width[i] * steps
            height = order[i] * y - (a[i] * np.exp(y) + b * np.exp(-y)) / 2
            mass = np.exp(height - height.max())
            out[i] = np.exp(np.interp(level, (mass.cumsum() - mass / 2) / mass.sum(), y))
        return out


def _log_bessel_polynomial(degree: Array, y: Value) -> Value:
    """Return the log of the sum over k <= n of ``(n + k)! / (k! (n - k)!) y**k``."""
    owner = np.arange(len(degree)).repeat(degree + 1)
    starts = np.cumsum(degree + 1) - degree - 1
    n, k = degree[owner], np.arange(len(owner)) - starts[owner]
    factors = special.gammaln(n + k + 1) - special.gammaln(n - k + 1)
    at = np.broadcast_to(jet.value_of(y), degree.shape)[owner]

    def log_derivative(order: int) -> Array:
        power = np.maximum(k - order, 0)
        terms = factors - special.gammaln(power + 1) + special.xlogy(power, at)
        return np.logaddexp.reduceat(np.where(k >= order, terms, -np.inf), starts)

    value = log_derivative(0)
    if not jet.any_jet(y):
        return value
    first, second = (np.exp(log_derivative(order) - value) for order in (1, 2))
    return jet.chain(value, (y,), (first,), {(0, 0): second - first * first})


FRAILTIES: dict[str, Frailty] = {
    "gamma": GammaFrailty(),
    "inverse_gaussian": InverseGaussianFrailty(),
    "lindley": LindleyFrailty(),
}


@dataclass(eq=False)
class Frail(Wrapper):
    """``S = E[S0**Z]``: the law of a subject whose frailty is not known.

    The mean is over Z given `events` and a cumulative `hazard` that its group has shown.
    """

    frailty: Frailty
    variance: Value
    events: Numbers = 0.0
    hazard: Numbers = 0.0

    def _log_moment(self, events: int, above: Value) -> Value:
        if jet.is_constant(self.hazard, 0.0):
            value = self.frailty.log_moment(events, -above, self.variance)
        else:
            value = self._with_group(events, -above) - self._with_group(0, 0.0)
        # Where the base's own survival was cut off, a heavy tail would make that look likely.
        return value + np.where(jet.value_of(above) < LOG_ZERO, -np.inf, 0.0)

    def _with_group(self, events: int, hazard: Numbers) -> Array:
        counts, total, variance = np.broadcast_arrays(
            self.events + events, self.hazard + hazard, self.variance
        )
        own = variance.ravel() if np.ndim(self.variance) else self.variance
        value = self.frailty.log_moment(counts.ravel().astype(int), total.ravel(), own)
        return value.reshape(total.shape)

    @property
    def log_cured(self) -> Numbers:
        cured = self.base.log_cured
        return np.where(cured > -np.inf, jet.value_of(self._log_moment(0, cured)), -np.inf)

    @property
    def exact_survival(self) -> bool:
        return not isinstance(self.frailty, LindleyFrailty) and jet.is_constant(self.hazard, 0.0)

    @cached_property
    def knots(self) -> Array:
        # A frailty makes the tail heavy, and the base's formulas end before that tail does.
        own = super().knots
        return np.minimum(own, self.base.standard_quantile(0.0, np.array([-1e100])))

    def standard_logpdf(self, v: Value) -> Value:
        return self.base.standard_log_hazard(v) + self._log_moment(1, self.base.precise_logsf(v))

    def standard_logsf(self, v: Value) -> Value:
        return self._log_moment(0, self.base.precise_logsf(v))

    def standard_logcdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        own = jet.log1mexp(self._log_moment(0, above))
        log_mean = 0.0 if jet.is_constant(self.hazard, 0.0) else self._log_moment(1, 0.0)
        return jet.where(jet.value_of(below) < NEGLIGIBLE / 2, below + log_mean, own)
