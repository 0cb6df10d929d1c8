"""The logarithm of a gamma variable, in Prentice's standardisation.

With Z ~ Gamma(a) and ``q = a**-0.5``, this is the law of ``X = log(Z / a) / q``. It passes
smoothly into the standard normal at ``q = 0``.
"""

from collections.abc import Sequence
from functools import cache, partial

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from lindreg._math import jet
from lindreg._math.special import HALF_LOG_2PI, cut, exp_remainders, stirling_error
from lindreg._math.tables import tabulated
from lindreg._types import Array, Numbers, Value

# SciPy's incomplete gamma loses digits past a shape of about 1e4; Temme's expansion does not.
_NEARLY_NORMAL = 0.03

# Studies in a stack get a table of their own if they have this many points with one shape.
_SHARED_POINTS = 1500

Partials = tuple[Numbers, list[Numbers], dict[tuple[int, int], Numbers]]


def density_partials(x: Numbers, q: Numbers) -> Partials:
    """Return the log density with its partial derivatives in (x, q)."""
    p1, p2, p3, p4 = exp_remainders(x, q, 4)
    error, error1, error2 = stirling_error(q)
    p2_q = x * p2 - 2 * p3
    second = {
        (0, 0): -1 - q * p1,
        (0, 1): p2 - x * p1,
        (1, 1): x * (2 * p3 - p2_q) - 6 * p4 - error2,
    }
    return -(HALF_LOG_2PI + error) - p2, [-p1, -error1 - p2_q], second


def log_density(x: Value, q: Value) -> Value:
    """Return the log density of X."""
    shape = jet.value_of(q)
    at = cut(jet.value_of(x), shape)
    if not jet.any_jet(x, q):
        return -(HALF_LOG_2PI + stirling_error(q)[0]) - exp_remainders(at, q, 2)[1]
    value, first, second = density_partials(at, shape)
    return jet.chain(value, (x, q), first, second)


def log_tail(x: Value, q: Value, upper: bool) -> Value:
    """Return log P(X > x) or log P(X <= x)."""
    shape = jet.value_of(q)
    at = cut(jet.value_of(x), shape)
    if not jet.any_jet(x, q):
        return _log_tail(at, shape, upper)
    value, d_q, d_qq = tail_in_shape(at, q, upper)
    density, (density_x, density_q), _ = density_partials(at, shape)
    d_x = np.exp(density - value) * (-1.0 if upper else 1.0)
    second = {(0, 0): d_x * (density_x - d_x), (0, 1): d_x * (density_q - d_q), (1, 1): d_qq}
    return jet.chain(value, (x, q), (d_x, d_q), second)


def tail_in_shape(x: Numbers, q: Value, upper: bool) -> Sequence[Numbers]:
    """Return the log tail and, if `q` is a jet, two derivatives in it by differences."""
    if not jet.any_jet(q):
        return _log_tail(x, q, upper), 0.0, 0.0
    if np.ndim(q.value) == 0:
        return _from_table(x, q.value, upper)
    if np.ndim(x) != 2 or np.shape(q.value) != (len(x), 1):
        return _differenced(x, q.value, upper)
    # In a stack, the studies that are at one node of a grid can share a table.
    shapes, out = q.value[:, 0], np.empty((3, *x.shape))
    _, which, counts = np.unique(shapes, return_inverse=True, return_counts=True, equal_nan=False)
    alone = counts[which] * x.shape[1] < _SHARED_POINTS
    if alone.any():
        out[:, alone] = _differenced(x[alone], q.value[alone], upper)
    for shape in set(shapes[~alone]):
        own = shapes == shape
        out[:, own] = np.reshape(_from_table(x[own].ravel(), shape, upper), (3, -1, x.shape[1]))
    return list(out)


def _from_table(x: Numbers, q: float, upper: bool) -> Sequence[Numbers]:
    return tabulated(partial(_differenced, q=q, upper=upper), x, 1 / (12 * max(q, 1.0)))


def _differenced(x: Numbers, q: Numbers, upper: bool) -> Sequence[Numbers]:
    value, step = _log_tail(x, q, upper), 1e-4 * (1 + q)
    centre = np.maximum(q, step)
    middle = value if np.all(centre == q) else _log_tail(x, centre, upper)
    above, below = _log_tail(x, centre + step, upper), _log_tail(x, centre - step, upper)
    second = (above - 2 * middle + below) / step**2
    return value, (above - below) / (2 * step) + (q - centre) * second, second


def tilted(x: Value, q: Value, b: Value) -> tuple[Value, Value]:
    """Give the (x, q) at which X has the tails that the density ``e**(b x) g(x)`` has at `x`."""
    ratio = jet.exp(0.5 * jet.log1p(b * q))
    return (x - _tilted_mode(q, b)) * ratio, q / ratio


def _tilted_mode(q: Value, b: Value) -> Value:
    y = b * q
    series = b * (1 - y * (1 / 2 - y * (1 / 3 - y * (1 / 4 - y * (1 / 5)))))
    return jet.where(np.abs(jet.value_of(y)) < 1e-3, series, jet.log1p(y) / q)


def log_moment(q: Numbers, b: Numbers, x: Numbers = None, upper: bool = True) -> Numbers:
    """Return log E[exp(b X)], or the part of it above or below `x`."""
    mode = _tilted_mode(q, b)
    at, shape = tilted(0.0 if x is None else x, q, b)
    whole = b * mode + log_density(mode, q) - log_density(0.0, shape) - 0.5 * np.log1p(b * q)
    whole = np.where(b * q > -1 + 1e-14, whole, np.inf)
    return whole if x is None else whole + log_tail(at, shape, upper)


def _log_tail(x: Numbers, q: Numbers, upper: bool) -> Numbers:
    if jet.is_constant(q, 0.0):
        return special.log_ndtr(-x if upper else x)
    if not isinstance(q, float) or np.ndim(x) != 1:
        size = np.broadcast_shapes(np.shape(x), np.shape(q))
        q = np.broadcast_to(q, size).ravel() if np.ndim(q) else np.float64(q)
        return _flat_log_tail(np.broadcast_to(x, size).ravel(), q, upper).reshape(size)
    return _flat_log_tail(x, q, upper)


def _flat_log_tail(x: Array, q: Numbers, upper: bool) -> Array:
    if isinstance(q, float) and q >= _NEARLY_NORMAL:
        return _incomplete_gamma(x, q, upper)
    near = (q < _NEARLY_NORMAL) & ~(np.abs(q * x) > 0.5)
    out = np.empty(x.shape)
    for rows, method in ((near, _temme), (~near, _incomplete_gamma)):
        if rows.any():
            out[rows] = method(x[rows], jet.take(q, rows), upper)
    return out


def _incomplete_gamma(x: Array, q: Numbers, upper: bool) -> Array:
    # Not a power, which some processors round differently for arrays: differences magnify that.
    a = np.reciprocal(q * q)
    log_z = np.minimum(q * x + np.log(a), 700.0)
    z = np.exp(log_z)
    if not upper:
        out = np.log(special.gammainc(a, z))
    elif np.any(slow := (a > 1e-3) & (a < 1.25)):
        # SciPy's upper function is ten times slower than its lower one in this corner.
        low = slow & (z < 1.1)
        out = np.empty(z.shape)
        out[low] = np.log1p(-special.gammainc(jet.take(a, low), z[low]))
        out[~low] = np.log(special.gammaincc(jet.take(a, ~low), z[~low]))
    else:
        out = np.log(special.gammaincc(a, z))
    if not out.size or min(out.min(), log_z.min()) > -600:
        return out
    if upper:
        tiny = log_z <= -600
        shape = jet.take(a, tiny)
        out[tiny] = jet.log1mexp(shape * log_z[tiny] - special.gammaln(shape + 1))
    far = (out <= -600) if upper else (out <= -600) | (log_z <= -600)
    if far.any():
        shape, spread = jet.take(a, far), jet.take(q, far)
        factor = _upper_fraction(shape, z[far]) if upper else _lower_series(shape, z[far])
        out[far] = log_density(x[far], spread) + np.log(factor / spread)
    return out


def _upper_fraction(a: Numbers, z: Array) -> Array:
    rest: Numbers = 0.0
    for n in range(8, 0, -1):
        rest = n * (n - a) / (z + (2 * n + 1 - a) - rest)
    return 1 / (z + (1 - a) - rest)


def _lower_series(a: Numbers, z: Array) -> Array:
    total: Numbers = 1.0
    for n in range(75, 0, -1):
        total = 1 + total * z / (a + n)
    return total / a


def _temme(x: Array, q: Numbers, upper: bool) -> Array:
    """Use Temme's uniform expansion (DLMF 8.12), to the third power of the inverse shape."""
    root = np.sign(x) * np.sqrt(2 * exp_remainders(x, q, 2)[1])
    orders = _temme_coefficients() @ np.array([q, q**3, q**5])
    correction = polynomial.polyval(q * root, orders, tensor=False)
    if not upper:
        root, correction = -root, -correction
    normal = special.log_ndtr(-root)
    hazard = np.sqrt(2 / np.pi) / special.erfcx(root / np.sqrt(2))
    return normal + np.log1p(correction * hazard)


@cache
def _temme_coefficients() -> Array:
    """Expand c_0, c_1 and c_2 of DLMF 8.12.8 in powers of eta, a column each."""
    size = 22
    mu = np.zeros(size + 2)  # lambda - 1 as a series in eta, from mu mu' = eta (1 + mu)
    mu[1] = 1.0
    for n in range(2, size + 2):
        mu[n] = mu[n - 1] / (n + 1) - 0.5 * sum(mu[j] * mu[n + 1 - j] for j in range(2, n))
    inverse = [1.0]
    for n in range(1, size + 1):
        inverse.append(-sum(mu[j + 1] * inverse[n - j] for j in range(1, n + 1)))
    rows = [np.array(inverse[1:])]
    for _ in range(2):
        last = rows[-1]
        rows.append(np.arange(2, len(last)) * last[2:] - last[1] * rows[0][: len(last) - 2])
    return np.column_stack([row[:16] for row in rows])
