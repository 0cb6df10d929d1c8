"""The power mixture of two gammas: ``(T / sigma)**c ~ (1 - w) Gamma(s) + w Gamma(s + k)``.

No family frees both s and k, so there is one class for k = 1, one for s = 1, and a faster one
for s = k = 1. `rest` is 1 - w, passed on its own so that it can be tiny.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lindreg._laws.base import Law
from lindreg._math import jet, log_gamma
from lindreg._math.jet import log_add
from lindreg._math.special import (
    HALF_LOG_2PI,
    MAX_EXPONENT,
    NEGLIGIBLE,
    cut,
    log_exponential_cdf,
    log_mix,
    mixture_partials,
    stirling_error,
)
from lindreg._types import Array, Numbers, Value

# Up to here, the plain formula of a gamma density loses under 1e-12.
_LARGE_K = 300.0


@dataclass(eq=False)
class PrenticeLaw(Law):
    """The mixture with k = 1, in Prentice's variable; ``q = s**-0.5`` and 0 is the lognormal."""

    q: Value
    weight: Value
    rest: Numbers
    has_own_partials = True

    @property
    def has_closed_moments(self) -> bool:
        return True

    def standard_logpdf(self, v: Value) -> Value:
        if jet.is_constant(self.weight, 0.0):
            return log_gamma.log_density(v, self.q)
        q, w = jet.value_of(self.q), jet.value_of(self.weight)
        x = cut(jet.value_of(v), q)
        d = q * x
        if not jet.any_jet(v, self.q, self.weight):
            return log_gamma.log_density(x, q) + log_add(np.log(self.rest), np.log(w) + d)
        value, first, second = log_gamma.density_partials(x, q)
        growth = np.exp(d)
        factor = self.rest + w * growth
        ratio = growth / factor
        share, d_w, cross = w * ratio, (growth - 1) / factor, ratio / factor
        bend = share * (1 - share)
        second = {
            (0, 0): second[0, 0] + q * q * bend,
            (0, 1): second[0, 1] + share + d * bend,
            (1, 1): second[1, 1] + x * x * bend,
            (0, 2): q * cross,
            (1, 2): x * cross,
            (2, 2): -d_w * d_w,
        }
        first = [first[0] + q * share, first[1] + x * share, d_w]
        return jet.chain(value + np.log(factor), (v, self.q, self.weight), first, second)

    def standard_logsf(self, v: Value) -> Value:
        """Use ``S = S0 + w q g``, where S0 and g belong to the first component."""
        if jet.is_constant(self.weight, 0.0):
            return log_gamma.log_tail(v, self.q, upper=True)
        q, w = jet.value_of(self.q), jet.value_of(self.weight)
        x = cut(jet.value_of(v), q)
        tail, tail_q, tail_qq = log_gamma.tail_in_shape(x, self.q, upper=True)
        if not jet.any_jet(v, self.q, self.weight):
            return log_add(tail, np.log(w * q) + log_gamma.log_density(x, q))
        density, (g_x, g_q), g_second = log_gamma.density_partials(x, q)
        value = log_add(tail, np.log(w * q) + density)
        own, g = np.exp(tail - value), np.exp(density - value)
        growth = np.exp(q * x)
        extra, extra_q = w * g * growth, g * (1 + q * g_q)
        hazard = self.rest * g + extra
        d_q, d_w = own * tail_q + w * extra_q, q * g
        extra_qq = g * (2 * g_q + q * (g_second[1, 1] + g_q * g_q))
        second = {
            (0, 0): -hazard * (g_x + hazard) - q * extra,
            (0, 1): hazard * (d_q - g_q) - x * extra,
            (1, 1): own * (tail_qq + tail_q * tail_q) + w * extra_qq - d_q * d_q,
            (0, 2): hazard * d_w - g * (growth - 1),
            (1, 2): extra_q - d_q * d_w,
            (2, 2): -d_w * d_w,
        }
        return jet.chain(value, (v, self.q, self.weight), (-hazard, d_q, d_w), second)

    def standard_logcdf(self, v: Value) -> Value:
        first = log_gamma.log_tail(v, self.q, upper=False)
        if jet.is_constant(self.weight, 0.0):
            return first
        second = log_gamma.log_tail(*log_gamma.tilted(v, self.q, self.q), upper=False)
        return log_mix(self.weight, self.rest, first, second)

    def standard_log_moment(self, b: Numbers, v: Numbers, upper: bool) -> Numbers:
        parts = (log_gamma.log_moment(self.q, tilt, v, upper) for tilt in (b, b + self.q))
        return _mix_moments(self.weight, self.rest, *parts)


@dataclass(eq=False)
class LindleyLaw(PrenticeLaw):
    """The mixture with s = k = 1, so that ``q = 1``: density and survival are elementary."""

    def standard_logpdf(self, v: Value) -> Value:
        return self._elementary(v, density=True)

    def standard_logsf(self, v: Value) -> Value:
        return self._elementary(v, density=False)

    def standard_logcdf(self, v: Value) -> Value:
        first = log_exponential_cdf(v)
        if jet.is_constant(self.weight, 0.0):
            return first
        second = log_gamma.log_tail(*log_gamma.tilted(v, 1.0, 1.0), upper=False)
        return log_mix(self.weight, self.rest, first, second)

    def standard_log_hazard(self, v: Value) -> Value:
        if jet.is_constant(self.weight, 0.0):
            return v
        z = jet.exp(jet.where(jet.value_of(v) < MAX_EXPONENT / 3, v, MAX_EXPONENT / 3))
        rest = 1 - self.weight if jet.any_jet(self.weight) else self.rest
        return v + jet.log((rest + self.weight * z) / (1 + self.weight * z))

    def standard_quantile(self, log_p: Numbers, log_q: Numbers) -> Array:
        if jet.is_constant(self.weight, 0.0):
            return np.where(log_p < NEGLIGIBLE, log_p, np.log(-log_q))
        return super().standard_quantile(log_p, log_q)

    @property
    def exact_survival(self) -> bool:
        return jet.is_constant(self.weight, 0.0)

    def _elementary(self, v: Value, density: bool) -> Value:
        """Return ``log((rest + w z) z e**-z)`` or ``log((1 + w z) e**-z)``, with z = e**v."""
        if jet.is_constant(self.weight, 0.0):
            return _exponential(v, density)
        x, w = np.minimum(jet.value_of(v), MAX_EXPONENT), jet.value_of(self.weight)
        z = np.exp(x)
        if not jet.any_jet(v, self.weight):
            if density:
                return x - z + log_add(np.log(self.rest), np.log(w) + x)
            return np.log1p(w * z) - z
        factor = w * z + (self.rest if density else 1.0)
        inverse = 1 / factor
        ratio = z * inverse
        value, share = np.log(factor) - z, w * ratio
        d_v, d_w = share - z, ratio
        d_vv = d_v - share * share
        if density:
            value, d_v, d_w = value + x, d_v + 1, ratio - inverse
        second = {(0, 0): d_vv, (0, 1): ratio * inverse, (1, 1): -d_w * d_w}
        return jet.chain(value, (v, self.weight), (d_v, d_w), second)


@dataclass(eq=False)
class GapLaw(Law):
    """The mixture with s = 1: an exponential and a gamma of shape k + 1, in V = log Z."""

    k: Value
    weight: Value
    rest: Numbers

    @property
    def has_closed_moments(self) -> bool:
        return True

    @cached_property
    def _gamma(self) -> tuple[Value, Value, Value]:
        """The second component's log shape, the root of its shape, and its q."""
        log_shape = jet.log1p(self.k)
        return log_shape, jet.exp(0.5 * log_shape), jet.exp(-0.5 * log_shape)

    @cached_property
    def _mode(self) -> Numbers:
        """The second component's log density at its mode."""
        shape = 1 + jet.value_of(self.k)
        return 0.5 * np.log(shape) - HALF_LOG_2PI - stirling_error(shape**-0.5)[0]

    def standard_logpdf(self, v: Value) -> Value:
        x = np.minimum(jet.value_of(v), MAX_EXPONENT)
        k = jet.value_of(self.k)
        w = jet.value_of(self.weight)
        z = np.exp(x)
        if np.max(k) < _LARGE_K:
            second = (k + 1) * x - z - special.gammaln(k + 1)
        else:
            # Measured from its mode, the gamma's density does not cancel.
            distance = x - np.log1p(k)
            second = self._mode - (k + 1) * (np.expm1(distance) - distance)
        first = x - z
        if not jet.any_jet(v, self.k, self.weight):
            return log_mix(w, self.rest, first, second)
        value, other, share, d_w, cross = mixture_partials(w, self.rest, first, second)
        # The components' log ratio is k v - log Gamma(k + 1).
        gap_k, both = x - special.digamma(k + 1), other * share
        both_k = both * gap_k
        partials = {
            (0, 0): both * (k * k) - z,
            (0, 1): share + both_k * k,
            (1, 1): both_k * gap_k - share * special.zeta(2, k + 1),
            (0, 2): cross * k,
            (1, 2): cross * gap_k,
            (2, 2): -d_w * d_w,
        }
        slopes = 1 - z + share * k, share * gap_k, d_w
        return jet.chain(value, (v, self.k, self.weight), slopes, partials)

    def standard_logsf(self, v: Value) -> Value:
        return self._tail(v, _exponential(v, density=False), upper=True)

    def standard_logcdf(self, v: Value) -> Value:
        return self._tail(v, log_exponential_cdf(v), upper=False)

    def _tail(self, v: Value, first: Value, upper: bool) -> Value:
        log_shape, root, q = self._gamma
        second = log_gamma.log_tail((v - log_shape) * root, q, upper)
        return log_mix(self.weight, self.rest, first, second)

    def standard_log_moment(self, b: Numbers, v: Numbers, upper: bool) -> Numbers:
        log_shape, root, q = self._gamma
        x = None if v is None else (v - log_shape) * root
        second = b * log_shape + log_gamma.log_moment(q, b * q, x, upper)
        return _mix_moments(self.weight, self.rest, log_gamma.log_moment(1.0, b, v, upper), second)


def _exponential(v: Value, density: bool) -> Value:
    """Return the log density or log survival of the logarithm of a unit exponential."""
    x = np.minimum(jet.value_of(v), MAX_EXPONENT)
    minus_z = -np.exp(x)
    value = x + minus_z if density else minus_z
    if not jet.any_jet(v):
        return value
    return jet.chain(value, (v,), (1 + minus_z if density else minus_z,), {(0, 0): minus_z})


def _mix_moments(weight: Numbers, rest: Numbers, first: Numbers, second: Numbers) -> Numbers:
    """Mix log moments; an infinite one does not count if its component is absent."""
    return log_mix(weight, rest, np.where(rest > 0, first, 0.0), np.where(weight > 0, second, 0.0))
