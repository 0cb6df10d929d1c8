"""From the jets of rows to sums in the parameters, through any sums over subjects or groups."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lindreg._math import jet
from lindreg._math.jet import Jet
from lindreg._types import Array, Numbers, Value

# With this many rows and this few columns, BLAS finds a symmetric product faster row by row.
_LONG, _NARROW = 2500, 24


@dataclass(eq=False)
class _Pool:
    """A variable that sums the terms of each part by their owners."""

    tape: "Tape"
    parts: list[tuple[Jet, Array]]
    count: int

    @cached_property
    def design(self) -> Array:
        """Its gradient, with a column for each sum."""
        out = np.zeros((self.tape.size, self.count))
        for terms, owner in self.parts:
            for i, d in terms.first.items():
                span, design = self.tape.spans[i], self.tape.design(i)
                rows = np.ones((1, len(owner))) if design is None else design
                for target, row in zip(out[span], rows, strict=True):
                    target += np.bincount(owner, row * d, self.count)
        return out


class Tape:
    """What each variable of a jet stands for: a span of the parameters, through a design."""

    def __init__(self, size: int):
        self.size = size
        self.spans: list[slice] = []
        self._sources: list[Array | _Pool | None] = []

    def variable(self, value: Numbers, span: slice, source: Array | _Pool | None) -> Jet:
        """Start a linear predictor; one with no design is a single parameter."""
        self.spans.append(span)
        self._sources.append(source)
        return jet.variable(value, len(self.spans) - 1)

    def design(self, index: int) -> Array | None:
        """Return a variable's gradient in its span, a column for each row."""
        source = self._sources[index]
        return source.design if isinstance(source, _Pool) else source

    def pool(self, parts: list[tuple[Value, Array]], count: int) -> Value:
        """Sum per-row terms by their owners, over parts that are pairs of the two."""
        value = np.zeros(count)
        for terms, owner in parts:
            value += np.bincount(owner, jet.value_of(terms), count)
        jets = [(terms, owner) for terms, owner in parts if isinstance(terms, Jet)]
        return (
            self.variable(value, slice(0, self.size), _Pool(self, jets, count)) if jets else value
        )

    def gradients(self, terms: Jet, rows: int) -> Array:
        """Return each row's gradient."""
        out = np.zeros((self.size, rows))
        for i, d in terms.first.items():
            design = self.design(i)
            out[self.spans[i]] += d if design is None else design * d
        return out.T

    def sums(self, terms: Jet, weights: Array | None) -> Array:
        """Return rows that hold half of the Hessian, then the gradient, then the value.

        The Hessian is that half plus its transpose.
        """
        out, value = np.zeros((self.size + 2, self.size)), terms.value
        self._add(out, terms, weights, len(value))
        out[-1, 0] = np.add.reduce(value) if weights is None else value.dot(weights)
        return out

    def _add(self, out: Array, terms: Jet, weights: Array | None, rows: int) -> None:
        # A product with ones is quicker than a sum.
        spans, ones, gradient = self.spans, np.ones(rows), out[-2]
        for (i, j), d in terms.second.items():
            left, right, d = self.design(i), self.design(j), _weighted(d, weights, ones)
            half = 0.5 if i == j else 1.0
            if left is not None and right is not None:
                out[spans[i], spans[j]] += half * _cross(left, d, right)
            elif left is not None:
                out[spans[j].start, spans[i]] += left.dot(d)
            elif right is not None:
                out[spans[i].start, spans[j]] += right.dot(d)
            else:
                out[spans[i].start, spans[j].start] += half * d.dot(ones)
        for i, d in terms.first.items():
            source, d = self._sources[i], _weighted(d, weights, ones)
            if source is None:
                gradient[spans[i].start] += d.dot(ones)
            elif isinstance(source, _Pool):
                for inner, owner in source.parts:
                    self._add(out, inner, d[owner], len(owner))
            else:
                gradient[spans[i]] += source.dot(d)


def _weighted(d: Numbers, weights: Array | None, ones: Array) -> Array:
    if weights is not None:
        return d * weights
    return d if getattr(d, "ndim", 0) else d * ones


def _cross(left: Array, d: Array, right: Array) -> Array:
    """Return ``left @ diag(d) @ right.T``."""
    if left is not right or len(d) < _LONG or len(left) > _NARROW:
        return (left * d).dot(right.T)
    out = np.empty((len(left), len(left)))
    for i, row in enumerate(left):
        out[i, i:] = out[i:, i] = left[i:].dot(row * d)
    return out
