"""What every law of log time offers, and the defaults that follow from its density and tails."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from lindreg._laws import quadrature, roots
from lindreg._math import jet
from lindreg._math.special import LOG_ZERO
from lindreg._types import Array, Value


@dataclass(eq=False)
class Law(ABC):
    """The law of U = log T, given by that of ``V = exp(log_power) * (U - shift)``.

    Fields are numbers, arrays with a value for each row, or jets of either. Callers silence
    NumPy's floating-point warnings, since a branch that is not chosen may overflow.
    """

    shift: Value
    log_power: Value
    #: How far from 0 its functions can be evaluated.
    reach: ClassVar[float] = 1e6

    @abstractmethod
    def standard_logpdf(self, v: Value) -> Value:
        """Return the log density of V."""

    @abstractmethod
    def standard_logsf(self, v: Value) -> Value:
        """Return log P(V > v), precise where that is not close to 1."""

    @abstractmethod
    def standard_logcdf(self, v: Value) -> Value:
        """Return log P(V <= v), precise where that is not close to 1."""

    def standard_log_moment(self, b: Any, v: Any, upper: bool) -> Any:
        """Return log E[exp(b V)], or the part of it above or below `v`."""
        return quadrature.log_moment(self.standard_logpdf, self.knots, b, v, upper)

    @cached_property
    def power(self) -> Value:
        """The factor from U to V."""
        return jet.exp(self.log_power)

    @cached_property
    def knots(self) -> Array:
        """Quantiles of V, along the first axis, between which its density is tame."""
        log_p, log_q = (levels[:, None] for levels in quadrature.LEVELS)
        return roots.quantile(self, log_p, log_q)

    def standardised(self, u: Value) -> Value:
        """Turn values of U into values of V."""
        centred = u if jet.is_constant(self.shift, 0.0) else u - self.shift
        return centred if jet.is_constant(self.log_power, 0.0) else centred * self.power

    def logpdf(self, u: Value) -> Value:
        """Return the log density of U."""
        return self.standard_logpdf(self.standardised(u)) + self.log_power

    def logsf(self, u: Value) -> Value:
        """Return log P(U > u), precise where that is not close to 1."""
        return self.standard_logsf(self.standardised(u))

    def logcdf(self, u: Value) -> Value:
        """Return log P(U <= u), precise where that is not close to 1."""
        return self.standard_logcdf(self.standardised(u))

    def log_tail(self, u: Any, upper: bool) -> Array:
        """Return a log tail with full relative precision at any `u`, infinite ones too."""
        law, shape, (flat,) = self.flattened(u)
        at = np.where(np.isinf(flat), 0.0, flat)
        out = np.array(law.logsf(at) if upper else law.logcdf(at))
        big = out > -0.05
        if big.any():
            rest = law.take(big)
            out[big] = jet.log1mexp(rest.logcdf(at[big]) if upper else rest.logsf(at[big]))
        end = np.inf if upper else -np.inf
        out[flat == -end] = 0.0
        out[(flat == end) | (out < LOG_ZERO)] = -np.inf
        return out.reshape(shape)

    def log_time_density(self, u: Any) -> Array:
        """Return the log density of T at ``exp(u)``, with its limits at 0 and infinity."""
        at = np.where(np.isinf(u), 0.0, u)
        out = self.logpdf(at) - at
        if np.any(u == -np.inf):
            # Near 0 the density of T is a power of t: look at which.
            close, far, furthest = (
                self.logpdf(np.array([-x])) + x for x in (100.0, 0.5 * self.reach, self.reach)
            )
            level = np.where(np.abs(close - furthest) < 1e-9, close, furthest)
            origin = np.where(np.abs(furthest - far) < 1e-8, level, (furthest - far) * np.inf)
            out = np.where(u == -np.inf, origin, out)
        return np.where((u == np.inf) | (out < LOG_ZERO), -np.inf, out)

    def log_hazard(self, u: Any) -> Array:
        """Return the log hazard of T at ``exp(u)``; infinite where the survival is lost."""
        survival = self.log_tail(u, upper=True)
        out = self.log_time_density(u) - survival
        far = survival < -1e6
        if not far.any():
            return out
        # The density and the survival cancel out here, but log(-log S) is smooth.
        step = 1e-5 / np.maximum(self.power, 1.0)
        rise = np.log(self.log_tail(u + step, upper=True) / self.log_tail(u - step, upper=True))
        slope = np.log(-survival) + np.log(rise / (2 * step)) - u
        return np.where(far, np.where(np.isfinite(slope), slope, np.inf), out)

    def log_residual_life(self, u: Any) -> Array:
        """Return log E[T - t | T > t] at ``t = exp(u)``."""
        survival = self.log_tail(u, upper=True)
        mean = self.log_moment(1.0, u, upper=True) - survival
        out = mean + jet.log1mexp(u - mean)
        far = survival < -2e3
        if not far.any():
            return out
        # That difference cancels far out, where the life left is 1 / h * (1 + (1 / h)').
        inverse, step = -self.log_hazard(u), 1e-3 / np.maximum(self.power, 1.0)
        change = (self.log_hazard(u - step) - self.log_hazard(u + step)) / (2 * step)
        correction = np.nan_to_num(change * np.exp(inverse - u), nan=0.0, neginf=0.0)
        return np.where(far, inverse - np.log1p(-correction), out)

    def quantile(self, log_p: Any, log_q: Any) -> Array:
        """Return the value of U with these log probabilities below and above it."""
        return self.shift + roots.quantile(self, log_p, log_q) / self.power

    def log_moment(self, order: Any, u: Any = None, upper: bool = True) -> Any:
        """Return log E[T**order], or the part of it above or below ``exp(u)``."""
        b = order / self.power
        if u is None:
            return order * self.shift + self.standard_log_moment(b, None, upper)
        part = self.standard_log_moment(b, self.standardised(np.where(np.isinf(u), 0.0, u)), upper)
        if np.any(np.isinf(u)):
            whole = self.standard_log_moment(b, None, upper)
            part = np.where(np.isinf(u), np.where((u < 0) == upper, whole, -np.inf), part)
        return order * self.shift + part

    def moved(self, by: Value) -> Self:
        """Return the law of ``U + by``."""
        return replace(self, shift=self.shift + by)

    def take(self, rows: Any) -> Self:
        """Select rows of the fields that vary by row."""
        varying = self._varying()
        return (
            replace(self, **{k: jet.take(v, rows) for k, v in varying.items()}) if varying else self
        )

    @property
    def is_scalar(self) -> bool:
        """Whether all rows share one law."""
        return not self._varying()

    def flattened(self, *arrays: Any) -> tuple[Self, tuple[int, ...], list[Array]]:
        """Broadcast the law and some arrays to one flat length; also give their common shape."""
        varying = self._varying()
        shape = np.broadcast_shapes(*map(np.shape, (*arrays, *varying.values())))

        def flat(x: Any) -> Array:
            return np.broadcast_to(np.asarray(x, float), shape).ravel()

        law = replace(self, **{k: flat(v) for k, v in varying.items()}) if varying else self
        return law, shape, [flat(x) for x in arrays]

    def _varying(self) -> dict[str, Value]:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {k: v for k, v in values.items() if getattr(jet.value_of(v), "ndim", 0)}
