"""The law of a subject who comes to a row with a past at other covariates."""

from dataclasses import dataclass

from lindreg._laws.base import Wrapper
from lindreg._math import jet
from lindreg._types import Numbers, Value


@dataclass(eq=False)
class Carried(Wrapper):
    """`base` with its survival and its hazard multiplied. It holds only within that row."""

    log_survival: Value
    log_pace: Value

    @property
    def log_cured(self) -> Numbers:
        return self.base.log_cured + jet.value_of(self.log_survival)

    @property
    def exact_survival(self) -> bool:
        return self.base.exact_survival

    def standard_log_hazard(self, v: Value) -> Value:
        return self.base.standard_log_hazard(v) + self.log_pace

    def standard_logpdf(self, v: Value) -> Value:
        return self.base.standard_logpdf(v) + (self.log_survival + self.log_pace)

    def standard_logsf(self, v: Value) -> Value:
        return self.base.standard_logsf(v) + self.log_survival

    def standard_logcdf(self, v: Value) -> Value:
        below, above = self.base.standard_tails(v)
        own = jet.log1mexp(above + self.log_survival)
        return jet.where(jet.value_of(self.log_survival) == 0, below, own)
