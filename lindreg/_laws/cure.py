"""Laws under which a share never fails."""

from dataclasses import dataclass

import numpy as np

from lindreg._laws.base import Law, Wrapper
from lindreg._math import jet
from lindreg._math.special import NEGLIGIBLE, log_exponential_cdf, log_mix
from lindreg._types import Array, Numbers, Value

#: The log odds of cure that stand for no cure at all: the law is then exactly the plain one.
NO_CURE = -50.0


@dataclass(eq=False)
class Cured(Wrapper):
    """``S = share + rest * S0``, where ``rest = 1 - share``."""

    share: Value
    rest: Value

    @property
    def has_closed_moments(self) -> bool:
        return self.base.has_closed_moments

    @property
    def log_cured(self) -> Numbers:
        return log_mix(jet.value_of(self.share), jet.value_of(self.rest), self.base.log_cured, 0.0)

    def standard_logpdf(self, v: Value) -> Value:
        return self.base.standard_logpdf(v) + jet.log(self.rest)

    def standard_logsf(self, v: Value) -> Value:
        return log_mix(self.share, jet.value_of(self.rest), self.base.standard_logsf(v), 0.0)

    def standard_logcdf(self, v: Value) -> Value:
        return self.base.standard_tails(v)[0] + jet.log(self.rest)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        below = np.minimum(log_p - np.log(self.rest), 0.0)
        above = log_q + jet.log1mexp(np.log(self.share) - log_q) - np.log(self.rest)
        return self.base.standard_quantile(below, np.where(log_q > -np.inf, above, -np.inf))

    def standard_log_moment(self, b: Numbers, v: Numbers, upper: bool) -> Numbers:
        return self.base.standard_log_moment(b, v, upper) + np.log(self.rest)


@dataclass(eq=False)
class Promotion(Wrapper):
    """``S = exp(-causes * F0)``: the first of a Poisson number of causes with law F0."""

    causes: Value

    @property
    def log_cured(self) -> Numbers:
        return jet.value_of(self.causes) * np.expm1(self.base.log_cured)

    @property
    def exact_survival(self) -> bool:
        return True

    def standard_log_hazard(self, v: Value) -> Value:
        return self.base.standard_logpdf(v) + jet.log(self.causes)

    def standard_logpdf(self, v: Value) -> Value:
        return self.standard_log_hazard(v) + self.standard_logsf(v)

    def standard_logsf(self, v: Value) -> Value:
        return jet.expm1(self.base.precise_logsf(v)) * self.causes

    def standard_logcdf(self, v: Value) -> Value:
        rate = self.base.standard_tails(v)[0] + jet.log(self.causes)
        return log_exponential_cdf(rate)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        rate = np.where(log_p < NEGLIGIBLE, log_p, np.log(-log_q))
        below = np.minimum(rate - np.log(self.causes), 0.0)
        return self.base.standard_quantile(below, jet.log1mexp(below))


def cured(law: Law, kind: str, log_odds: Value) -> Law:
    """Give a law a cured share with these log odds."""
    if np.all(np.abs(jet.value_of(log_odds) - NO_CURE) < 1e-9):
        return law
    if kind == "promotion":
        return Promotion.of(law, jet.softplus(-log_odds))
    return Cured.of(law, jet.expit(log_odds), jet.expit(-log_odds))
