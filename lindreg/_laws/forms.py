"""How covariates act on a law: on its time, on its hazard or on its odds of failure."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from lindreg._laws.base import Law, Wrapper
from lindreg._math import jet
from lindreg._math.special import NEGLIGIBLE, log_exponential_cdf
from lindreg._types import Array, Numbers, Value


@dataclass(eq=False)
class Hazards(Wrapper):
    """``S = S0**exp(effect)``."""

    effect: Value

    @cached_property
    def _ratio(self) -> Value:
        return jet.exp(self.effect)

    @property
    def log_cured(self) -> Numbers:
        return self.base.log_cured * jet.value_of(self._ratio)

    @property
    def exact_survival(self) -> bool:
        return True

    def standard_log_hazard(self, v: Value) -> Value:
        return self.base.standard_log_hazard(v) + self.effect

    def standard_logpdf(self, v: Value) -> Value:
        return self.standard_log_hazard(v) + self.standard_logsf(v)

    def standard_logsf(self, v: Value) -> Value:
        return self.base.precise_logsf(v) * self._ratio

    def standard_logcdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        return log_power_rest(above, below, self.effect)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        above, below = log_q / self._ratio, log_power_rest(log_q, log_p, -self.effect)
        return self.base.standard_quantile(below, above)


def log_power_rest(log_x: Value, log_rest: Value, log_exponent: Value) -> Value:
    """Return ``log(1 - x**exponent)`` from log x and log(1 - x), also where x rounds to 1."""
    rate = jet.where(jet.value_of(log_rest) < NEGLIGIBLE, log_rest, jet.log(-log_x)) + log_exponent
    return log_exponential_cdf(rate)


@dataclass(eq=False)
class Odds(Wrapper):
    """``F / S = exp(effect) F0 / S0``."""

    effect: Value

    @property
    def log_cured(self) -> Numbers:
        cured = self.base.log_cured
        return -jet.softplus(jet.value_of(self.effect) + jet.log1mexp(cured) - cured)

    @property
    def exact_survival(self) -> bool:
        return True

    def _log_odds(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        return below - above + self.effect

    def standard_logpdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        total = jet.log_add(above, below + self.effect)
        return self.base.standard_logpdf(v) + self.effect - 2 * total

    def standard_logsf(self, v: Value) -> Value:
        return -jet.softplus(self._log_odds(v))

    def standard_logcdf(self, v: Value) -> Value:
        return -jet.softplus(-self._log_odds(v))

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        odds = log_p - log_q - self.effect
        return self.base.standard_quantile(-jet.softplus(-odds), -jet.softplus(odds))


class Form(NamedTuple):
    """How a linear predictor changes a law, and the words for it."""

    apply: Callable[[Law, Value], Law]
    #: What exp(coefficient) is a ratio of, if anything.
    ratio: str
    #: What a positive coefficient does.
    meaning: str


FORMS = {
    "aft": Form(lambda law, effect: law.moved(effect), "time", "lengthens life"),
    "ph": Form(Hazards.of, "hazard", "raises the hazard"),
    "po": Form(Odds.of, "odds", "raises the odds of failure"),
    # Only a spline takes this form: its value is the probit of failure.
    "probit": Form(lambda law, effect: replace(law, lift=effect), "", "raises the risk of failure"),  # type: ignore[call-arg]
}
