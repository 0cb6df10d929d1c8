"""Special functions in forms that stay precise where the obvious ones cancel or overflow."""

import math
from functools import lru_cache

import numpy as np
from scipy import special

from lindreg._math import jet
from lindreg._types import Numbers, Value

#: Exponents are cut here, which keeps inf - inf out of the formulas.
MAX_EXPONENT = 650.0
#: A logarithm below this comes from such a cut, and stands for minus infinity.
LOG_ZERO = -1e270
#: Below this logarithm, x is nothing beside 1.
NEGLIGIBLE = -40.0
HALF_LOG_2PI = 0.5 * math.log(2 * math.pi)

# An absent component can be far likelier than the mixture; that ratio's square must stay finite.
_LIKELIEST = 1e65
_STIRLING = np.zeros(19)
_STIRLING[2::4] = 1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188


def cut(x: Numbers, rate: Numbers) -> Numbers:
    """Limit `x` so that ``exp(rate * x)`` stays finite, for a rate that is not negative."""
    return np.minimum(x, MAX_EXPONENT / (rate + 1e-300))


def exp_remainders(x: Numbers, a: Numbers, count: int) -> list[Numbers]:
    """Return ``P_k = (exp(a x) - its first k Taylor terms) / a**k`` for k = 1, ..., count.

    They tend to ``x**k / k!`` as `a` tends to 0, and ``dP_k/da = x P_k - k P_(k+1)``.
    """
    leading = [x]
    for k in range(2, count + 1):
        leading.append(leading[-1] * x * (1 / k))
    if jet.is_constant(a, 0.0):
        return leading
    d = a * x
    inverse = np.divide(1.0, a)
    direct = [np.expm1(d) * inverse]
    for term in leading[:-1]:
        direct.append((direct[-1] - term) * inverse)
    if abs(a) > 0.05 if isinstance(a, float) else np.all(np.abs(a) > 0.05):
        return direct
    ratio = 1.0
    for k in range(count + 9, count, -1):
        ratio = 1 + ratio * d * (1 / k)
    series = [leading[-1] * ratio]
    for term in leading[-2::-1]:
        series.insert(0, term + a * series[0])
    small = np.abs(d) < 0.1
    return [np.where(small, s, p) for s, p in zip(series, direct, strict=True)]


def box_cox(x: Value, a: Value) -> Value:
    """Return ``(exp(a x) - 1) / a``, which is `x` at ``a = 0``."""
    rate = jet.value_of(a)
    v = cut(jet.value_of(x), np.maximum(rate, 0.0))
    if not jet.any_jet(x, a):
        return exp_remainders(v, rate, 1)[0]
    p1, first, second = box_cox_partials(v, rate)
    return jet.chain(p1, (x, a), first, second)


def box_cox_partials(
    x: Numbers, a: Numbers
) -> tuple[Numbers, list[Numbers], dict[tuple[int, int], Numbers]]:
    """Return `box_cox` with its partial derivatives, for an `x` that is already cut."""
    p1, p2, p3 = exp_remainders(x, a, 3)
    growth, d_a = 1 + a * p1, x * p1 - p2
    return (
        p1,
        [growth, d_a],
        {(0, 0): a * growth, (0, 1): x * growth, (1, 1): x * (d_a - p2) + 2 * p3},
    )


def log_exponential_cdf(log_z: Value) -> Value:
    """Return ``log(1 - exp(-z))`` from log z, also where z underflows."""
    z = jet.exp(jet.where(jet.value_of(log_z) > MAX_EXPONENT, MAX_EXPONENT, log_z))
    return jet.where(jet.value_of(log_z) < NEGLIGIBLE, log_z, jet.log1mexp(-z))


def log_mix(weight: Value, rest: Numbers, a: Value, b: Value) -> Value:
    """Return ``log(rest * e**a + weight * e**b)``, where ``rest = 1 - weight``."""
    if not jet.any_jet(weight, a, b):
        return jet.log_add(np.log(rest) + a, np.log(weight) + b)
    value, share_a, share_b, d_weight, cross = mixture_partials(
        jet.value_of(weight), rest, jet.value_of(a), jet.value_of(b)
    )
    # The second derivatives in a and b are all those of one function of their difference.
    gap = jet.first_order(b) - jet.first_order(a)
    second = {(3, 3): share_a * share_b, (2, 3): cross, (2, 2): -d_weight * d_weight}
    return jet.chain(value, (a, b, weight, gap), (share_a, share_b, d_weight, None), second)


def mixture_partials(weight: Numbers, rest: Numbers, a: Numbers, b: Numbers) -> list[Numbers]:
    """Return `log_mix`, its slopes in a, b and the weight, and that in both of the last two."""
    gap = np.subtract(b, a)
    if np.min(rest) > 1 / _LIKELIEST and gap.max(initial=0.0) < math.log(_LIKELIEST):
        # As a rule nothing can overflow, and one exponential will do.
        odds = np.exp(gap)
        ratio_a = 1 / (total := rest + weight * odds)
        ratio_b = odds * ratio_a
        return [
            a + np.log(total),
            rest * ratio_a,
            weight * ratio_b,
            ratio_b - ratio_a,
            ratio_a * ratio_b,
        ]
    top = np.maximum(np.log(rest) + a, np.log(weight) + b)
    ratio_a, ratio_b = (np.exp(np.minimum(x - top, 709.0)) for x in (a, b))
    part_a, part_b = rest * ratio_a, weight * ratio_b
    inverse = 1 / (total := part_a + part_b)
    ratio_a, ratio_b = (np.minimum(x * inverse, _LIKELIEST) for x in (ratio_a, ratio_b))
    shares = part_a * inverse, part_b * inverse
    return [top + np.log(total), *shares, ratio_b - ratio_a, ratio_a * ratio_b]


def stirling_error(q: Numbers) -> tuple[Numbers, Numbers, Numbers]:
    """Return the error of Stirling's ``log Gamma(q**-2)``, and two derivatives in `q`."""
    return _scalar_stirling_error(q) if isinstance(q, float) else _stirling_error(q)


def _stirling_error(q: Numbers) -> Numbers:
    near = q < 0.2
    series: Numbers = (0.0, 0.0, 0.0)
    direct = series
    if np.any(near):
        powers = np.arange(len(_STIRLING))
        terms = np.power.outer(np.minimum(q, 0.2), powers[:-2])
        second = terms @ (_STIRLING * powers * (powers - 1))[2:]
        series = q * q * (terms @ _STIRLING[2:]), q * (terms @ (_STIRLING * powers)[2:]), second
    if not np.all(near):
        far = np.maximum(q, 0.2)
        a = far**-2.0
        d1 = special.digamma(a) - np.log(a) + 0.5 / a
        d2 = special.zeta(2, a) - 1 / a - 0.5 / a**2
        value = special.gammaln(a) - (a - 0.5) * np.log(a) + a - HALF_LOG_2PI
        direct = value, -2 * a / far * d1, 4 * a**3 * d2 + 6 * a**2 * d1
    return tuple(jet.where(near, s, d) for s, d in zip(series, direct, strict=True))


_scalar_stirling_error = lru_cache(maxsize=64)(_stirling_error)


def log_beta(a: Numbers, b: Numbers) -> Numbers:
    """Return log B(a, b), smooth enough to difference even where `a` or `b` is large."""
    errors = [stirling_error(x**-0.5)[0] for x in (a, b, a + b)]
    main = (0.5 - a) * np.log1p(b / a) + (0.5 - b) * np.log1p(a / b) - 0.5 * np.log(a + b)
    return main + HALF_LOG_2PI + errors[0] + errors[1] - errors[2]


def _log_beta_partials(x: Numbers, y: Numbers) -> list[Numbers]:
    slope, bend = special.digamma(x + y), special.zeta(2, x + y)
    first = special.digamma(x) - slope, special.digamma(y) - slope
    return [log_beta(x, y), *first, special.zeta(2, x) - bend, -bend, special.zeta(2, y) - bend]


def log_beta_jet(a: Value, b: Value) -> Value:
    """Return `log_beta` with its derivatives."""
    value, *d = _log_beta_partials(jet.value_of(a), jet.value_of(b))
    if not jet.any_jet(a, b):
        return value
    return jet.chain(value, (a, b), d[:2], {(0, 0): d[2], (0, 1): d[3], (1, 1): d[4]})


def log_beta_cdf(log_x: Numbers, log_rest: Numbers, a: Numbers, b: Numbers) -> Numbers:
    """Return log I(x; a, b) from the logarithms of x and 1 - x."""
    log_x, log_rest, a, b = np.broadcast_arrays(log_x, log_rest, a, b)
    # Compute the tail on the near side of the mean, from the argument that is small there.
    low = log_x - log_rest < np.log((a + 1) / (b + 1))
    p, q = np.where(low, a, b), np.where(low, b, a)
    log_y: Numbers = np.where(low, log_x, log_rest)
    y = np.exp(log_y)
    tail = np.array(np.log(special.betainc(p, q, y)))
    close = log_y > -1e-3
    if close.any():
        other = np.exp(np.where(low, log_rest, log_x)[close])
        tail[close] = np.log(special.betaincc(q[close], p[close], other))
    far = (tail < -600) | (log_y < -600)
    if far.any():
        # Many rows share their shapes, whose function is costly.
        shapes, places = np.unique(a[far] + 1j * b[far], return_inverse=True)
        front = a[far] * log_x[far] + b[far] * log_rest[far]
        front -= log_beta(shapes.real, shapes.imag)[places]
        tail[far] = front + _log_beta_fraction(p[far], q[far], y[far])
    tail[~low] = jet.log1mexp(tail[~low])
    return tail


def _log_beta_fraction(a: Numbers, b: Numbers, x: Numbers) -> Numbers:
    """Evaluate the incomplete beta's continued fraction, which is quick in a far tail."""
    rest = 1.0
    for m in range(12, -1, -1):
        even = (m + 1) * (b - m - 1) * x / ((a + 2 * m + 1) * (a + 2 * m + 2))
        odd = -(a + m) * (a + b + m) * x / ((a + 2 * m) * (a + 2 * m + 1))
        rest = 1 + odd / (1 + even / rest)
    return -np.log(a * rest)
