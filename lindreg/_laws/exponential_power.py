"""The exponential-power clock ``Z = theta * (exp((lambda T)**alpha) - 1)``, and LEP's law on it.

V is scaled so that at V = 0 both Z and the slope of log Z are 1. With
``nu = log(1 + 1/theta)``, the `bend` ``nu / (1 + nu)`` runs over [0, 1], and ``Z = e**V`` at
both ends.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindreg._laws.base import Law
from lindreg._laws.mixture import LindleyLaw
from lindreg._math import jet
from lindreg._math.special import MAX_EXPONENT, box_cox, box_cox_partials, cut
from lindreg._types import Numbers, Value


class Clock:
    """The map from V to Z, as two nested Box-Cox transforms that are regular at both ends."""

    def __init__(self, bend: Value):
        # Past here exp(-nu) is nothing beside 1, and nu itself is on its way to infinity.
        flat = jet.value_of(bend) > 0.98
        inner = jet.where(flat, 0.5, bend)
        nu = inner / (1 - inner)
        rate = box_cox(1.0, -nu)
        #: ``1 / (1 + theta)``, and that over nu.
        self.weight = jet.where(flat, 1.0, rate * nu)
        self.rate = jet.where(flat, 1 / jet.where(flat, bend, 1.0) - 1, rate)
        self.rest = np.exp(np.divide(jet.value_of(bend), jet.value_of(bend) - 1 - 1e-300))

    def read(self, v: Value) -> tuple[Value, Value]:
        """Return ``(lambda t)**alpha - nu`` and Z; the latter to absolute precision only."""
        inner = box_cox(v, self.rate)
        excess = self.weight * inner
        over = jet.value_of(excess) > MAX_EXPONENT
        if np.any(over):
            excess = jet.where(over, MAX_EXPONENT, excess)
        return excess, 1 + box_cox(inner, self.weight)

    def log_z(self, v: Value) -> Value:
        """Return log Z, precise where Z is tiny."""
        excess = self.weight * box_cox(v, self.rate)
        y = jet.exp(self.rate * v) * self.weight / self.rate
        large = ~(jet.value_of(y) < 40) & (jet.value_of(self.weight) != 0)
        y = jet.where(large | (jet.value_of(y) != jet.value_of(y)), 1.0, y)
        small = self.rate * v + jet.log(box_cox(1.0, -y)) - jet.log(self.rate)
        return excess + jet.where(large, -jet.log(self.weight), small)


@dataclass(eq=False)
class LEPLaw(Law):
    """The law under which the clock's Z is a Lindley mixture with weight ``1 / (1 + theta)``."""

    bend: Value

    @cached_property
    def _clock(self) -> Clock:
        return Clock(self.bend)

    def standard_logpdf(self, v: Value) -> Value:
        clock = self._clock
        inner, w = box_cox(v, clock.rate), jet.value_of(clock.weight)
        x = cut(jet.value_of(inner), w)
        if not jet.any_jet(inner):
            return (2 * w * x - 1 - box_cox(x, w)) + clock.rate * v
        # This is 2 w x - Z, with the chain rule applied once.
        z, (d_x, d_w), second = box_cox_partials(x, w)
        twice, second[0, 1] = 2 * x, second[0, 1] - 2
        fall = jet.chain(
            z + 1 - w * twice, (inner, clock.weight), (d_x - 2 * w, d_w - twice), second
        )
        return clock.rate * v - fall

    def standard_logsf(self, v: Value) -> Value:
        z = self._clock.read(v)[1]
        return jet.log1p(self._clock.weight * z) - z

    def standard_logcdf(self, v: Value) -> Numbers:
        clock = self._clock
        return LindleyLaw(0.0, 0.0, 1.0, clock.weight, clock.rest).standard_logcdf(clock.log_z(v))
