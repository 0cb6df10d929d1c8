"""A mixture of any laws."""

from dataclasses import dataclass
from functools import reduce

import numpy as np

from lindreg._laws.base import Law
from lindreg._types import Numbers, Value


@dataclass(eq=False)
class Blend(Law):
    """Each of `parts`, with its own location, has the probability ``exp(log_weights)``."""

    parts: tuple[Law, ...]
    log_weights: tuple[float, ...]

    def _mixed(self, values: list[Numbers]) -> Numbers:
        return reduce(np.logaddexp, (x + w for x, w in zip(values, self.log_weights, strict=True)))

    @property
    def log_cured(self) -> Numbers:
        return self._mixed([law.log_cured for law in self.parts])

    @property
    def reach(self) -> float:
        return min(law.reach for law in self.parts)

    def standard_logpdf(self, v: Value) -> Value:
        return self._mixed([law.logpdf(v) for law in self.parts])

    def standard_logsf(self, v: Value) -> Value:
        return self._mixed([law.logsf(v) for law in self.parts])

    def standard_logcdf(self, v: Value) -> Value:
        return self._mixed([law.logcdf(v) for law in self.parts])

    def log_moment(self, order: Numbers, u: Numbers = None, upper: bool = True) -> Numbers:
        return self._mixed([law.log_moment(order, u, upper) for law in self.parts])


def blend(weights: list[float], laws: list[Law]) -> Law:
    """Mix laws; one alone stays as it is."""
    return (
        laws[0] if len(laws) == 1 else Blend(0.0, 0.0, tuple(laws), tuple(np.log(weights).tolist()))
    )
