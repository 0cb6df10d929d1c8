"""The law of a subject whose covariates change: within one episode, and along the whole path."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lindreg._laws.base import Law, Pieced, Wrapper
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value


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


@dataclass(frozen=True, eq=False)
class Steps:
    """Episodes in the order of subject and time. Each law holds on a clock that may be set back."""

    law: Law
    stop: Array
    setback: Array
    first: Array
    last: Array

    def reached(self, subject: Array, passed: Callable[[Array], Array]) -> Array:
        """Find by bisection each subject's first episode that it has not `passed`."""
        low, high = self.first[subject], self.last[subject]
        while (low < high).any():
            middle = (low + high) // 2
            later = passed(middle) & (low < high)
            low, high = np.where(later, middle + 1, low), np.where(later, high, middle)
        return low


@dataclass(eq=False)
class Path(Pieced):
    """A subject's first episode reaches back to time 0, and its last one goes on for ever."""

    subject: Array
    steps: Steps

    def _within(self, v: Numbers) -> tuple[Law, Array, Array]:
        """Return the laws that hold at these log times, flat, with their clocks and that shape."""
        v, subject = np.broadcast_arrays(v, self.subject.astype(int))
        steps, u = self.steps, v.ravel()
        rows = steps.reached(subject.ravel(), lambda own: np.log(steps.stop[own]) < u)
        setback = steps.setback[rows]
        return steps.law.take(rows), np.where(setback == 0, u, np.log(np.exp(u) - setback)), v

    @property
    def breaks(self) -> Array:
        first, last = (x[self.subject.astype(int)] for x in (self.steps.first, self.steps.last))
        return self.steps.stop[np.minimum(first + np.arange((last - first).max())[:, None], last)]

    @property
    def reach(self) -> float:
        return self.steps.law.reach

    @property
    def log_cured(self) -> Numbers:
        return self.steps.law.take(self.steps.last[self.subject.astype(int)]).log_cured

    def standard_logsf(self, v: Value) -> Value:
        law, clock, v = self._within(v)
        return law.log_tail(clock, upper=True).reshape(v.shape)

    def standard_log_hazard(self, v: Value) -> Value:
        law, clock, v = self._within(v)
        return (law.log_rate(clock) - clock).reshape(v.shape) + v

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        log_p, log_q, subject = np.broadcast_arrays(log_p, log_q, self.subject.astype(int))
        steps, level = self.steps, log_q.ravel()
        closing = steps.law.log_tail(np.log(steps.stop - steps.setback), upper=True)
        rows = steps.reached(subject.ravel(), lambda own: closing[own] > level)
        clock = steps.law.take(rows).quantile(log_p.ravel(), level)
        return np.log(steps.setback[rows] + np.exp(clock)).reshape(log_q.shape)
