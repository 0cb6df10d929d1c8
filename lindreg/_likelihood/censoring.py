"""What a row adds to the log-likelihood, for any law and any kind of censoring."""

from typing import Any

import numpy as np

from lindreg._laws.base import Law
from lindreg._likelihood.blocks import Block
from lindreg._likelihood.sample import EXACT, LEFT, RIGHT
from lindreg._math import jet
from lindreg._types import Array, Value

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


def contribution(law: Law, u: Value, block: Block) -> Value:
    """Return each row's log-likelihood, given its log time less its linear predictor."""
    if block.kind == EXACT:
        value = law.logpdf(u) - block.log_time
    elif block.kind == RIGHT:
        value = law.logsf(u)
    elif block.kind == LEFT:
        value = law.logcdf(u)
    else:
        value = _interval(law, u, block.width)
    if block.entry is None:
        return value
    survived = law.logsf(u + (block.entry - block.y))
    # So far into the tail, the difference would be rounding error and could pass for a peak.
    return value - survived + np.where(jet.value_of(survived) < -1e8, np.nan, 0.0)


def _interval(law: Law, u: Value, width: Any) -> Value:
    """Difference the smaller tails; where those nearly cancel, integrate the density instead."""
    right = jet.value_of(law.logsf(jet.value_of(u))) < -np.log(2)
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
            narrow[rows] = jet.value_of(gap) > -0.02
    # A nearly empty valley between two modes also has a small gap, but is not narrow.
    rows = np.flatnonzero(narrow & (width * jet.value_of(law.power) < 0.1))
    if rows.size:
        parts.append((rows, _integrated(law.take(rows), jet.take(u, rows), width[rows])))
    return jet.assemble(len(width), parts)


def _integrated(law: Law, u: Value, width: Array) -> Value:
    heights = [law.logpdf(u + 0.5 * (1 + node) * width) for node in _NODES]
    top = jet.value_of(heights[0])
    total = sum(weight * jet.exp(h - top) for weight, h in zip(_WEIGHTS, heights, strict=True))
    return jet.log(total) + (top + np.log(0.5 * width))
