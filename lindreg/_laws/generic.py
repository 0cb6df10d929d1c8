"""A law known only by functions of time, whose derivatives come from differences."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lindreg._laws.base import Law
from lindreg._math.differences import differenced
from lindreg._types import Numbers, Value


@dataclass(eq=False)
class GenericLaw(Law):
    """The law of ``exp(V)`` is `source`'s ``logpdf``, ``logsf`` and ``logcdf`` of (t, *shapes).

    `shapes` maps the `coordinates`, which stay within `bounds`, to those arguments.
    """

    source: Any
    coordinates: tuple[Value, ...]
    shapes: Callable[[Sequence[Any]], Sequence[Any]]
    bounds: Sequence[tuple[float, float]]

    @property
    def reach(self) -> float:
        return 600.0

    def standard_logpdf(self, v: Value) -> Value:
        return self._evaluate(self.source.logpdf, v, jacobian=True)

    def standard_logsf(self, v: Value) -> Value:
        return self._evaluate(self.source.logsf, v, jacobian=False)

    def standard_logcdf(self, v: Value) -> Value:
        return self._evaluate(self.source.logcdf, v, jacobian=False)

    def _evaluate(self, function: Callable[..., Any], v: Value, jacobian: bool) -> Value:
        def on_log_time(u: Numbers, *coordinates: Numbers) -> Numbers:
            u = np.clip(u, -700.0, 700.0)
            value = function(np.exp(u), *self.shapes(coordinates))
            return value + u if jacobian else value

        return differenced(on_log_time, (v, *self.coordinates), ((-np.inf, np.inf), *self.bounds))
