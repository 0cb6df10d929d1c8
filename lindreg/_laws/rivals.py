"""Laws outside the gamma mixtures: the logistic, Gompertz's, and Prentice's with a signed shape."""

from dataclasses import dataclass

import numpy as np

from lindreg._laws.base import Law
from lindreg._laws.generators import reflected
from lindreg._laws.mixture import PrenticeLaw
from lindreg._math import jet, log_gamma
from lindreg._math.special import MAX_EXPONENT, NEGLIGIBLE, box_cox
from lindreg._types import Array, Numbers, Value


@dataclass(eq=False)
class LogisticLaw(Law):
    """The log odds of failure are V."""

    @property
    def exact_survival(self) -> bool:
        return True

    def standard_logpdf(self, v: Value) -> Value:
        return v - 2 * jet.softplus(v)

    def standard_logsf(self, v: Value) -> Value:
        return -jet.softplus(v)

    def standard_logcdf(self, v: Value) -> Value:
        return -jet.softplus(-v)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        return np.asarray(log_p - log_q)


@dataclass(eq=False)
class GompertzLaw(Law):
    """The hazard of ``exp(V)`` is ``exp(growth * t)``."""

    growth: Value

    @property
    def log_cured(self) -> Numbers:
        growth = jet.value_of(self.growth)
        return np.where(growth < 0, np.divide(1.0, growth), -np.inf)

    @property
    def exact_survival(self) -> bool:
        return True

    def _time(self, v: Value) -> Value:
        most = np.log(MAX_EXPONENT / np.maximum(jet.value_of(self.growth), 1e-280))
        return jet.exp(jet.where(jet.value_of(v) < most, v, most))

    def standard_log_hazard(self, v: Value) -> Value:
        return v + self._time(v) * self.growth

    def standard_logpdf(self, v: Value) -> Value:
        return self.standard_log_hazard(v) + self.standard_logsf(v)

    def standard_logsf(self, v: Value) -> Value:
        return -box_cox(self._time(v), self.growth)

    def standard_logcdf(self, v: Value) -> Value:
        early = jet.value_of(v) + np.log1p(np.abs(jet.value_of(self.growth))) < NEGLIGIBLE
        return jet.where(early, v, jet.log1mexp(self.standard_logsf(v)))

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        log_hazard = np.where(log_p < NEGLIGIBLE, log_p, np.log(-log_q))
        y = -log_q * self.growth
        return np.where(
            (y > -1) & (log_q > -np.inf), log_hazard + np.log(jet.log1p_ratio(y)), np.inf
        )


@dataclass(eq=False)
class _BothSigns(Law):
    """Prentice's law where the sign of q differs between rows."""

    q: Value

    def _turned(self, v: Value) -> tuple[Array, Value, Value]:
        sign = np.where(jet.value_of(self.q) < 0, -1.0, 1.0)
        return sign > 0, v * sign, self.q * sign

    def standard_logpdf(self, v: Value) -> Value:
        return log_gamma.log_density(*self._turned(v)[1:])

    def _tail(self, v: Value, upper: bool) -> Value:
        kept, x, q = self._turned(v)
        return jet.where(kept, log_gamma.log_tail(x, q, upper), log_gamma.log_tail(x, q, not upper))

    def standard_logsf(self, v: Value) -> Value:
        return self._tail(v, upper=True)

    def standard_logcdf(self, v: Value) -> Value:
        return self._tail(v, upper=False)


def signed_prentice(log_power: Value, q: Value) -> Law:
    """Return Prentice's law, which for a negative q is the mirror image of that for -q."""
    if np.all(jet.value_of(q) >= 0):
        return PrenticeLaw(0.0, log_power, q, 0.0, 1.0)
    if np.all(jet.value_of(q) < 0):
        return reflected(PrenticeLaw(0.0, log_power, -q, 0.0, 1.0))
    return _BothSigns(0.0, log_power, q)
