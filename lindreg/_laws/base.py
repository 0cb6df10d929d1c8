"""What every law of log time offers, and the defaults that follow from its density and tails."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import ClassVar, Self

import numpy as np

from lindreg._laws import quadrature, roots
from lindreg._math import jet
from lindreg._math.special import LOG_ZERO
from lindreg._types import Array, Index, Numbers, Value

# Above this log survival, 1 - S has lost too many digits to stand for the cdf.
_EARLY = -1e-4
# Below this one, the density and the survival cancel, and cannot give the hazard.
_LATE = -1e6
# The closest that a knot comes to the mass at infinity; rounding hides the rest.
_LAST_LEVEL = -30.0


@dataclass(eq=False)
class Law(ABC):
    """The law of U = log T, given by that of ``V = exp(log_power) * (U - shift)``.

    Fields are numbers, arrays with a value for each row, jets of either, other laws, or tuples
    of these. A law may leave mass at infinity. Callers silence NumPy's floating-point warnings,
    since a branch that is not chosen may overflow.
    """

    shift: Value
    log_power: Value
    #: Whether its density and survival apply the chain rule only once.
    has_own_partials: ClassVar[bool] = False

    @property
    def has_closed_moments(self) -> bool:
        """Whether its partial moments need no quadrature."""
        return False

    @property
    def kinks(self) -> Array:
        """Values of V between which its density is smooth, beyond what its quantiles show."""
        return np.empty(0)

    @property
    def breaks(self) -> Array | None:
        """Times at which the hazard jumps, along the first axis, with a column for each row."""
        return None

    @property
    def reach(self) -> float:
        """How far from its shift its functions can be evaluated."""
        return 1e6

    @abstractmethod
    def standard_logpdf(self, v: Value) -> Value:
        """Return the log density of V."""

    @abstractmethod
    def standard_logsf(self, v: Value) -> Value:
        """Return log P(V > v), precise where that is not close to 1."""

    @abstractmethod
    def standard_logcdf(self, v: Value) -> Value:
        """Return log P(V <= v), precise where that is not close to 1."""

    @property
    def log_cured(self) -> Numbers:
        """The logarithm of the mass at infinity."""
        return -np.inf

    @property
    def exact_survival(self) -> bool:
        """Whether `standard_logsf` keeps its relative precision close to 1 too."""
        return False

    def precise_logsf(self, v: Value) -> Value:
        """Return log P(V > v), precise everywhere."""
        above = self.standard_logsf(v)
        early = None if self.exact_survival else jet.value_of(above) > _EARLY
        if early is None or not np.any(early):
            return above
        return jet.where(early, jet.log1mexp(self._logcdf_where(early, v)), above)

    def standard_tails(self, v: Value) -> tuple[Value, Value]:
        """Return log P(V <= v) and log P(V > v), each precise everywhere."""
        above = self.standard_logsf(v)
        below, early = jet.log1mexp(above), jet.value_of(above) > _EARLY
        if not np.any(early):
            return below, above
        small = self._logcdf_where(early, v)
        return jet.where(early, small, below), jet.where(early, jet.log1mexp(small), above)

    def _logcdf_where(self, rows: Array, v: Value) -> Value:
        """Evaluate the cdf, which may be costly, on these rows at least."""
        shapes = {np.shape(jet.value_of(x)) for x in (v, *self.standard.varying())}
        if np.ndim(rows) != 1 or shapes != {rows.shape}:
            return self.standard_logcdf(v)
        some = self.standard.take(rows).standard_logcdf(jet.take(v, rows))
        return jet.assemble(len(rows), [(rows, some)])

    def standard_log_hazard(self, v: Value) -> Value:
        """Return the log hazard of V."""
        above = self.standard_logsf(v)
        value, late = self.standard_logpdf(v) - above, jet.value_of(above) < _LATE
        if not np.any(late):
            return value
        step = 1e-5
        rise = jet.log(-self.standard_logsf(v + step)) - jet.log(-self.standard_logsf(v - step))
        return jet.where(late, jet.log(-above) + jet.log(rise / (2 * step)), value)

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        """Return the value of V with these log probabilities below and above it."""
        never = log_q <= self.log_cured
        if np.any(never):
            log_p, log_q = np.where(never, 0.0, log_p), np.where(never, -np.inf, log_q)
        return roots.quantile(self, log_p, log_q)

    def standard_log_moment(self, b: Numbers, v: Numbers, upper: bool) -> Numbers:
        """Return log E[exp(b V); V finite], or the part of it above or below `v`."""
        return quadrature.log_moment(self.standard_logpdf, self.knots, b, v, upper)

    @cached_property
    def power(self) -> Value:
        """The factor from U to V."""
        return jet.exp(self.log_power)

    @property
    def standard(self) -> Self:
        """The law of V. Rows that differ only in location share it, and so what it caches."""
        if "_standard" not in vars(self):
            if jet.is_constant(self.shift, 0.0) and jet.is_constant(self.log_power, 0.0):
                return self
            vars(self)["_standard"] = replace(self, shift=0.0, log_power=0.0)
        return vars(self)["_standard"]

    @cached_property
    def knots(self) -> Array:
        """Quantiles of V, along the first axis, between which its density is tame."""
        log_p, log_q = (levels[:, None] for levels in quadrature.LEVELS)
        cured = self.log_cured
        if np.any(cured > -np.inf):
            rest = jet.log1mexp(cured)
            late = jet.log_add(cured, rest + np.maximum(log_q, _LAST_LEVEL + cured - rest))
            log_p, log_q = np.minimum(log_p + rest, jet.log1mexp(late)), late
        knots = self.standard_quantile(log_p, log_q)
        kinks = np.clip(self.kinks[:, None], knots[0], knots[-1])
        return np.sort(np.vstack([knots, kinks]), axis=0) if kinks.size else knots

    def standardised(self, u: Value) -> Value:
        """Turn values of U into values of V."""
        centred = u if jet.is_constant(self.shift, 0.0) else u - self.shift
        if not isinstance(self.log_power, jet.Jet):
            return centred if jet.is_constant(self.log_power, 0.0) else centred * self.power
        power = np.exp(self.log_power.value)
        v = jet.value_of(centred) * power
        return jet.chain(v, (centred, self.log_power), (power, v), {(0, 1): power, (1, 1): v})

    def _at(self, function: Callable[[Value], Value], u: Value) -> Value:
        v = self.standardised(u)
        return function(v) if self.has_own_partials else jet.through(function, v)

    def logpdf(self, u: Value) -> Value:
        """Return the log density of U."""
        return self._at(self.standard.standard_logpdf, u) + self.log_power

    def logsf(self, u: Value) -> Value:
        """Return log P(U > u), precise where that is not close to 1."""
        return self._at(self.standard.standard_logsf, u)

    def logcdf(self, u: Value) -> Value:
        """Return log P(U <= u), precise where that is not close to 1."""
        return self._at(self.standard.standard_logcdf, u)

    def log_rate(self, u: Value) -> Value:
        """Return the log hazard of U."""
        return self._at(self.standard.standard_log_hazard, u) + self.log_power

    def log_tail(self, u: Numbers, upper: bool) -> Array:
        """Return a log tail with full relative precision at any `u`, infinite ones too."""
        law, shape, (flat,) = self.flattened(u)
        at = np.where(np.isinf(flat), 0.0, flat)
        out = np.array(law.logsf(at) if upper else law.logcdf(at))
        big = out > -0.05
        if big.any():
            rest = law.take(big)
            out[big] = jet.log1mexp(rest.logcdf(at[big]) if upper else rest.logsf(at[big]))
        out[out < LOG_ZERO] = -np.inf
        if np.isinf(flat).any():
            cured = law.log_cured
            out[flat == -np.inf] = 0.0 if upper else -np.inf
            out = np.where(flat == np.inf, cured if upper else jet.log1mexp(cured), out)
        return out.reshape(shape)

    def log_time_density(self, u: Numbers) -> Array:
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

    def log_hazard(self, u: Numbers) -> Array:
        """Return the log hazard of T at ``exp(u)``; infinite where the survival is lost."""
        survival = self.log_tail(u, upper=True)
        out = self.log_time_density(u) - survival
        far = survival < _LATE
        if not far.any():
            return out
        # The density and the survival cancel out here, but log(-log S) is smooth.
        step = 1e-5 / np.maximum(self.power, 1.0)
        rise = np.log(self.log_tail(u + step, upper=True) / self.log_tail(u - step, upper=True))
        slope = np.log(-survival) + np.log(rise / (2 * step)) - u
        return np.where(far, np.where(np.isfinite(slope), slope, np.inf), out)

    def log_residual_life(self, u: Numbers) -> Array:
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

    def quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        """Return the value of U with these log probabilities below and above it."""
        return self.shift + self.standard.standard_quantile(log_p, log_q) / self.power

    def log_moment(self, order: Numbers, u: Numbers = None, upper: bool = True) -> Numbers:
        """Return log E[T**order], or the part of it above or below ``exp(u)``."""
        b, law = order / self.power, self.standard
        if u is None:
            part = law.standard_log_moment(b, None, upper)
        else:
            v = self.standardised(np.where(np.isinf(u), 0.0, u))
            part = law.standard_log_moment(b, v, upper)
            if np.any(np.isinf(u)):
                whole = law.standard_log_moment(b, None, upper)
                part = np.where(np.isinf(u), np.where((u < 0) == upper, whole, -np.inf), part)
        if (upper or u is None) and np.any(endless := (law.log_cured > -np.inf) & (order > 0)):
            part = np.where(endless, np.inf, part)
        return order * self.shift + part

    def moved(self, by: Value) -> Self:
        """Return the law of ``U + by``. It shares what is cached, none of which is a location."""
        law = object.__new__(type(self))
        vars(law).update(vars(self), _standard=self.standard)
        law.shift = _plus(self.shift, by)
        return law

    def varying(self) -> list[Value]:
        """List the values that vary by row, here and in any law within."""
        return [x for field in fields(self) for x in _varying(getattr(self, field.name))]

    @property
    def is_scalar(self) -> bool:
        """Whether all rows share one law."""
        return not self.varying()

    def mapped(self, function: Callable[[Value], Value]) -> Self:
        """Apply a function to each value that varies by row."""
        own = {f.name: x for f in fields(self) if _varying(x := getattr(self, f.name))}
        if not own:
            return self
        if own.keys() == {"shift"}:
            law = self.moved(0.0)
            law.shift = function(self.shift)
            return law
        return replace(self, **{name: _mapped(x, function) for name, x in own.items()})

    def take(self, rows: Index) -> Self:
        """Select rows."""
        return self.mapped(lambda x: jet.take(x, rows))

    def flattened(self, *arrays: Numbers) -> tuple[Self, tuple[int, ...], list[Array]]:
        """Broadcast the law and some arrays to one flat length; also give their common shape."""
        shape = np.broadcast_shapes(*map(np.shape, (*arrays, *self.varying())))

        def flat(x: Numbers) -> Array:
            return np.broadcast_to(np.asarray(x, float), shape).ravel()

        return self.mapped(flat), shape, [flat(x) for x in arrays]


def _plus(a: Value, b: Value) -> Value:
    return b if jet.is_constant(a, 0.0) else a if jet.is_constant(b, 0.0) else a + b


def _varying(field: object) -> list[Value]:
    if isinstance(field, Law):
        return field.varying()
    if isinstance(field, tuple):
        return [x for part in field for x in _varying(part)]
    return [field] if getattr(jet.value_of(field), "ndim", 0) else []


def _mapped(field: object, function: Callable[[Value], Value]) -> Value:
    if isinstance(field, Law):
        return field.mapped(function)
    if isinstance(field, tuple):
        return tuple(_mapped(part, function) for part in field)
    return function(field) if _varying(field) else field


@dataclass(eq=False)
class Wrapper(Law):
    """A law made from the tails of `base`, whose location and power it takes over."""

    base: Law

    @classmethod
    def of(cls, base: Law, *values: Value) -> Self:
        """Wrap a law; `values` are the fields that the subclass adds."""
        return cls(base.shift, base.log_power, base.standard, *values)

    @property
    def reach(self) -> float:
        return self.base.reach

    @property
    def kinks(self) -> Array:
        return self.base.kinks


@dataclass(eq=False)
class Pieced(Law):
    """A law of log time itself, put together from other laws' hazards. It has no derivatives."""

    @abstractmethod
    def standard_log_hazard(self, v: Value) -> Value:
        """Return the log hazard of V."""

    @property
    def exact_survival(self) -> bool:
        return True

    def standard_logpdf(self, v: Value) -> Value:
        return self.standard_log_hazard(v) + self.standard_logsf(v)

    def standard_logcdf(self, v: Value) -> Value:
        return jet.log1mexp(self.standard_logsf(v))
