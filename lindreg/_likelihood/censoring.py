"""What a row adds to the log-likelihood, for any law and any kind of censoring."""

from functools import partial

import numpy as np

from lindreg._laws.base import Law
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.sample import EXACT, INTERVAL, LEFT, RIGHT
from lindreg._math import jet
from lindreg._types import Array, Numbers, Value

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
# So far into the tail, a difference of log survivals is rounding error, and could pass for a peak.
_DEEPEST_ENTRY = -1e8
# An interval with less than this share of its tail, and this width, is integrated.
_NARROW_SHARE, _NARROW_WIDTH = 0.02, 0.1


def contribution(law: Law, entered: Law, block: Block) -> Value:
    """Return each subject's log-likelihood, from its laws at exit and at entry."""
    u = block.log_time
    if block.kind == EXACT:
        value = law.logpdf(u) - u
    elif block.kind == RIGHT:
        value = law.logsf(u)
    elif block.kind == LEFT:
        value = law.logcdf(u)
    else:
        value = _interval(law, u, block.width)
    if block.background is not None and block.kind != RIGHT:
        # Or it outlived the excess hazard, and died of another cause.
        end = u + block.width if block.kind == INTERVAL else u
        value = jet.log_add(value, law.logsf(end) + np.log(block.background))
    if block.cutoff is None and block.entry is None:
        return value
    if block.cutoff is None:
        observable = entered.logsf(block.entry)
    elif block.entry is None:
        observable = law.logcdf(block.cutoff)
    else:
        observable = _interval(law, block.entry, block.cutoff - block.entry)
    return value - observable + unless_too_deep(observable)


def unless_too_deep(observable: Value) -> Array:
    """Return 0, or NaN where the log probability of being observed has swamped the rest."""
    return np.where(jet.value_of(observable) < _DEEPEST_ENTRY, np.nan, 0.0)


def _interval(law: Law, u: Array, width: Numbers) -> Value:
    """Difference the smaller tails; where those nearly cancel, integrate the density instead."""
    if np.ndim(u) > 1:
        shape = np.broadcast_shapes(u.shape, *(np.shape(jet.value_of(x)) for x in law.varying()))
        flat = partial(jet.flattened, shape=shape)
        return jet.reshaped(_interval(law.mapped(flat), flat(u), flat(width)), shape)
    right = jet.value_of(law.mapped(jet.value_of).logsf(u)) < -np.log(2)
    parts: list[tuple[Array, Value]] = []
    narrow = np.zeros(len(width), bool)
    for upper in (True, False):
        rows = np.flatnonzero(right == upper)
        if rows.size:
            part, start = law.take(rows), jet.take(u, rows)
            ends = start, start + width[rows]
            big, small = map(part.logsf, ends) if upper else map(part.logcdf, ends[::-1])
            gap = small - big
            parts.append((rows, big + jet.log1mexp(gap)))
            narrow[rows] = jet.value_of(gap) > -_NARROW_SHARE
    # A nearly empty valley between two modes also has a small gap, but is not narrow.
    rows = np.flatnonzero(narrow & (width * jet.value_of(law.power) < _NARROW_WIDTH))
    if rows.size:
        parts.append((rows, _integrated(law.take(rows), jet.take(u, rows), width[rows])))
    return jet.assemble(len(width), parts)


def _integrated(law: Law, u: Value, width: Array) -> Value:
    heights = [law.logpdf(u + 0.5 * (1 + node) * width) for node in _NODES]
    top = jet.value_of(heights[0])
    total = sum(weight * jet.exp(h - top) for weight, h in zip(_WEIGHTS, heights, strict=True))
    return jet.log(total) + (top + np.log(0.5 * width))
