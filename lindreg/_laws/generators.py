"""The laws that the generators make from any other."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lindreg._laws.base import Law, Wrapper
from lindreg._laws.forms import log_power_rest
from lindreg._math import jet
from lindreg._math.differences import differenced
from lindreg._math.special import log_beta_cdf, log_beta_jet, log_mix
from lindreg._types import Array, Numbers, Value


@dataclass(eq=False)
class Reflected(Wrapper):
    """The law of -V; see `reflected`."""

    def standard_logpdf(self, v: Value) -> Value:
        return self.base.standard_logpdf(-v)

    def standard_logsf(self, v: Value) -> Value:
        return self.base.standard_tails(-v)[0]

    def standard_logcdf(self, v: Value) -> Value:
        return self.base.standard_logsf(-v)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        return -self.base.standard_quantile(log_q, log_p)

    def standard_log_moment(self, b: Numbers, v: Numbers, upper: bool) -> Numbers:
        whole = self.base.standard_log_moment(-b, None, True)
        if v is None:
            return whole
        part = self.base.standard_log_moment(-b, -v, not upper)
        if upper or np.all(np.isfinite(whole)):
            return np.where(np.isfinite(whole), part, np.inf)
        # Closed forms give the finite part of an infinite moment as infinite too.
        return np.where(np.isfinite(whole), part, super().standard_log_moment(b, v, upper))


def reflected(law: Law) -> Law:
    """Return the law of -U, the logarithm of 1 / T."""
    return Reflected(-law.shift, law.log_power, law.standard)


@dataclass(eq=False)
class Exponentiated(Wrapper):
    """``F = F0**exp(log_exponent)``."""

    log_exponent: Value

    @cached_property
    def _exponent(self) -> Value:
        return jet.exp(self.log_exponent)

    @property
    def log_cured(self) -> Numbers:
        cured = self.base.log_cured
        return log_power_rest(jet.log1mexp(cured), cured, jet.value_of(self.log_exponent))

    def standard_logpdf(self, v: Value) -> Value:
        below = self.base.standard_tails(v)[0]
        return self.base.standard_logpdf(v) + self.log_exponent + below * (self._exponent - 1)

    def standard_logsf(self, v: Value) -> Value:
        return log_power_rest(*self.base.standard_tails(v), self.log_exponent)

    def standard_logcdf(self, v: Value) -> Value:
        return self.base.standard_tails(v)[0] * self._exponent

    def standard_tails(self, v: Value) -> tuple[Value, Value]:
        below, above = self.base.standard_tails(v)
        return below * self._exponent, log_power_rest(below, above, self.log_exponent)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        above = log_power_rest(log_p, log_q, -self.log_exponent)
        return self.base.standard_quantile(log_p / self._exponent, above)


@dataclass(eq=False)
class Transmuted(Wrapper):
    """``F = (1 + tilt) F0 - tilt F0**2``.

    It mixes the later and the earlier of two draws, with weight ``(1 + tilt) / 2`` on the earlier.
    """

    tilt: Value

    def _mix(self, later: Value, earlier: Value) -> Value:
        return log_mix((1 + self.tilt) / 2, (1 - jet.value_of(self.tilt)) / 2, later, earlier)

    @property
    def log_cured(self) -> Numbers:
        cured = self.base.log_cured
        return cured + np.log1p(jet.value_of(self.tilt) * np.expm1(cured))

    def standard_logpdf(self, v: Value) -> Value:
        return self.base.standard_logpdf(v) + np.log(2) + self._mix(*self.base.standard_tails(v))

    def standard_logsf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        return above + self._mix(jet.softplus(below), above)

    def standard_logcdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        return below + self._mix(below, jet.softplus(above))


@dataclass(eq=False)
class BetaOfCdf(Wrapper):
    """``F0(V)`` is beta distributed, with the logarithms of its two shapes."""

    log_a: Value
    log_b: Value

    def _log_kernel(self, below: Value, above: Value) -> Value:
        """Return the log density of the log odds of F0."""
        a, b = jet.exp(self.log_a), jet.exp(self.log_b)
        return below * a + above * b - log_beta_jet(a, b)

    def standard_logpdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        return self.base.standard_logpdf(v) - above - below + self._log_kernel(below, above)

    def _tail(self, v: Value, upper: bool) -> Value:
        """Difference only in the two shapes; the slope in the log odds is the density."""
        tails = self.base.standard_tails(v)
        below, above = map(jet.value_of, tails)

        def tail(below: Numbers, above: Numbers, log_a: Numbers, log_b: Numbers) -> Array:
            a, b = np.exp(log_a), np.exp(log_b)
            return log_beta_cdf(above, below, b, a) if upper else log_beta_cdf(below, above, a, b)

        logs = self.log_a, self.log_b
        if not jet.any_jet(*tails, *logs):
            return tail(below, above, *logs)
        own = [jet.variable(jet.value_of(x), i + 1) for i, x in enumerate(logs)]
        value = differenced(tail, [below, above, *own], [(-np.inf, np.inf)] * 4)
        kernel = replace(self, log_a=own[0], log_b=own[1])._log_kernel(below, above)
        d = np.exp(kernel.value - value.value) * (-1.0 if upper else 1.0)
        slope = np.exp(own[0].value + above) - np.exp(own[1].value + below)
        second = {(0, i): d * (kernel.first[i] - value.first[i]) for i in (1, 2)}
        second.update({(0, 0): d * (slope - d), **value.second})
        return jet.chain(
            value.value, (tails[0] - tails[1], *logs), (d, value.first[1], value.first[2]), second
        )

    def standard_logsf(self, v: Value) -> Value:
        return self._tail(v, upper=True)

    def standard_logcdf(self, v: Value) -> Value:
        return self._tail(v, upper=False)
