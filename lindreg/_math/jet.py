"""Values that carry their first and second derivatives.

A formula written with these functions serves twice: given plain numbers it returns plain
numbers, and given jets it also applies the chain rule, exactly.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from scipy import special

from lindreg._types import Index, Numbers, Value

_ONE = 1.0  # Recognised by identity, which saves a pass over the rows.
_STAND_IN = -1
# The series of log(1 + x) / x, and of two derivatives.
_LOG1P_RATIO = [polynomial.polyder([1, -1 / 2, 1 / 3, -1 / 4, 1 / 5, -1 / 6], k) for k in range(3)]


class Jet:
    """A value with its sparse gradient, by variable, and Hessian, by pair ``i <= j``."""

    __slots__ = ("first", "second", "value")
    __array_ufunc__ = None

    def __init__(self, value: Value, first: dict[int, Any], second: dict[tuple[int, int], Any]):
        self.value = value
        self.first = first
        self.second = second

    def __add__(self, other: Value) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value + other, self.first, self.second)
        first, second = dict(self.first), dict(self.second)
        for i, d in other.first.items():
            _add(first, i, d)
        for pair, d in other.second.items():
            _add(second, pair, d)
        return Jet(self.value + other.value, first, second)

    def __mul__(self, other: Value) -> "Jet":
        b = value_of(other)
        return chain(self.value * b, (self, other), (b, self.value), {(0, 1): _ONE})

    def __neg__(self) -> "Jet":
        return self.__rsub__(0.0)

    def __sub__(self, other: Value) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value - other, self.first, self.second)
        first, second = dict(self.first), dict(self.second)
        for i, d in other.first.items():
            first[i] = first[i] - d if i in first else -d
        for pair, d in other.second.items():
            second[pair] = second[pair] - d if pair in second else -d
        return Jet(self.value - other.value, first, second)

    def __rsub__(self, other: Value) -> "Jet":
        first = {i: -d for i, d in self.first.items()}
        return Jet(other - self.value, first, {pair: -d for pair, d in self.second.items()})

    def __truediv__(self, other: Value) -> "Jet":
        return self * _reciprocal(other)

    def __rtruediv__(self, other: Value) -> "Jet":
        return _reciprocal(self) * other

    __radd__ = __add__
    __rmul__ = __mul__


def variable(value: Value, index: int) -> Jet:
    """Start the derivatives with respect to variable number `index`."""
    return Jet(value, {index: _ONE}, {})


def value_of(x: Value) -> Numbers:
    """Drop the derivatives."""
    return x.value if isinstance(x, Jet) else x


def first_order(x: Value) -> Value:
    """Drop the second derivatives, and the value."""
    return Jet(0.0, x.first, {}) if isinstance(x, Jet) else 0.0


def any_jet(*values: Value) -> bool:
    """Tell whether derivatives are wanted."""
    return Jet in map(type, values)


def is_constant(x: Value, constant: float) -> bool:
    """Tell whether `x` is just this number, so that a shortcut applies."""
    return isinstance(x, float) and x == constant


def _add(table: dict, key: Hashable, term: Numbers) -> None:
    table[key] = table[key] + term if key in table else term


def _times(a: Numbers, b: Numbers) -> Numbers:
    return a if b is _ONE else b if a is _ONE else a * b


def chain(
    value: Numbers,
    inputs: Sequence[Value],
    first: Sequence[Any],
    second: Mapping[tuple[int, int], Any],
) -> Jet:
    """Make the jet of a function from its partial derivatives in its inputs.

    Partials in inputs that are not jets are never read. Absent second partials are zero, as is a
    first one of None.
    """
    gradient: dict[int, Any] = {}
    hessian: dict[tuple[int, int], Any] = {}
    for x, d in zip(inputs, first, strict=True):
        if isinstance(x, Jet) and d is not None:
            for i, inner in x.first.items():
                _add(gradient, i, _times(d, inner))
            for pair, inner in x.second.items():
                _add(hessian, pair, _times(d, inner))
    for (a, b), d in second.items():
        left, right = inputs[a], inputs[b]
        if not (isinstance(left, Jet) and isinstance(right, Jet)):
            continue
        for i, left_i in left.first.items():
            scaled = _times(d, left_i)
            for j, right_j in right.first.items():
                if a != b or i <= j:
                    term = _times(scaled, right_j)
                    _add(
                        hessian,
                        (i, j) if i < j else (j, i),
                        2 * term if a != b and i == j else term,
                    )
    return Jet(value, gradient, hessian)


def through(function: Callable[[Value], Value], x: Value) -> Value:
    """Return ``function(x)``, with `x` as one variable while a long formula runs."""
    if not isinstance(x, Jet) or len(x.first) < 2 or _STAND_IN in x.first:
        return function(x)
    y = function(variable(x.value, _STAND_IN))
    if not isinstance(y, Jet):
        return y
    places = {i: place for place, i in enumerate(y.first)}
    inputs = [x if i == _STAND_IN else variable(None, i) for i in places]
    second = {(places[i], places[j]): d for (i, j), d in y.second.items()}
    return chain(y.value, inputs, list(y.first.values()), second)


def _unary(value: Numbers, x: Jet, first: Numbers, second: Numbers) -> Jet:
    return chain(value, (x,), (first,), {(0, 0): second})


def _reciprocal(x: Value) -> Value:
    r = np.divide(1.0, value_of(x))
    return _unary(r, x, -r * r, 2 * r * r * r) if isinstance(x, Jet) else r


def exp(x: Value) -> Value:
    """Return ``e**x``."""
    y = np.exp(value_of(x))
    return _unary(y, x, y, y) if isinstance(x, Jet) else y


def expm1(x: Value) -> Value:
    """Return ``e**x - 1``."""
    y = np.expm1(value_of(x))
    return _unary(y, x, np.exp(x.value), np.exp(x.value)) if isinstance(x, Jet) else y


def log(x: Value) -> Value:
    """Return the natural logarithm."""
    if not isinstance(x, Jet):
        return np.log(x)
    r = np.divide(1.0, x.value)
    return _unary(np.log(x.value), x, r, -r * r)


def log1p(x: Value) -> Value:
    """Return ``log(1 + x)``."""
    if not isinstance(x, Jet):
        return np.log1p(x)
    r = np.divide(1.0, 1 + x.value)
    return _unary(np.log1p(x.value), x, r, -r * r)


def log1mexp(x: Value) -> Value:
    """Return ``log(1 - e**x)`` for ``x <= 0``, precise at both ends."""
    v = np.minimum(value_of(x), 0.0)
    y, far = np.log(-np.expm1(v)), v < -3
    if np.ndim(v) and far.any():
        y[far] = np.log1p(-np.exp(v[far]))
    elif not np.ndim(v) and far:
        y = np.log1p(-np.exp(v))
    if not isinstance(x, Jet):
        return y
    odds = np.exp(v - y)
    return _unary(y, x, -odds, -odds * (1 + odds))


def expit(x: Value) -> Value:
    """Return ``1 / (1 + e**-x)``."""
    p = special.expit(value_of(x))
    if not isinstance(x, Jet):
        return p
    q = special.expit(-x.value)
    return _unary(p, x, p * q, p * q * (q - p))


def softplus(x: Value) -> Value:
    """Return ``log(1 + e**x)``."""
    v = value_of(x)
    y = np.maximum(v, 0.0) + np.log1p(np.exp(-np.abs(v)))
    if not isinstance(x, Jet):
        return y
    p = np.exp(v - y)
    return _unary(y, x, p, p * np.exp(-y))


def log_add(a: Value, b: Value) -> Value:
    """Return ``log(e**a + e**b)``, several times faster than `numpy.logaddexp`."""
    x, y = value_of(a), value_of(b)
    high = np.maximum(x, y)
    value = high + np.log1p(np.exp(np.fmin(np.minimum(x, y) - high, 0.0)))
    if not any_jet(a, b):
        return value
    share_a, share_b = np.exp(x - value), np.exp(y - value)
    both = share_a * share_b
    return chain(value, (a, b), (share_a, share_b), {(0, 0): both, (0, 1): -both, (1, 1): both})


def log1p_ratio(x: Value) -> Value:
    """Return ``log(1 + x) / x``, which is 1 at 0."""
    v = value_of(x)
    small = np.abs(v) < 1e-3
    near, far = np.where(small, v, 0.0), np.where(small, 1.0, v)
    ratio = np.log1p(far) / far
    found = [ratio]
    if isinstance(x, Jet):
        r = 1 / (1 + far)
        slope = (r - ratio) / far
        found += [slope, -(r * r + 2 * slope) / far]
    if small.any():
        series = (polynomial.polyval(near, coefficients) for coefficients in _LOG1P_RATIO)
        found = [np.where(small, s, own) for own, s in zip(found, series, strict=False)]
    return _unary(found[0], x, *found[1:]) if isinstance(x, Jet) else found[0][()]


def arcsinh(x: Value) -> Value:
    """Return the inverse of `sinh`."""
    y = np.arcsinh(value_of(x))
    if not isinstance(x, Jet):
        return y
    r = 1 / np.hypot(1.0, x.value)
    return _unary(y, x, r, -x.value * r**3)


def sinh(x: Value) -> Value:
    """Return the hyperbolic sine."""
    y = np.sinh(value_of(x))
    return _unary(y, x, np.cosh(x.value), y) if isinstance(x, Jet) else y


def logit(p: Value) -> Value:
    """Return ``log(p / (1 - p))``."""
    return log(p) - log1p(-p)


def where(condition: Numbers, a: Value, b: Value) -> Value:
    """Choose between two values, and their derivatives, row by row."""
    if np.ndim(condition) == 0:
        return a if condition else b
    value = np.where(condition, value_of(a), value_of(b))
    if not any_jet(a, b):
        return value
    x, y = (v if isinstance(v, Jet) else Jet(v, {}, {}) for v in (a, b))

    def merged(p: dict, q: dict) -> dict:
        return {k: np.where(condition, p.get(k, 0.0), q.get(k, 0.0)) for k in p | q}

    return Jet(value, merged(x.first, y.first), merged(x.second, y.second))


def mapped(x: Value, function: Callable[[Any], Any]) -> Value:
    """Rearrange the arrays in a value; what is the same for all rows stays as it is."""
    if isinstance(x, Jet):
        first = {i: mapped(d, function) for i, d in x.first.items()}
        second = {pair: mapped(d, function) for pair, d in x.second.items()}
        return Jet(mapped(x.value, function), first, second)
    return function(x) if isinstance(x, np.ndarray) and x.ndim else x


def take(x: Value, rows: Index) -> Value:
    """Select rows."""
    return mapped(x, lambda values: values[rows])


def flattened(x: Value, shape: tuple[int, ...]) -> Value:
    """Broadcast to a shape, and lay that out flat."""
    return mapped(x, lambda values: np.broadcast_to(values, shape).ravel())


def reshaped(x: Value, shape: tuple[int, ...]) -> Value:
    """Undo `flattened`."""
    return mapped(x, lambda values: values.reshape(shape))


def assemble(size: int, parts: Sequence[tuple[Any, Value]]) -> Value:
    """Join values that were computed on disjoint sets of rows."""
    value = np.zeros(size)
    whole = Jet(value, {}, {})
    for rows, part in parts:
        value[rows] = value_of(part)
        if isinstance(part, Jet):
            tables: Any = ((whole.first, part.first), (whole.second, part.second))
            for target, source in tables:
                for key, d in source.items():
                    target.setdefault(key, np.zeros(size))[rows] = d
    return whole if whole.first else value
